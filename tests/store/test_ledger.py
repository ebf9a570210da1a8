from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from sqlalchemy import update

from store.errors import Unavailable
from store.jobs import ledger
from store.tables.base import utcnow
from store.tables.jobs import Job, Queue
from tests.support.service import run_jobs, upload
from workers.runner import run_next_job


def let_time_pass(store):
    with store.write() as session:
        past = utcnow() - timedelta(seconds=1)
        session.execute(update(Job).values(lease_until=past, run_after=past))
    ledger.sweep(store)


def test_each_job_is_claimed_once_and_the_most_pressing_first(store):
    with store.write() as session:
        for _ in range(20):
            ledger.add_job(session, "later", Queue.BATCH, priority=ledger.Priority.BACKGROUND)
        ledger.add_job(session, "first", Queue.BATCH)
        ledger.add_job(session, "not yet", Queue.BATCH, priority=ledger.Priority.URGENT, delay_s=600)
    assert ledger.claim(store, Queue.LIVE) is None
    assert ledger.claim(store, Queue.BATCH).kind == "first"
    with ThreadPoolExecutor(4) as pool:
        claimed = [job.id for job in pool.map(lambda _: ledger.claim(store, Queue.BATCH), range(30)) if job]
    assert len(claimed) == len(set(claimed)) == 20


def test_a_worker_that_lost_its_lease_cannot_store_results(admin, store, patient_id):
    path = upload(admin, patient_id).location
    stalled = ledger.claim(store, Queue.BATCH)
    assert admin.get(path).json["status"] == "processing"
    let_time_pass(store)
    run_jobs(store)
    with pytest.raises(ledger.LeaseLost), ledger.completing(store, stalled):
        pytest.fail("the stalled worker was let in")
    assert admin.get(path).json["status"] == "done"


def test_a_job_that_keeps_killing_its_worker_fails_and_can_be_retried(admin, store, patient_id):
    path = upload(admin, patient_id).location
    for _ in range(store.settings.job_attempts):
        assert ledger.claim(store, Queue.BATCH)
        let_time_pass(store)
    assert ledger.claim(store, Queue.BATCH) is None
    assert admin.get(path).json["status"] == "failed"
    assert "worker died" in admin.get(path).json["error"]

    (job,) = admin.get("/v1/jobs?status=failed").json["items"]
    assert admin.post(f"/v1/jobs/{job['id']}/retry").status_code == 202
    run_jobs(store)
    assert (admin.get(path).json["status"], admin.get(path).json["error"]) == ("done", None)
    assert admin.post(f"/v1/jobs/{job['id']}/retry").status_code == 409


def test_an_outage_does_not_use_up_a_jobs_attempts(admin, store, patient_id, monkeypatch):
    def down(*_):
        raise Unavailable("the object store is unavailable")

    path = upload(admin, patient_id).location
    with monkeypatch.context() as patched:
        patched.setattr(store.objects, "blocks", down)
        for _ in range(store.settings.job_attempts + 1):
            assert run_next_job(store, Queue.BATCH)
            let_time_pass(store)
    run_jobs(store)
    assert admin.get(path).json["status"] == "done"


def test_a_corrupt_object_is_caught_by_its_checksum(admin, store, patient_id):
    path = upload(admin, patient_id).location
    (stored,) = store.objects.list("recordings/")
    store.objects.put_bytes(stored.key, store.objects.get_bytes(stored.key)[:-1] + b"?")
    run_jobs(store)
    assert "checksum" in admin.get(path).json["error"]
    assert "checksum" in admin.get(f"{path}/files/0").json["detail"]
