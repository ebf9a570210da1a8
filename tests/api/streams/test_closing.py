import numpy as np
import pytest

from store.jobs import ledger
from store.streams.lifecycle import watch_streams
from store.tables.jobs import Queue
from tests.api.streams.conftest import FS, truth
from tests.support.service import run_jobs, upload
from workers import analysis
from workers.runner import run_next_job


def origins(phone):
    return [(found["origin"], found["status"]) for found in reversed(phone.result("analyses")["items"])]


def test_the_full_analysis_equals_that_of_the_same_samples_as_a_file(admin, store, patient_id, open_stream):
    phone = open_stream(truth(130, leads=2), chunk_s=7)
    phone.burst(*(seq for seq in reversed(range(19)) if seq != 9))
    assert phone.finish().status_code == 202
    file = admin.get(f"/v1/streams/{phone.id}/samples").data
    uploaded = upload(admin, patient_id, {"same.npy": file}, fs=FS, units="uV").json["id"]
    run_jobs(store)
    assert phone.result()["status"] == "done" and phone.result()["summary"]["flagged_s"]["missing_data"]
    for what in (
        "beats",
        "fhr",
        "mhr",
        "morphology",
        "pattern",
        "waveforms/extracted",
        "quality?leads=false",
    ):
        streamed, filed = (admin.get(f"/v1/recordings/{one}/{what}").json for one in (phone.id, uploaded))
        assert streamed == filed, what


def test_finishing_twice_makes_one_analysis_and_the_live_one_stays_readable(phone, store):
    phone.play(0, 1)
    live_id = phone.result()["current_analysis_id"]
    assert [phone.finish().json["status"] for _ in range(2)] == ["queued", "queued"]
    run_jobs(store)
    assert origins(phone) == [("live", "done"), ("arrival", "done")]
    assert len(phone.rates(analysis_id=live_id)) == 80 and phone.ask("live")["status"] == "done"
    assert phone.client.get(f"/v1/recordings/{phone.id}/exports/edf?analysis_id={live_id}").status_code == 200


def test_late_chunks_repair_a_closed_stream_with_one_more_analysis(phone, store):
    phone.burst(0, 1, 4)
    phone.finish()
    run_jobs(store)
    assert np.isnan(phone.rates(start_s=20, end_s=40)).all()
    assert [phone.put(seq).json["status"] for seq in (2, 3, 5)] == ["queued"] * 3
    run_jobs(store)
    assert origins(phone) == [("live", "done"), ("arrival", "done"), ("arrival", "done")]
    assert np.isfinite(phone.rates()).mean() > 0.97 and phone.result()["duration_s"] == 60
    assert phone.put(5).json["status"] == "done"


def test_the_analysis_after_a_late_chunk_waits_for_more_of_them(phone, store):
    phone.burst(0, 2)
    phone.finish()
    run_jobs(store)
    store.settings.stream_settle_s = 60
    phone.play(1)
    assert phone.result()["status"] == "queued"


def test_a_late_chunk_is_not_hidden_by_an_analysis_that_was_asked_for_meanwhile(admin, phone, store):
    phone.burst(0, 1)
    phone.finish()
    run_jobs(store)
    store.settings.stream_settle_s = 60
    phone.play(2)
    admin.post(f"/v1/recordings/{phone.id}/analyses", json={"make_current": True})
    waiting = ledger.claim(store, Queue.BATCH)
    store.settings.stream_settle_s = 0
    phone.play(3)
    assert len(phone.rates()) == 160
    analysis.analyse(store, waiting)
    assert phone.result()["status"] == "done" and phone.result("analyses")["items"][0]["origin"] == "arrival"


def test_a_chunk_that_comes_during_the_full_analysis_is_not_left_out(phone, store, monkeypatch):
    phone.burst(0, 1)
    phone.finish()
    summarise = analysis.summarise
    monkeypatch.setattr(analysis, "summarise", lambda *arguments: phone.put(2) and summarise(*arguments))
    run_next_job(store, Queue.BATCH)
    assert (phone.result()["status"], phone.result()["duration_s"]) == ("queued", 30)
    run_jobs(store)
    assert phone.result()["status"] == "done" and len(phone.rates()) == 120


@pytest.mark.backends("embedded", "production")
def test_silence_closes_a_stream_and_a_phone_that_returns_opens_it_again(admin, phone, store):
    phone.play(0, 1)
    watch_streams(store)
    assert phone.result()["status"] == "receiving"
    phone.wait(3600)
    watch_streams(store)
    assert phone.result()["status"] == "queued" and admin.get("/v1/streams").json["items"] == []
    phone.play(5, 2, 3, 4)  # the analysis of the first 20 s ends meanwhile
    assert [bed["latest"]["at_s"] for bed in admin.get("/v1/streams").json["items"]] == [60]
    assert phone.result()["status"] == "receiving" and len(phone.rates()) == 240
    phone.finish()
    run_jobs(store)
    assert phone.result()["status"] == "done" and phone.result()["summary"]["coverage"] > 0.97


@pytest.mark.parametrize("n_chunks", [0, 9])
def test_a_stream_closed_too_early_fails_clearly_until_the_rest_comes(open_stream, n_chunks):
    phone = open_stream(chunk_s=1)
    phone.play(*range(n_chunks))
    closed = phone.finish()
    assert (closed.status_code, closed.json["status"]) == (202, "failed")
    assert f"after {n_chunks} s" in phone.result()["error"]
    phone.burst(*range(n_chunks, 11))
    phone.play(11)
    assert (phone.result()["status"], phone.result()["error"]) == ("done", None)


def test_a_damaged_chunk_fails_the_full_analysis_by_name(phone, store):
    phone.play(0, 1)
    phone.finish()
    key = next(found.key for found in store.objects.list("") if "/chunks/" in found.key)
    store.objects.put_bytes(key, phone.chunk(3))
    run_jobs(store)
    assert phone.result()["status"] == "failed" and key in phone.result()["error"]
