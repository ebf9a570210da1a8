import hashlib
import io
from datetime import timedelta
from types import SimpleNamespace
from uuid import UUID

import numpy as np
import pytest
from sqlalchemy import update

from dsp.live.encoding import Encoding
from store.jobs import ledger
from store.monitoring import orphans
from store.results.span import Span
from store.results.tiles import TileWriter, read_trace
from store.streams import merging
from store.streams.packs import PackReader, write_pack
from store.streams.rows import find_stream, queue_merge
from store.streams.samples import assemble, find_chunks
from store.tables.base import utcnow
from store.tables.jobs import Job, Queue
from tests.api.streams.conftest import FS, truth
from tests.support.service import run_jobs


class Killed(BaseException):
    """Passes every handler, as a kill would."""


def keys(store, folder):
    return [found.key for found in store.objects.list("recordings/") if f"/{folder}/" in found.key]


def assert_recoverable(phone, seqs):
    for seq in seqs:
        assert phone.client.get(f"/v1/streams/{phone.id}/chunks/{seq}").data == phone.chunk(seq)
        receipt = phone.put(seq).json
        assert receipt["duplicate"] and receipt["sha256"] == hashlib.sha256(phone.chunk(seq)).hexdigest()


def merge_job(phone):
    phone.store.settings.stream_pack_s = 30
    with phone.store.write() as session:
        queue_merge(session, UUID(phone.id))
    return ledger.claim(phone.store, Queue.BATCH)


def run_all_jobs_now(store):
    past = utcnow() - timedelta(seconds=1)
    with store.write() as session:
        session.execute(update(Job).values(lease_until=past, run_after=past))
    ledger.sweep(store)
    run_jobs(store)


@pytest.mark.parametrize("encoding", Encoding)
@pytest.mark.parametrize("n_channels", [1, 9])
def test_any_bytes_come_back_from_a_pack(store, encoding, n_channels):
    stream, frame = SimpleNamespace(encoding=encoding, n_channels=n_channels), n_channels * encoding.width
    lowest, highest = bytes(encoding.width - 1) + b"\x80", b"\xff" * (encoding.width - 1) + b"\x7f"
    contents = [np.random.default_rng(0).bytes(frame * n) for n in (1, 5000)]
    contents.append((lowest + highest) * n_channels * 9)
    chunks = [
        (SimpleNamespace(seq=k, start=k, sha256=hashlib.sha256(content).hexdigest()), content)
        for k, content in enumerate(contents)
    ]
    store.objects.put_bytes("pack", write_pack(stream, chunks))
    assert [PackReader(store.objects, stream, "pack").read(chunk) for chunk, _ in chunks] == contents


def test_a_bundled_ecg_keeps_its_gaps_its_peaks_and_its_detail(store):
    ecg = np.random.default_rng(0).normal(0, 3, (2, 500 * 1230))
    ecg[:, 1000:40_000], ecg[1, -5] = np.nan, 3e6
    tiles = TileWriter(store.objects, "ecg/", 500, bundled=True)
    tiles.add(ecg)
    tiles.close()
    assert len(list(store.objects.list("ecg/"))) == 3
    for start_s in (0, 1130):
        trace = read_trace(store.objects, "ecg/", Span(start_s, start_s + 100))
        np.testing.assert_allclose(trace.values, ecg[:, start_s * 500 :][:, :50_000], atol=0.26)


@pytest.mark.backends("embedded", "production")
def test_a_closed_stream_keeps_few_objects_and_every_chunk_late_ones_too(open_stream, store):
    phone = open_stream(truth(360))
    phone.burst(*range(2, 35))
    phone.play(35)
    live_id = phone.result()["current_analysis_id"]
    before = phone.result("waveforms/extracted", start_s=70, end_s=78)["channels"][0]["uv"]
    phone.finish()
    run_jobs(store)
    sizes = [found.size_bytes for found in store.objects.list("recordings/")]
    assert len(sizes) == 3 and sum(sizes) < 1.35 * phone.samples.nbytes
    after = phone.result("waveforms/extracted", start_s=70, end_s=78, analysis_id=live_id)["channels"][0][
        "uv"
    ]
    assert np.corrcoef(before, after)[0, 1] > 0.9

    phone.burst(0, 1)
    run_jobs(store)
    assert (len(keys(store, "chunks")), len(keys(store, "packs"))) == (0, 2)
    assert_recoverable(phone, (0, 1, 2, 35))
    samples = np.load(io.BytesIO(phone.client.get(f"/v1/streams/{phone.id}/samples").data))
    assert np.array_equal(samples.T, phone.samples)
    assert phone.client.delete(f"/v1/recordings/{phone.id}").status_code == 202
    assert not list(store.objects.list("recordings/"))


def test_an_open_stream_is_merged_as_it_grows(open_stream, store):
    store.settings.stream_pack_s = 40
    phone = open_stream(truth(130))
    phone.play(*range(13))
    assert keys(store, "packs") and len(keys(store, "chunks")) < 9
    assert_recoverable(phone, range(13))


@pytest.mark.parametrize("step", ["_record_pack", "merged_keys"])
def test_a_merge_that_is_killed_loses_nothing_and_leaves_nothing(phone, store, monkeypatch, step):
    def die(*_):
        raise Killed

    phone.burst(*range(6))
    with monkeypatch.context() as dying, pytest.raises(Killed):
        dying.setattr(merging, step, die)
        merging.merge_stream(store, merge_job(phone))
    assert_recoverable(phone, range(6))
    monkeypatch.setattr(orphans, "utcnow", lambda: utcnow() + timedelta(days=30))
    orphans.sweep_objects(store)
    assert (len(keys(store, "chunks")), len(keys(store, "packs"))) == (
        (6, 0) if step == "_record_pack" else (0, 2)
    )
    run_all_jobs_now(store)
    assert (len(keys(store, "chunks")), len(keys(store, "packs"))) == (0, 2)
    assert_recoverable(phone, range(6))


def test_a_reader_that_a_merge_overtakes_still_gets_the_samples(phone, store):
    phone.burst(0, 1, 2)
    with store.read() as session:
        _, stream = find_stream(session, UUID(phone.id))
        chunks = [
            SimpleNamespace(**row._asdict() | {"content": None})
            for row in find_chunks(session, stream, 0, 9999)
        ]
    merging.merge_stream(store, merge_job(phone))
    assert not keys(store, "chunks")
    assert np.array_equal(assemble(store, stream, chunks, 0, 30 * FS), phone.samples[:, : 30 * FS])


def test_chunks_outlast_their_merge_while_a_backup_runs(phone, store, monkeypatch):
    phone.burst(0, 1, 2)
    with monkeypatch.context() as backing_up:
        backing_up.setattr(merging, "backup_is_running", lambda _: True)
        merging.merge_stream(store, merge_job(phone))
    assert len(keys(store, "chunks")) == 3
    run_all_jobs_now(store)
    assert not keys(store, "chunks")


def test_damage_costs_only_the_chunk_that_it_hits_and_is_named(phone, store):
    phone.burst(0, 1, 2)
    (broken,) = (key for key in keys(store, "chunks") if "/1-" in key)
    store.objects.put_bytes(broken, b"rot")
    merging.merge_stream(store, merge_job(phone))
    assert keys(store, "chunks") == [broken]
    (key,) = keys(store, "packs")
    pack = bytearray(store.objects.get_bytes(key))
    pack[2000] ^= 1
    store.objects.put_bytes(key, bytes(pack))
    assert key in phone.client.get(f"/v1/streams/{phone.id}/chunks/0").json["detail"]
    assert_recoverable(phone, [2])
