from datetime import timedelta

import numpy as np
import pytest
from sqlalchemy import func, select, update

import workers.live
from dsp.scoring import score_beats
from store.jobs import ledger
from store.tables.base import utcnow
from store.tables.jobs import Job, Queue
from store.tables.streams import ChunkCopy, Stream, Strip
from tests.api.streams.conftest import FS, truth
from tests.support.service import run_jobs
from workers.live import analyse_chunks
from workers.runner import run_next_job


def assert_every_beat_once(phone, duration_s=60):
    score = score_beats(phone.truth.fetal_beats_s, phone.result("beats")["fetal_s"], duration_s)
    assert (score.fp, score.fn) == (0, 0)


def shown(window):
    return np.isfinite(np.array(window["fhr_bpm"], float)).mean()


def expire_leases(store):
    with store.write() as session:
        session.execute(update(Job).values(lease_until=utcnow() - timedelta(seconds=1)))
    ledger.sweep(store)


def test_the_first_ten_seconds_give_a_rate_beats_and_the_fetal_ecg(phone):
    assert phone.ask("live")["latest"] is None
    phone.play(0)
    live = phone.ask("live")
    (window,) = live["windows"]
    assert live["latest"]["fhr_bpm"] == pytest.approx(140, abs=3)
    assert live["latest"]["mhr_bpm"] == pytest.approx(80, abs=3)
    ecg = np.abs(window["fetal_uv"])
    at_beats = np.rint(np.array(window["fetal_s"][1:-1]) * live["ecg_hz"]).astype(int)
    assert len(ecg) == 10 * live["ecg_hz"] and np.median(ecg[at_beats]) > 4 * np.median(ecg)


def test_the_cursor_gives_what_is_new_or_corrected_and_nothing_else(phone):
    phone.play(0, 1, 2)
    cursor = phone.ask("live")["cursor"]
    assert phone.ask("live", cursor=cursor)["windows"] == []
    phone.play(3)
    assert [window["start_s"] for window in phone.ask("live", cursor=cursor)["windows"]] == [20, 30]
    assert phone.client.get(f"/v1/streams/{phone.id}/live?cursor=999").status_code == 422


@pytest.mark.parametrize("method", ["auto", "enkf"])
def test_no_beat_is_lost_or_doubled_at_a_seam(open_stream, method):
    phone = open_stream(method=method)
    phone.play(*range(6))
    assert_every_beat_once(phone)
    assert np.isfinite(phone.rates()).mean() > 0.97 and phone.result()["method"] == method


@pytest.mark.backends("embedded", "production")
def test_a_gap_is_flagged_shifts_nothing_and_is_repaired_through_the_cursor(phone):
    phone.play(0, 1, 3, 4, 5)
    live = phone.ask("live")
    assert [round(shown(window)) for window in live["windows"]] == [1, 1, 0, 1, 1, 1]
    assert shown(live["windows"][2]) == 0 and live["windows"][2]["flags"][0] == "missing_data"
    assert score_beats(phone.truth.fetal_beats_s, phone.result("beats")["fetal_s"], 60).fp == 0
    phone.play(2)
    repaired = phone.ask("live", cursor=live["cursor"])
    assert [(window["start_s"], shown(window)) for window in repaired["windows"]] == [
        (10, 1),
        (20, 1),
        (30, 1),
    ]
    assert repaired["latest"]["at_s"] == 60
    assert_every_beat_once(phone)


def test_after_a_backlog_the_newest_data_comes_first_and_other_phones_next(open_stream, store):
    phone, other = open_stream(truth(200)), open_stream()
    phone.burst(*range(20))
    run_next_job(store, Queue.LIVE)
    live = phone.ask("live")
    assert (live["latest"]["at_s"], live["pending_s"]) == (200, 140) and live["latest"]["fhr_bpm"]
    other.burst(0)
    run_next_job(store, Queue.LIVE)
    assert other.ask("live")["latest"]["at_s"] == 10
    run_jobs(store)
    assert_every_beat_once(phone, 200)


def test_old_samples_look_old_however_lately_they_came(phone):
    phone.play(0)
    assert phone.ask("live")["latest"]["age_s"] < 60
    phone.wait(3600)
    phone.play(1)
    assert phone.ask("live")["latest"]["age_s"] == pytest.approx(3590, abs=60)


def test_a_backlog_that_is_numbered_as_it_is_sent_does_not_pass_for_the_present(phone, store):
    phone.play(0)
    phone.wait(3600)
    phone.put(1, start=3600 * FS)
    phone.put(2, start=10 * FS)
    run_jobs(store)
    assert phone.ask("live")["latest"]["at_s"] == 3610


def test_an_absurd_position_or_number_does_not_freeze_the_newest_value(phone, store):
    phone.play(0)
    phone.put(1, start=23 * 3600 * FS)
    run_jobs(store)
    phone.play(2)
    phone.put(900_000, start=30 * FS, data=phone.chunk(3))
    phone.play(4)
    latest = phone.ask("live")["latest"]
    assert latest["at_s"] == 50 and latest["age_s"] < 60 and latest["fhr_bpm"]
    assert phone.ask("live", cursor="0")["more"]


@pytest.mark.backends("embedded", "production")
def test_a_worker_that_lost_its_stream_to_another_writes_nothing(phone, store):
    phone.burst(0, 1)
    slow = ledger.claim(store, Queue.LIVE)
    phone.burst(2)
    assert ledger.claim(store, Queue.LIVE) is None
    expire_leases(store)
    run_jobs(store)
    phone.burst(3, 4, 5)
    with pytest.raises(ledger.LeaseLost):
        analyse_chunks(store, slow)
    run_jobs(store)
    assert_every_beat_once(phone)


