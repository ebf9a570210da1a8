import gzip
import io
from concurrent.futures import ThreadPoolExecutor
from uuid import UUID

import numpy as np
import pytest

from dsp.live.encoding import Encoding, encode
from store.tables.access import Role
from tests.api.streams.conftest import FS, truth
from tests.support.service import client_for, run_jobs

GZIP = {"Content-Encoding": "gzip"}


def stored_samples(phone):
    return np.load(io.BytesIO(phone.client.get(f"/v1/streams/{phone.id}/samples").data)).T


def chunk_objects(store):
    return [found.key for found in store.objects.list("") if "/chunks/" in found.key]


def test_a_chunk_sent_twice_is_stored_once(phone, store):
    assert [phone.put(0).json["duplicate"] for _ in range(2)] == [False, True]
    assert len(chunk_objects(store)) == 1
    assert phone.ask("")["pending_s"] == 10


def test_a_chunk_that_contradicts_another_is_refused_and_changes_nothing(phone, store):
    phone.put(0)
    for answer, cause in (
        (phone.put(0, data=phone.chunk(1)), "other bytes"),
        (phone.put(0, start=10 * FS), "start=0"),
        (phone.put(1, start=10 * FS - 1), "overlap chunk 0"),
    ):
        assert answer.status_code == 409 and cause in answer.json["detail"]
    assert phone.put(1).status_code == 200
    assert np.array_equal(stored_samples(phone), phone.samples[:, : 20 * FS])
    assert len(chunk_objects(store)) == 2


@pytest.mark.backends("embedded", "production")
def test_of_rival_chunks_sent_at_once_exactly_one_is_kept(phone, store):
    with ThreadPoolExecutor(4) as pool:
        codes = list(pool.map(lambda k: phone.put(0, data=phone.chunk(k)).status_code, range(4)))
    assert sorted(codes) == [200, 409, 409, 409]
    assert stored_samples(phone).tobytes() == phone.chunk(codes.index(200))
    assert len(chunk_objects(store)) == 1


def test_a_bad_chunk_is_refused_with_its_cause_and_the_stream_goes_on(open_stream):
    phone = open_stream(truth(leads=2))
    for options, status, cause in (
        ({"data": b""}, 422, "length"),
        ({"data": bytes(12)}, 422, "8 bytes"),
        ({"data": bytes(8 * (60 * FS + 1))}, 413, "60 s"),
        ({"data": bytes(1 << 22)}, 413, "60 s"),
        ({"data": gzip.compress(bytes(1 << 24)), "headers": GZIP}, 413, "60 s"),
        ({"headers": GZIP}, 400, "gzip"),
        ({"data": gzip.compress(phone.chunk(0))[:-9], "headers": GZIP}, 400, "gzip"),
        ({"headers": {"Content-Encoding": "br"}}, 415, "gzip"),
        ({"content_type": "application/json"}, 422, "JSON"),
        ({"json": {"samples": [[1, 2], [3]]}}, 422, "equally long"),
        ({"json": {"samples": ["1", "2"]}}, 422, "numbers"),
        ({"json": {"samples": [1, 2, 3]}}, 422, "2 channels"),
        ({"json": {"samples": [[1], [2], [3]]}}, 422, "2 channels"),
        ({"json": {"samples": []}}, 422, "length"),
        ({"json": {"samples": [0] * 200 * FS}}, 413, "60 s"),
        ({"start": -1}, 422, "start"),
        ({"start": "soon"}, 422, "start"),
        ({"start": 10**30}, 422, "start"),
        ({"start": 24 * 3600 * FS - 1}, 422, "open another"),
        ({"seq": -1, "start": 0, "data": bytes(8)}, 422, "seq"),
        ({"seq": 10**30, "start": 0, "data": bytes(8)}, 422, "seq"),
    ):
        answer = phone.put(**{"seq": 0} | options)
        assert (answer.status_code, cause in answer.json["detail"]) == (status, True), answer.json
    phone.play(0)
    assert phone.ask("live")["latest"]["fhr_bpm"] == pytest.approx(140, abs=3)


def test_json_and_gzip_are_the_same_chunk_as_raw_bytes(open_stream):
    phone = open_stream(truth(leads=2))
    leads = phone.samples[:, : phone.size]
    phone.put(0)
    assert phone.put(0, json={"samples": leads.tolist()}).json["duplicate"]
    assert phone.put(0, json={"samples": leads.T.ravel().tolist()}).json["duplicate"]
    assert phone.put(0, data=gzip.compress(phone.chunk(0)), headers=GZIP).json["duplicate"]


