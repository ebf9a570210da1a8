from datetime import timedelta
from uuid import UUID

import pytest
from sqlalchemy import func, select, update

from dsp.pipeline import algorithm_version
from store.campaigns.feeding import advance_campaigns, notice_retries
from store.jobs import ledger
from store.tables.analyses import Analysis
from store.tables.base import utcnow
from store.tables.jobs import Job, JobStatus, Queue
from store.tables.recordings import RecordingRow, Status
from tests.api.reprocessing.conftest import drain, in_two_schedulers, progress, start, succeed, work
from tests.support.service import upload


def count(store, table, **filters):
    with store.read() as session:
        return session.scalar(select(func.count()).select_from(table).filter_by(**filters))


@pytest.mark.backends("embedded", "production")
def test_each_condition_selects_its_recordings_and_a_dry_run_changes_nothing(admin, store, archive):
    other = admin.post("/v1/patients", json={"reference": "other"}).json["id"]
    theirs, old, by_pca = (
        archive(patient=other),
        archive(days_old=30),
        archive(method="pca", algorithm_version=10**6),
    )
    outdated = archive(algorithm_version=algorithm_version("auto") - 1)
    poor, failed = archive(coverage=0.3), archive(failed=True)
    recent = theirs + by_pca + outdated + poor + failed
    admin.post("/v1/streams", json={"patient_id": other, "fs": 500, "channels": 1, "encoding": "float32"})
    last_week = (utcnow() - timedelta(days=7)).isoformat()

    for selection, wanted in (
        ({}, recent + old),
        ({"patient_id": other}, theirs),
        ({"until": last_week}, old),
        ({"since": last_week}, recent),
        ({"within_days": 7}, recent),
        ({"method": "PCA"}, by_pca),
        ({"outdated": True}, outdated),
        ({"coverage_below": 0.5}, poor),
        ({"failed": True}, failed),
        ({"coverage_below": 0.5, "patient_id": other}, []),
    ):
        plan = admin.post("/v1/campaigns/dry-run", json={"method": "ts", "selection": selection}).json
        assert sorted(each["recording_id"] for each in plan["examples"]) == sorted(wanted), selection
        assert (plan["to_run"], plan["duration_s"]) == (len(wanted), 60 * len(wanted))
    assert (admin.get("/v1/campaigns").json["items"], count(store, Job)) == ([], 0)


def test_a_campaign_that_makes_no_sense_is_refused_with_its_cause(admin):
    for body, cause in (
        ({"method": "nope"}, "unknown method"),
        ({"method": "ts", "params": {"nope": 1}}, "not a parameter"),
        ({"selection": {"method": "nope"}}, "unknown method"),
        ({"selection": {"pateint_id": 1}}, "pateint_id"),
        ({"selection": {"patient_id": str(UUID(int=1))}}, "no patient"),
        ({"selection": {"since": "2031-01-02", "until": "2031-01-01"}}, "later than"),
        ({"selection": {"since": "0001-01-01T00:00:00+10:00"}}, "year"),
        ({"selection": {"failed": True, "outdated": True}}, "failed recording"),
    ):
        answer = admin.post("/v1/campaigns", json=body)
        assert (answer.status_code in (404, 422), cause in answer.json["detail"]) == (True, True), answer.json


def test_work_already_done_and_unsuitable_recordings_are_skipped(admin, store, archive):
    archive(3)
    (one_lead,) = archive(leads=1)
    first = start(admin, method="pca")
    twin = start(admin, method="pca")  # begun before the first has done anything
    drain(store)
    assert progress(admin, first)["done"] + progress(admin, twin).get("done", 0) == count(store, Job) == 3
    skipped = admin.get(f"{first}/items?state=skipped").json["items"]
    assert (
        "at least 2 abdominal leads" in {each["recording_id"]: each["reason"] for each in skipped}[one_lead]
    )

    def plan(**body):
        found = admin.post("/v1/campaigns/dry-run", json=body).json
        return found["to_run"], found["already_done"], found["unsuitable"]

    assert plan(method="pca") == plan(method="pca", delineator="wavelet") == (0, 3, 1)
    assert plan(method="pca", delineator="gaussian") == (3, 0, 1)
    assert plan() == (0, 4, 0)
    assert admin.get(start(admin, method="auto")).json["status"] == "done"
    with store.write() as session:
        session.execute(update(Analysis).values(algorithm_version=0))
    assert plan(method="pca") == (3, 0, 1)


