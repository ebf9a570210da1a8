"""Objects to files and back, each under its checksum."""

import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from store.backup import OBJECT_LIST, Listing, file_sha256, read_lines, require_intact, write_lines
from store.errors import Invalid, NotFound
from store.objects import ObjectStore


def _path(folder: Path, key: str) -> Path:
    if key.startswith("/") or ".." in key.split("/"):
        raise Invalid(f"the object key {key!r} points outside its folder")
    return folder / "objects" / key


def dump_objects(objects: ObjectStore, folder: Path) -> Listing:
    def copies() -> Iterator[tuple[str, str]]:
        for found in objects.list("recordings/"):
            path, digest = _path(folder, found.key), hashlib.sha256()
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                with path.open("wb") as file:
                    for block in objects.blocks(found.key):
                        file.write(block)
                        digest.update(block)
            except NotFound:  # erased since it was listed
                path.unlink()
            else:
                yield found.key, digest.hexdigest()

    return write_lines(folder / OBJECT_LIST, copies())


def damaged_copies(folder: Path, checksums: Iterable[tuple[str, str]]) -> list[str]:
    """The keys whose copy is missing, or is not what its row says was uploaded."""
    return [
        key
        for key, sha256 in checksums
        if not _path(folder, key).is_file() or file_sha256(_path(folder, key)) != sha256
    ]


def load_objects(objects: ObjectStore, folder: Path, listing: Listing) -> None:
    for key, sha256 in read_lines(folder / OBJECT_LIST, listing):
        path = _path(folder, key)
        require_intact(path, sha256)
        with path.open("rb") as content:
            objects.put(key, content)