@pytest.mark.parametrize("encoding", [Encoding.INT16, Encoding.INT24, Encoding.INT32])
def test_counts_become_microvolts_from_rail_to_rail(open_stream, encoding):
    phone = open_stream(truth(leads=2), encoding=encoding, uv_per_count=0.25)
    top, width = encoding.largest_count, encoding.width
    frames = [(-top - 1, top), (-1, 1), (0, 258)]
    raw = b"".join(value.to_bytes(width, "little", signed=True) for frame in frames for value in frame)
    phone.put(0, data=raw)
    assert np.array_equal(stored_samples(phone).T, np.array(frames) * 0.25)
    assert phone.put(0, json={"samples": np.ravel(frames).tolist()}).json["duplicate"]
    for wrong in (top + 1, 0.5, None):
        assert "whole counts" in phone.put(1, json={"samples": [0, wrong]}).json["detail"]


def test_a_lead_at_the_converters_rail_shows_no_rate_and_says_why(open_stream, store):
    phone = open_stream(encoding="int24", uv_per_count=0.02235)
    counts = np.rint(phone.samples[:, : 30 * FS] / 0.02235)
    counts[:, 20 * FS :] = 2**23 - 1
    for seq, part in enumerate(np.split(counts, 3, axis=1)):
        phone.put(seq, data=encode(part, Encoding.INT24))
        run_jobs(store)
    latest = phone.ask("live")["latest"]
    assert latest["fhr_bpm"] is None and "Press the patch down" in latest["hint"]
    assert np.isfinite(phone.rates(end_s=19)).mean() > 0.9


def test_floats_that_are_not_finite_are_missing_samples(phone):
    phone.samples[0, 20 * FS : 30 * FS] = np.resize([np.nan, np.inf, -np.inf], 10 * FS)
    phone.samples.view("<u4")[0, 25 * FS] = 0x7F800001  # a signalling NaN
    phone.play(0, 1, 2)
    assert phone.ask("live")["latest"]["flags"][0] == "missing_data"
    assert set(phone.result("waveforms/raw", start_s=20)["channels"][0]["uv"]) == {None}
    phone.play(3, 4)
    assert phone.ask("live")["latest"]["fhr_bpm"] == pytest.approx(140, abs=3)


def test_the_app_can_ask_which_chunks_are_missing(phone):
    phone.burst(1, 4, 5)
    assert phone.ask("missing") == {
        "seqs": [{"start": 0, "stop": 1}, {"start": 2, "stop": 4}],
        "samples": [{"start": 0, "stop": 10 * FS}, {"start": 20 * FS, "stop": 40 * FS}],
        "next_seq": 6,
        "next_start": 60 * FS,
    }


def test_a_stream_that_makes_no_sense_is_refused_with_its_cause(admin, patient_id):
    body = {"patient_id": patient_id, "fs": 500, "channels": 1, "encoding": "float32"}
    for change, cause in (
        ({"fs": 50}, "fs"),
        ({"channels": 0}, "channels"),
        ({"encoding": "int24"}, "uv_per_count"),
        ({"uv_per_count": 0.02}, "uv_per_count"),
        ({"names": ["a", "b"]}, "names"),
        ({"roles": ["chest"]}, "abdominal"),
        ({"method": "guess"}, "guess"),
        ({"method": "fuse"}, "leads"),
    ):
        answer = admin.post("/v1/streams", json=body | change)
        assert (answer.status_code, cause in answer.json["detail"]) == (422, True), answer.json
    assert admin.get("/v1/recordings").json["items"] == []


def test_opening_twice_with_one_key_makes_one_stream(admin, patient_id):
    body = {"patient_id": patient_id, "fs": 500, "channels": 2, "encoding": "float32"}
    body |= {"names": ["belly", "Thorax"], "started_at": "2026-03-01T10:00:00+01:00"}
    key = {"Idempotency-Key": "first"}
    first, second = (admin.post("/v1/streams", json=body, headers=key).json for _ in range(2))
    assert first == second and first["started_at"] == "2026-03-01T09:00:00Z"
    assert [channel["role"] for channel in first["channels"]] == ["abdominal", "chest"]
    assert admin.post("/v1/streams", json=body | {"fs": 250}, headers=key).status_code == 409


def test_another_patients_phone_cannot_reach_the_stream(app, admin, store, phone):
    other = admin.post("/v1/patients", json={"reference": "P-2"}).json["id"]
    phone.client = stranger = client_for(app, store, Role.DEVICE, UUID(other))
    reads = [stranger.get(f"/v1/streams/{phone.id}{path}") for path in ("", "/live", "/missing", "/samples")]
    assert {answer.status_code for answer in (phone.put(0), phone.finish(), *reads)} == {404}
    assert stranger.get("/v1/streams").json["items"] == []
