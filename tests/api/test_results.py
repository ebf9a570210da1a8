import json

import numpy as np
import pytest

import dsp
from store.jobs import ledger
from store.streams.lifecycle import watch_streams
from store.tables.jobs import Queue
from tests.api.streams.conftest import Sender
from tests.support.service import edf_bytes, run_jobs, simulated_edf, upload
from workers.runner import run_next_job


def strict(response):
    assert response.status_code == 200, response.text
    return json.loads(response.text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def test_stored_results_equal_a_direct_analysis(admin, analysed, tmp_path):
    (tmp_path / "a.edf").write_bytes(simulated_edf()[0])
    direct = dsp.analyze(dsp.read(tmp_path / "a.edf"))
    beats = strict(admin.get(f"{analysed}/beats"))
    np.testing.assert_allclose(beats["fetal_s"], direct.fetal_beats_s, atol=1e-4)
    np.testing.assert_allclose(beats["maternal_s"], direct.maternal_beats_s, atol=1e-4)
    np.testing.assert_allclose(beats["fetal_confidence"], direct.fetal_confidence, atol=1e-3)
    for route, expected in (("fhr", direct.fhr_bpm), ("mhr", direct.mhr_bpm)):
        rate = strict(admin.get(f"{analysed}/{route}"))
        assert (rate["start_s"], rate["rate_hz"]) == (0, 4)
        np.testing.assert_allclose(np.array(rate["bpm"], float), expected, atol=0.01)


def test_a_range_is_that_part_of_the_whole(admin, analysed):
    span = "start_s=9.1&end_s=21"
    part = admin.get(f"{analysed}/fhr?{span}").json
    assert (part["start_s"], part["bpm"]) == (9.25, admin.get(f"{analysed}/fhr").json["bpm"][37:84])
    every = admin.get(f"{analysed}/beats").json["fetal_s"]
    assert admin.get(f"{analysed}/beats?{span}").json["fetal_s"] == [t for t in every if 9.1 <= t < 21]
    assert [w["start_s"] for w in admin.get(f"{analysed}/quality?start_s=10&end_s=21").json["windows"]] == [
        10,
        20,
    ]


def test_a_range_past_the_end_is_empty_and_a_reversed_one_is_refused(admin, analysed):
    assert admin.get(f"{analysed}/fhr?start_s=500").json["bpm"] == []
    assert admin.get(f"{analysed}/waveforms/raw?start_s=500").json["channels"][0]["uv"] == []
    assert "before start_s" in admin.get(f"{analysed}/fhr?start_s=5&end_s=1").json["detail"]


def test_a_lost_signal_is_null_with_a_flag_and_a_hint(admin, store, patient_id):
    samples = simulated_edf(duration_s=40)[1].recording.samples.copy()
    samples[:, 10 * 500 : 30 * 500] = 0
    path = upload(admin, patient_id, {"off.edf": edf_bytes(samples, 500)}).location
    run_jobs(store)
    assert set(strict(admin.get(f"{path}/fhr?start_s=12&end_s=30"))["bpm"]) == {None}
    (window,) = strict(admin.get(f"{path}/quality?start_s=20&end_s=30"))["windows"]
    assert window["flags"][0] == "lead_off"
    assert "Press the patch" in window["hints"][0]
    assert [lead["name"] for lead in window["leads"]] == ["Abdomen 1", "Abdomen 2"]


def test_waveforms_are_exact_when_short_and_keep_their_peaks_when_thinned(admin, analysed):
    lead = simulated_edf()[1].recording.samples[1]
    exact = strict(admin.get(f"{analysed}/waveforms/raw?start_s=3&end_s=5"))
    assert (exact["start_s"], exact["rate_hz"], exact["thinned"]) == (3, 500, False)
    np.testing.assert_allclose(exact["channels"][1]["uv"], lead[1500:2500], atol=0.05)
    thinned = strict(admin.get(f"{analysed}/waveforms/raw?max_points=100"))["channels"][1]["uv"]
    assert len(thinned) <= 100
    assert (min(thinned), max(thinned)) == pytest.approx((lead.min(), lead.max()), abs=0.05)
    extracted = strict(admin.get(f"{analysed}/waveforms/extracted?end_s=2"))["channels"]
    assert [(channel["name"], len(channel["uv"])) for channel in extracted] == [
        ("fetal", 1000),
        ("maternal", 1000),
    ]


def test_a_new_analysis_becomes_current_and_the_old_one_stays_readable(admin, store, analysed):
    first = admin.get(analysed).json["current_analysis_id"]
    beats = admin.get(f"{analysed}/beats").json
    assert admin.post(f"{analysed}/analyses", json={"method": "ts"}).json["number"] == 2
    assert admin.get(analysed).json["status"] == "done"
    assert admin.get(analysed).json["current_analysis_id"] == first
    run_jobs(store)
    assert admin.get(analysed).json["method"] == "ts"
    assert admin.get(f"{analysed}/beats?analysis_id={first}").json == beats
    assert admin.put(f"{analysed}/current-analysis", json={"analysis_id": first}).json["method"] == "auto"


def test_a_second_analysis_asked_for_at_once_cannot_fail_the_first(admin, store, patient_id):
    path = upload(admin, patient_id).location
    assert admin.post(f"{path}/analyses", json={"method": "ts"}).json["origin"] == "request"
    run_next_job(store, Queue.BATCH)
    assert admin.get(path).json["status"] == "done"
    ledger.fail(store, ledger.claim(store, Queue.BATCH), "it ran too long")
    assert (admin.get(path).json["status"], admin.get(path).json["method"]) == ("done", "auto")


def test_a_stream_that_opened_again_cannot_be_frozen_at_its_earlier_result(admin, store, patient_id):
    phone = Sender(admin, store, patient_id)
    phone.play(0)
    phone.wait(3600)
    watch_streams(store)
    run_jobs(store)
    earlier = phone.result()["current_analysis_id"]
    phone.play(1)
    refused = admin.put(f"/v1/recordings/{phone.id}/current-analysis", json={"analysis_id": earlier})
    assert (refused.status_code, len(phone.rates())) == (409, 80)


def test_the_pattern_of_a_range_reads_that_range_alone(admin, store, patient_id):
    samples = simulated_edf(duration_s=70, fhr_bpm=131)[1].recording.samples.copy()
    samples[:, 20 * 500 : 50 * 500] = 0
    path = upload(admin, patient_id, {"off.edf": edf_bytes(samples, 500)}).location
    run_jobs(store)
    whole, early, late, beyond = (
        strict(admin.get(f"{path}/pattern?{span}")) for span in ("", "end_s=15", "start_s=10", "start_s=500")
    )
    assert (early["pattern"]["duration_s"], early["pattern"]["signal_gaps"]) == (15, [])
    assert early["pattern"]["median_bpm"] == pytest.approx(131, abs=2)
    assert (late["start_s"], late["pattern"]["duration_s"]) == (10, 60)
    assert late["pattern"]["signal_gaps"] == whole["pattern"]["signal_gaps"] != []
    assert beyond["pattern"]["nst"]["result"] == "not assessable"


def test_half_a_minute_is_not_assessable_but_has_an_averaged_beat(admin, analysed):
    pattern = strict(admin.get(f"{analysed}/pattern"))["pattern"]
    assert (pattern["baseline_bpm"], pattern["nst"]["result"]) == (None, "not assessable")
    assert strict(admin.get(f"{analysed}/events")) == {"assessable": False, "events": []}
    window = strict(admin.get(f"{analysed}/morphology"))["windows"][0]
    assert window["beat_uv"]
    assert 30 < window["qrs_ms"] < 80
    assert admin.get(f"{analysed}/morphology?start_s=100").json["windows"] == []


def test_a_trend_is_in_order_of_recording_with_the_gestational_age(admin, store, patient_id):
    admin.patch(f"/v1/patients/{patient_id}", json={"due_date": "2026-03-01"})
    for day, bpm in (("2026-02-15", 150), ("2026-02-01", 130)):
        upload(admin, patient_id, {"a.edf": simulated_edf(fhr_bpm=bpm)[0]}, started_at=f"{day}T10:00:00Z")
    run_jobs(store)
    points = strict(admin.get(f"/v1/patients/{patient_id}/trend"))["points"]
    assert [point["gestational_weeks"] for point in points] == [36, 38]
    assert [point["summary"]["median_fhr_bpm"] for point in points] == pytest.approx([130, 150], abs=2)
