"""What the scheduler deletes, and above all what it does not."""

from datetime import timedelta
from uuid import UUID, uuid4

import pytest
from sqlalchemy import select, update

import migrations
from store.jobs import ledger
from store.jobs.pruning import prune
from store.monitoring import orphans
from store.objects import recording_prefix
from store.privacy.retention import erase_expired
from store.service import Store
from store.tables.base import utcnow
from store.tables.jobs import Job, JobStatus, Queue
from store.tables.recordings import RecordingRow, Status
from tests.support.service import upload


def keys(store):
    return {found.key for found in store.objects.list("")} - {orphans.OWNER}


@pytest.fixture
def weeks_pass(monkeypatch):
    return lambda: monkeypatch.setattr(orphans, "utcnow", lambda: utcnow() + timedelta(weeks=2))


def test_only_old_orphans_are_swept(admin, store, patient_id, weeks_pass):
    recording_id = upload(admin, patient_id).json["id"]
    for foreign in ("recordings/notes.txt", "another-program/a"):
        store.objects.put_bytes(foreign, b"not ours")
    kept = keys(store)
    strays = {
        f"{recording_prefix(uuid4())}files/0",
        f"{recording_prefix(recording_id)}a.{uuid4().hex}.partial",
    }
    for key in strays:
        store.objects.put_bytes(key, b"stray")

    assert orphans.sweep_objects(store).objects == 4
    assert keys(store) == kept | strays, "their rows may be about to be committed"
    weeks_pass()
    assert orphans.sweep_objects(store).objects == 2
    assert keys(store) == kept


@pytest.mark.parametrize("marked", [True, False])
def test_a_scheduler_on_the_wrong_database_sweeps_nothing(
    admin, store, patient_id, new_settings, weeks_pass, marked
):
    upload(admin, patient_id)
    assert not marked or orphans.owns_objects(store)
    before = keys(store)
    stranger = Store(new_settings("embedded"))
    migrations.upgrade(stranger.database)
    stranger.objects = store.objects
    weeks_pass()
    orphans.sweep_objects(stranger)
    stranger.close()
    assert keys(store) == before
    assert orphans.owns_objects(store)


def test_pruning_forgets_only_old_jobs_that_succeeded_and_reuses_no_id(store):
    ages = [
        (Queue.LIVE, "done", 0.01),
        (Queue.BATCH, "done", 6),
        (Queue.BATCH, "failed", 99),
        (Queue.LIVE, "queued", 99),
    ]
    ages += [(Queue.LIVE, "done", 0.1), (Queue.BATCH, "done", 8)]
    with store.write() as session:
        jobs = [ledger.add_job(session, "any", queue) for queue, _, _ in ages]
        for job, (_, status, days) in zip(jobs, ages, strict=True):
            job.status, job.finished_at = JobStatus(status), utcnow() - timedelta(days=days)
    prune(store)
    with store.write() as session:
        assert set(session.scalars(select(Job.id))) == {job.id for job in jobs[:4]}
        new = ledger.add_job(session, "any", Queue.LIVE)
    assert new.id > jobs[-1].id


def test_retention_erases_old_recordings_with_their_objects_but_only_if_it_is_set(admin, store, patient_id):
    old, recent, still_open = (upload(admin, patient_id).json["id"] for _ in range(3))
    with store.write() as session:
        for recording_id, days, status in (
            (old, 31, "done"),
            (recent, 29, "done"),
            (still_open, 31, "receiving"),
        ):
            aged = {"created_at": utcnow() - timedelta(days=days), "status": Status(status)}
            session.execute(update(RecordingRow).filter_by(id=UUID(recording_id)).values(aged))
    erase_expired(store)
    assert len(keys(store)) == 3

    store.settings.retention_days = 30
    erase_expired(store)
    assert {each["id"] for each in admin.get("/v1/recordings").json["items"]} == {recent, still_open}
    assert {key.split("/")[1] for key in keys(store)} == {recent, still_open}
    assert [each["created_by"] for each in admin.get("/v1/erasures").json["items"]] == ["retention"]
