from uuid import UUID

import numpy as np
import pytest
from sqlalchemy import select

from store.campaigns.feeding import advance_campaigns
from store.recordings.analyses import Choice, add_analysis, request_analysis
from store.results.series import BEAT, RATE
from store.tables.analyses import Origin, SeriesWindow
from store.tables.recordings import RecordingRow, Status
from tests.api.reprocessing.conftest import drain, start, work
from tests.support.service import run_jobs, simulated_edf, upload


def method_of(admin, recording_id):
    return admin.get(f"/v1/recordings/{recording_id}").json["method"]


@pytest.mark.backends("embedded", "production")
def test_new_results_sit_beside_the_old_until_promoted_and_never_alert(admin, store, patient_id):
    recording_id = upload(admin, patient_id, {"slow.edf": simulated_edf(fhr_bpm=97)[0]}).json["id"]
    run_jobs(store)
    admin.put("/v1/alert-rules", json={"low_rate": {"duration_s": 10}})
    path = start(admin, method="auto", delineator="gaussian")
    advance_campaigns(store)
    run_jobs(store)
    advance_campaigns(store)

    (item,) = admin.get(f"{path}/items").json["items"]
    assert (item["state"], item["is_current"]) == ("done", False)
    assert item["comparison"]["matched_beats"] > 35
    assert admin.get(path).json["comparison"] == {
        "n": 1,
        "beat_agreement": 1.0,
        "worst_beat_agreement": 1.0,
        "old_coverage": pytest.approx(1, abs=0.2),
        "new_coverage": item["comparison"]["old_coverage"],
        "rate_difference_bpm": 0.0,
    }
    assert admin.get(f"{path}/items?agreement_below=0.9").json["items"] == []

    for action, current in (("promote", "new_analysis_id"), ("undo", "old_analysis_id")) * 2:
        assert [admin.post(f"{path}/{action}", json={}).json["changed"] for _ in "12"] == [1, 0]
        assert admin.get(f"/v1/recordings/{recording_id}").json["current_analysis_id"] == item[current]
    assert admin.get("/v1/alerts").json["items"] == []


def test_any_two_analyses_are_compared_by_beats_coverage_and_rate(admin, store, archive):
    (recording_id,) = archive()

    def stored(session, beats_s, bpm):
        analysis = add_analysis(session, session.scalar(select(RecordingRow)), Choice("ts"), Origin.REQUEST)
        analysis.status, analysis.duration_s = Status.DONE, 10.0
        rates = np.repeat(bpm, 8).astype(RATE).tobytes()
        beats = np.array([(time_s, 1, True) for time_s in beats_s], BEAT).tobytes()
        series = {"fhr": rates, "mhr": rates, "fetal_beats": beats, "maternal_beats": b""}
        quality = {"score": 1, "flags": [], "leads": []}
        session.add(SeriesWindow(analysis_id=analysis.id, position=0, end_s=10, **series, **quality))
        return analysis.id

    with store.write() as session:
        old = stored(session, [3.0, 4.0, 5.0, 6.0], [140, 140, 140, 140, np.nan])
        new = stored(session, [3.04, 4.06, 5.0], [np.nan, np.nan, 142, 120, 140])
        blank = stored(session, [], [np.nan] * 5)
    path = f"/v1/recordings/{recording_id}/comparison"
    assert admin.get(f"{path}?old={old}&new={new}").json == {
        "beat_agreement": pytest.approx(4 / 7, abs=1e-4),
        "matched_beats": 2,
        "old_only_beats": 2,
        "new_only_beats": 1,
        "old_coverage": 0.8,
        "new_coverage": 0.6,
        "shared_s": 4,
        "rate_difference_bpm": 11,
        "rate_bias_bpm": -9,
        "rate_disagreement": 0.5,
        "old_analysis_id": str(old),
        "new_analysis_id": str(new),
    }
    nothing = admin.get(f"{path}?old={blank}&new={blank}").json
    assert (nothing["beat_agreement"], nothing["rate_difference_bpm"]) == (None, None)


def test_undoing_a_running_campaign_also_stops_it_promoting(admin, store, archive, patient_id):
    store.settings.campaign_jobs = 2
    archive(4)
    path = start(admin, promotion="automatic")
    advance_campaigns(store)
    work(store)
    advance_campaigns(store)
    logged = admin.get(f"/v1/audit?patient_id={patient_id}&changes=true").json["items"]
    assert [each["action"] for each in logged[:2]] == ["campaigns.promote"] * 2
    assert admin.post(f"{path}/undo", json={}).json == {"changed": 2}
    drain(store)
    campaign = admin.get(path).json
    assert (campaign["progress"]["done"], campaign["promoted"], campaign["promotion"]) == (4, 0, "manual")


def test_chosen_recordings_can_be_promoted_and_an_undo_respects_a_later_choice(admin, store, archive):
    first, second, third = archive(3)
    path = start(admin)
    drain(store)
    assert admin.post(f"{path}/promote", json={"recording_ids": [first, second]}).json == {"changed": 2}
    assert admin.post(f"{path}/promote", json={"recording_ids": []}).json == {"changed": 0}
    assert [method_of(admin, each) for each in (first, second, third)] == ["ts", "ts", "auto"]
    admin.post(f"/v1/recordings/{second}/analyses", json={"method": "pca"})
    work(store)
    assert admin.post(f"{path}/undo", json={}).json == {"changed": 1}
    assert [method_of(admin, each) for each in (first, second, third)] == ["auto", "pca", "auto"]


def test_a_result_never_displaces_one_made_from_more_samples_or_asked_for_later(admin, store, archive):
    grown, asked = archive(2)
    path = start(admin, promotion="automatic")
    advance_campaigns(store)
    with store.write() as session:
        request_analysis(session, session.get(RecordingRow, UUID(grown)), Choice("auto"), Origin.ARRIVAL)
    admin.post(f"/v1/recordings/{asked}/analyses", json={"method": "pca"})
    drain(store)
    assert [method_of(admin, each) for each in (grown, asked)] == ["auto", "pca"]

    admin.post(f"{path}/promote", json={})
    assert [method_of(admin, each) for each in (grown, asked)] == ["auto", "ts"]
    assert admin.post("/v1/campaigns/dry-run", json={"method": "ts"}).json["to_run"] == 1


def test_a_failed_recording_gets_the_first_result_that_succeeds(admin, store, archive):
    (recording_id,) = archive(failed=True)
    path = start(admin, selection={"failed": True})
    drain(store)
    assert admin.post(f"{path}/undo", json={}).json == {"changed": 0}
    recording = admin.get(f"/v1/recordings/{recording_id}").json
    assert (recording["status"], recording["method"]) == ("done", "ts")
    assert admin.get(f"{path}/items").json["items"][0]["comparison"] is None
