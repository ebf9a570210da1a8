"""Live passes that are ready together run as one batch, with the results that each would have had alone."""

from uuid import UUID

import pytest
from sqlalchemy import select, update

import workers.live
from store.infrastructure.rows import get_row
from store.jobs import ledger
from store.tables.jobs import Job, JobStatus, Queue
from store.tables.recordings import RecordingRow
from tests.api.streams.conftest import truth
from tests.api.streams.test_live import expire_leases
from tests.support.service import run_jobs
from workers.app import MAX_BATCH, batch_limit
from workers.runner import run_next_jobs

pytestmark = pytest.mark.backends("embedded", "production")


@pytest.fixture
def phones(open_stream):
    return [open_stream(truth(120, fhr_bpm=bpm)) for bpm in (130, 140, 150)]


def send(phones, seq):
    for phone in phones:
        phone.burst(seq)


def rates(phones):
    return [
        round(latest["fhr_bpm"], -1) if (latest := phone.ask("live")["latest"]) else None for phone in phones
    ]


def test_each_stream_of_a_batch_gets_the_results_and_alerts_that_it_would_alone(open_stream, phones, store):
    sick, alone = (open_stream(truth(120, fhr_bpm=70)) for _ in range(2))
    for seq in range(12):
        send([*phones, sick], seq)
        while run_next_jobs(store, Queue.LIVE, MAX_BATCH):
            pass
        alone.play(seq)
    assert rates(phones) == [130, 140, 150]
    assert sick.ask("live")["windows"] == alone.ask("live")["windows"]
    assert sick.alerts() == alone.alerts() and "low_rate" in sick.alerts()
    assert not any(phone.alerts() for phone in phones)


def test_a_stream_whose_results_cannot_be_stored_holds_up_no_other(phones, store, monkeypatch):
    save_windows = workers.live.save_windows

    def failing(session, stream, *arguments):
        assert str(stream.recording_id) != phones[1].id
        save_windows(session, stream, *arguments)

    monkeypatch.setattr(workers.live, "save_windows", failing)
    send(phones, 0)
    assert run_next_jobs(store, Queue.LIVE, MAX_BATCH) == 3
    assert rates(phones) == [130, None, 150]
    assert [phone.ask("live")["pending_s"] for phone in phones] == [0, 10, 0]


def test_a_batch_whose_worker_died_is_tried_again_one_job_at_a_time(phones, store):
    send(phones, 0)
    batch = ledger.claim_batch(store, Queue.LIVE, MAX_BATCH)
    expire_leases(store)
    assert len(batch) == 3 and run_next_jobs(store, Queue.LIVE, MAX_BATCH) == 1
    with pytest.raises(ledger.LeaseLost):
        workers.live.analyse_chunks(store, *batch[1:])
    run_jobs(store)
    assert rates(phones) == [130, 140, 150]


def test_a_batch_takes_the_most_pressing_jobs_and_keeps_the_lease_of_those_that_wait(phones, store):
    send(phones, 0)
    with store.write() as session:
        pressing = update(Job).filter_by(recording_id=UUID(phones[2].id))
        session.execute(pressing.values(priority=ledger.Priority.CRITICAL_ALERT))
    first, second = ledger.claim_batch(store, Queue.LIVE, 2)
    assert [str(job.recording_id) for job in (first, second)] == [phones[2].id, phones[0].id]
    workers.live.analyse_chunks(store, first)
    ledger.renew(store, first, second)
    with store.read() as session:
        assert session.get(Job, second.id).lease_until > second.lease_until


@pytest.mark.backends("production")
def test_a_batch_never_waits_for_one_recording_while_it_holds_the_others(phones, store):
    send(phones, 0)
    batch = ledger.claim_batch(store, Queue.LIVE, MAX_BATCH)
    with store.write() as rival:
        get_row(rival, RecordingRow, UUID(phones[1].id), lock=True)
        with pytest.raises(ledger.LeaseLost):
            workers.live.analyse_chunks(store, *batch)
    with store.read() as session:
        assert set(session.scalars(select(Job.status))) == {JobStatus.RUNNING}


def test_a_slow_method_is_not_batched():
    assert [batch_limit(job_s) for job_s in (0, 0.01, 0.1, 2)] == [MAX_BATCH, MAX_BATCH, 5, 1]