@pytest.mark.backends("embedded", "production")
def test_pausing_takes_back_what_has_not_begun_and_cancelling_keeps_what_is_done(admin, store, archive):
    store.settings.campaign_jobs = 3
    archive(10)
    path = start(admin)
    advance_campaigns(store)
    begun = ledger.claim(store, Queue.BATCH)
    assert admin.post(f"{path}/pause").json["status"] == "paused"
    succeed(store, begun)
    drain(store)
    assert (progress(admin, path), count(store, Job)) == ({"total": 10, "waiting": 9, "done": 1}, 1)

    admin.post(f"{path}/resume")
    advance_campaigns(store)
    assert work(store) == 3
    advance_campaigns(store)
    assert admin.post(f"{path}/cancel").json["status"] == "cancelled"
    drain(store)
    assert progress(admin, path) == {"total": 10, "done": 4, "cancelled": 6}
    assert count(store, Analysis, method="ts") == 4
    assert admin.post(f"{path}/resume").status_code == 409
    assert admin.post(f"{path}/promote", json={}).json == {"changed": 4}


@pytest.mark.backends("embedded", "production")
def test_two_schedulers_that_keep_restarting_analyse_each_recording_once(admin, store, archive):
    store.settings.campaign_jobs = 4
    archive(12)
    path = start(admin, promotion="automatic")
    for expected in (4, 4, 4, 0):
        in_two_schedulers(advance_campaigns, store)
        assert work(store) == expected
    campaign = admin.get(path).json
    assert (campaign["status"], campaign["promoted"], campaign["comparison"]["n"]) == ("done", 12, 12)
    assert admin.post(f"{path}/undo", json={}).json == {"changed": 12}


def test_a_failure_is_counted_leaves_the_old_result_and_can_be_retried(admin, store, archive):
    (recording_id,) = archive()
    path = start(admin, promotion="automatic")
    advance_campaigns(store)
    job = ledger.claim(store, Queue.BATCH)
    ledger.fail(store, job, "the file is damaged")
    advance_campaigns(store)
    assert (admin.get(path).json["status"], progress(admin, path)["failed"]) == ("done", 1)
    assert admin.get(f"{path}/items").json["items"][0]["reason"] == "the file is damaged"
    recording = admin.get(f"/v1/recordings/{recording_id}").json
    assert (recording["status"], recording["method"]) == ("done", "auto")

    admin.post(f"/v1/jobs/{job.id}/retry")
    work(store)
    notice_retries(store)
    assert (progress(admin, path), admin.get(path).json["promoted"]) == ({"total": 1, "done": 1}, 1)


def test_recordings_erased_or_reopened_meanwhile_do_not_hold_a_campaign_up(admin, store, archive):
    store.settings.campaign_jobs = 1
    queued, erased, reopened = (archive(days_old=days)[0] for days in (1, 2, 3))
    path = start(admin)
    advance_campaigns(store)
    for recording_id in (queued, erased):
        admin.delete(f"/v1/recordings/{recording_id}")
    with store.write() as session:
        session.get(RecordingRow, UUID(reopened)).status = Status.RECEIVING
    drain(store)
    assert (admin.get(path).json["status"], progress(admin, path)) == ("done", {"total": 1, "skipped": 1})


def test_ten_thousand_recordings_trickle_in_behind_all_other_work(
    admin, store, archive, patient_id, monkeypatch
):
    archive(10_000)
    messages, limit = [], store.settings.campaign_jobs
    monkeypatch.setattr(store.broker, "wake", lambda queue, **_: messages.append(queue))
    path = start(admin)
    assert (progress(admin, path), messages) == ({"total": 10_000, "waiting": 10_000}, [])
    for _ in range(3):
        advance_campaigns(store)
    assert messages == [Queue.BATCH] * limit
    assert count(store, Job) == limit

    fresh = upload(admin, patient_id).json["id"]
    first = ledger.claim(store, Queue.BATCH)
    assert str(first.recording_id) == fresh
    succeed(store, first)
    other = admin.post("/v1/patients", json={"reference": "other"}).json["id"]
    archive(2, patient=other)
    small = start(admin, selection={"patient_id": other})

    for _ in range(3):
        work(store)
        advance_campaigns(store)
        assert count(store, Job, status=JobStatus.QUEUED) <= limit
    assert admin.get(small).json["status"] == "done"
    assert set(messages) == {Queue.BATCH}
    assert progress(admin, path)["done"] >= 2 * limit
