import hashlib
import io
import random

import pytest

from store.errors import CorruptObject, NotFound, Unavailable
from store.objects import open_objects
from store.objects.s3 import PART_BYTES


@pytest.fixture
def objects(settings):
    return open_objects(settings)


@pytest.mark.parametrize("size", [0, 1000, PART_BYTES + 1])
def test_bytes_come_back_as_they_were_put(objects, size):
    content = random.Random(size).randbytes(size)
    objects.put_bytes("a/b", content)
    assert b"".join(objects.verified_blocks("a/b", hashlib.sha256(content).hexdigest())) == content
    assert [(found.key, found.size_bytes) for found in objects.list("")] == [("a/b", size)]


def test_a_missing_object_is_not_an_outage(objects):
    objects.delete("never/put")
    with pytest.raises(NotFound):
        objects.get_bytes("never/put")
    with pytest.raises(CorruptObject, match="missing"):
        list(objects.verified_blocks("never/put", "0" * 64))


def test_deleting_a_prefix_spares_its_neighbours(objects):
    for key in ("r/1/a", "r/1/deep/b", "r/10/a"):
        objects.put_bytes(key, b"x")
    objects.delete_prefix("r/1/")
    objects.delete_prefix("r/2/")
    assert [found.key for found in objects.list("r/")] == ["r/10/a"]


def test_a_put_that_breaks_off_leaves_the_earlier_bytes(objects):
    class Breaking(io.BytesIO):
        def read(self, size=-1):
            if self.tell() >= PART_BYTES:
                raise RuntimeError("cut off")
            return super().read(size)

    objects.put_bytes("a", b"earlier")
    with pytest.raises(RuntimeError):
        objects.put("a", Breaking(bytes(2 * PART_BYTES)))
    assert objects.get_bytes("a") == b"earlier"
    assert [found.key for found in objects.list("")] == ["a"]


@pytest.mark.backends("production")
@pytest.mark.parametrize(
    ("change", "cause"),
    [({"s3_secret_key": "wrong"}, "Signature"), ({"s3_bucket": "absent"}, "NoSuchBucket")],
)
def test_a_wrong_secret_or_bucket_is_an_outage_and_never_a_missing_object(settings, change, cause):
    objects = open_objects(type(settings)(**{**dict(settings), **change}))
    with pytest.raises(Unavailable, match=cause):
        objects.get_bytes("a")
    with pytest.raises(Unavailable):
        objects.check()
