"""On PostgreSQL transactions run side by side, so the order of their locks matters."""

import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from uuid import UUID

import psycopg
import pytest
from sqlalchemy import delete, func, select, text, update

from store.errors import NotFound
from store.infrastructure import postgres
from store.infrastructure.rows import get_row
from store.jobs import ledger
from store.tables.base import utcnow
from store.tables.jobs import Job, JobStatus, Queue
from store.tables.recordings import Patient, RecordingRow
from tests.support.service import upload
from tests.support.waiting import wait_for

pytestmark = pytest.mark.backends("production")


@pytest.fixture
def recording_id(admin, patient_id):
    return UUID(upload(admin, patient_id).json["id"])


def someone_waits(store):
    with store.read() as session:
        return session.scalar(text("SELECT count(*) FROM pg_locks WHERE NOT granted"))


def retry_it(store):
    with pytest.raises(NotFound), store.write() as session:
        ledger.retry(session, session.scalar(select(Job.id)))


@pytest.mark.parametrize(
    "rival", [lambda store: ledger.claim(store, Queue.BATCH), retry_it], ids=["claim", "retry"]
)
def test_erasing_a_recording_cannot_deadlock_with_the_ledger(store, recording_id, rival):
    with ThreadPoolExecutor() as pool:
        with store.write() as session:
            session.get(RecordingRow, recording_id, with_for_update=True)
            waiting = pool.submit(rival, store)
            wait_for(lambda: someone_waits(store), "the rival to reach the recording's lock")
            session.execute(select(Job).with_for_update(nowait=True))  # it holds no job meanwhile
            session.execute(delete(RecordingRow))
        waiting.result()


def test_a_worker_frozen_in_its_transaction_does_not_stall_the_sweeper(
    admin, store, patient_id, recording_id
):
    upload(admin, patient_id)
    frozen, dead = ledger.claim(store, Queue.BATCH), ledger.claim(store, Queue.BATCH)
    with store.write() as session:
        session.execute(update(Job).values(lease_until=utcnow() - timedelta(seconds=1)))
    with ledger.completing(store, frozen):
        ledger.sweep(store)
    with store.read() as session:
        assert [get_row(session, Job, job.id).status for job in (frozen, dead)] == [
            JobStatus.DONE,
            JobStatus.QUEUED,
        ]


def test_simultaneous_retries_of_an_upload_make_one_recording(admin, store, patient_id):
    together = threading.Barrier(4)

    def send(_):
        client = admin.application.test_client()
        client.environ_base.update(admin.environ_base)
        together.wait()
        return upload(client, patient_id, headers={"Idempotency-Key": "once"}).json["id"]

    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(send, range(4)))) == 1
    assert len(list(store.objects.list("recordings/"))) == 1


def test_a_read_sees_one_snapshot(store):
    count = select(func.count()).select_from(Patient)
    with store.read() as reading:
        assert reading.scalar(count) == 0
        with store.write() as session:
            session.add(Patient(reference="meanwhile"))
        assert reading.scalar(count) == 0


def test_a_slow_query_is_not_taken_for_a_hung_server(store, monkeypatch):
    monkeypatch.setattr(postgres, "SILENCE_LIMIT_S", 0.1)
    with store.read() as session:
        assert session.scalar(text("SELECT 1 FROM pg_sleep(0.5)")) == 1


def test_connections_that_the_server_closed_are_replaced_unnoticed(admin, store):
    others = "FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()"
    with store.read() as first, store.read() as second:
        assert first.scalar(text("SELECT 1")) == second.scalar(text("SELECT 1"))
    with psycopg.connect(store.settings.database_url.get_secret_value()) as operator:
        assert operator.execute(f"SELECT count(pg_terminate_backend(pid, 60000)) {others}").fetchone()[0] >= 2
    assert admin.get("/v1/patients").status_code == 200


def test_only_a_write_that_asks_for_it_skips_the_wait_for_the_disk(store):
    for durable, expected in ((False, "off"), (True, "on")):
        with store.write(durable=durable) as session:
            assert session.scalar(text("SHOW synchronous_commit")) == expected