def test_a_chunk_that_comes_during_a_pass_is_analysed_next(phone, store, monkeypatch):
    resume_pass, arrivals = workers.live.resume_pass, [1]

    def interrupted(*arguments, **options):
        if arrivals:
            phone.burst(arrivals.pop())
        return resume_pass(*arguments, **options)

    monkeypatch.setattr(workers.live, "resume_pass", interrupted)
    phone.play(0)
    live = phone.ask("live")
    assert (live["latest"]["at_s"], live["pending_s"]) == (20, 0)


def test_a_chunk_that_crashes_its_analysis_shows_no_rate_and_blocks_nothing(phone, monkeypatch):
    phone.play(0, 1)
    with monkeypatch.context() as broken:
        broken.setattr(workers.live, "resume_pass", lambda *_, **__: 1 / 0)
        phone.play(2)
    assert phone.ask("live")["latest"]["fhr_bpm"] is None
    phone.play(3)
    assert phone.ask("live")["latest"]["fhr_bpm"] and "could not be analysed" in phone.result()["notes"][0]


def test_a_chunk_that_keeps_killing_its_worker_is_passed_over(phone, store):
    phone.burst(0)
    for _ in range(3):
        assert ledger.claim(store, Queue.LIVE)
        expire_leases(store)
    run_jobs(store)
    live = phone.ask("live")
    assert live["pending_s"] == 0 and live["latest"]["fhr_bpm"] is None
    phone.play(1)
    assert phone.ask("live")["latest"]["fhr_bpm"]


@pytest.mark.backends("embedded", "production")
def test_an_old_stream_reads_no_objects_and_keeps_little_in_the_database(open_stream, store, monkeypatch):
    phone = open_stream(truth(400))
    phone.burst(*range(28))
    blocks, read = store.objects.blocks, []
    monkeypatch.setattr(store.objects, "blocks", lambda key: read.append(key) or blocks(key))
    phone.play(*range(28, 40))
    assert not [key for key in read if "/chunks/" in key]
    with store.read() as session:
        assert all(
            session.scalar(select(func.count()).select_from(table)) <= 22 for table in (ChunkCopy, Strip)
        )


def test_every_range_route_works_while_the_stream_is_open(open_stream):
    phone = open_stream(truth(700))
    assert phone.result("fhr")["bpm"] == [] and phone.result("waveforms/extracted")["channels"][0]["uv"] == []
    assert phone.result("waveforms/raw")["channels"][0]["uv"] == []
    assert not phone.result("pattern")["pattern"]["assessable"]
    phone.burst(*range(69))
    phone.play(69)
    assert phone.result()["status"] == "receiving"
    raw = phone.result("waveforms/raw", start_s=58, end_s=62)["channels"][0]["uv"]
    assert raw == pytest.approx(phone.samples[0, 58 * FS : 62 * FS], abs=0.01)
    for start_s in (55, 595, 690):  # filed as tiles, partly filed, and still in the database
        fetal = phone.result("waveforms/extracted", start_s=start_s, end_s=start_s + 8)["channels"][0]["uv"]
        assert np.corrcoef(fetal[::2], phone.truth.fetal_uv[0, start_s * FS :][: 8 * FS])[0, 1] > 0.5
    for kind in ("raw", "extracted"):
        whole = phone.result(f"waveforms/{kind}")
        assert whole["thinned"] and len(whole["channels"][0]["uv"]) == 1400
        assert None not in whole["channels"][0]["uv"]
    assert len(phone.result("quality")["windows"]) == 70
    assert phone.result("pattern")["pattern"]["median_bpm"] == pytest.approx(140, abs=2)
    windows = phone.result("morphology")["windows"]
    assert [w["start_s"] for w in windows[1:]] == [w["end_s"] for w in windows[:-1]] and windows[-1][
        "end_s"
    ] > 600
    assert np.median([w["qt_ms"] for w in windows]) == pytest.approx(phone.truth.fetal_shape.qt_ms, abs=20)


@pytest.mark.backends("embedded", "production")
def test_the_ward_lists_open_streams_with_their_trace(admin, open_stream):
    phone, empty, closed = open_stream(), open_stream(), open_stream()
    phone.play(0, 1, 3)
    closed.finish()
    beds = {bed["id"]: bed for bed in admin.get("/v1/streams").json["items"]}
    assert set(beds) == {phone.id, empty.id} and beds[empty.id]["trace"]["fhr_bpm"] == []
    bed = beds[phone.id]
    assert bed["patient_reference"] == "P-1" and bed["latest"]["fhr_bpm"] == pytest.approx(140, abs=3)
    assert np.array(bed["trace"]["fhr_bpm"], float) == pytest.approx(
        phone.rates()[::4], abs=0.06, nan_ok=True
    )


def test_each_pass_starts_from_the_stored_memory_and_a_damaged_one_costs_no_rate(phone, store, monkeypatch):
    resume_pass, given, returned = workers.live.resume_pass, [], []

    def watched(plan, context, neighbours, memory, *method):
        windows, kept = resume_pass(plan, context, neighbours, memory, *method)
        given.append(memory)
        returned.append(kept)
        return windows, kept

    monkeypatch.setattr(workers.live, "resume_pass", watched)
    phone.play(0, 1, 2)
    assert given == [None, *returned[:2]]
    with store.write() as session:
        session.execute(update(Stream).values(memory=b"damaged"))
    phone.play(3, 4, 5)
    assert given[3] == b"damaged"
    assert_every_beat_once(phone)
