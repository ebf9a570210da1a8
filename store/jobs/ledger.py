"""The job ledger. A worker claims a job under a lease, and its results count only while it holds it.

Whoever needs both locks a job's recording before the job. One order rules out deadlocks on PostgreSQL.
"""

import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from datetime import timedelta
from enum import IntEnum
from typing import Any
from uuid import UUID, uuid4

import structlog
from sqlalchemy import ColumnElement, Integer, bindparam, func, insert, select, update
from sqlalchemy.orm import Session

from store.errors import Conflict, Unavailable
from store.infrastructure.prepared import Prepared
from store.infrastructure.rows import get_row
from store.jobs.progress import mark_analysis
from store.service import Store, wake_after_commit
from store.tables.base import utcnow
from store.tables.jobs import Job, JobStatus, Queue
from store.tables.recordings import RecordingRow, Status

LONGEST_PAUSE_S = 10.0  # between tries; short, so that work resumes soon after an outage
MAX_WAKEUPS = 200  # kept waiting in the broker for one queue, however long the backlog
CLOCK_SLACK_S = 5.0  # a worker whose clock is this far behind still finds a new job ready
OUTAGE_POLL_S = 1.0

_ANALYSIS_STATUS = {
    JobStatus.QUEUED: Status.QUEUED,
    JobStatus.RUNNING: Status.PROCESSING,
    JobStatus.DONE: Status.DONE,
    JobStatus.FAILED: Status.FAILED,
}

log = structlog.get_logger()


class Priority(IntEnum):
    CRITICAL_ALERT = -20  # a stream with such an alert open
    WARNING_ALERT = -10
    URGENT = 0
    NORMAL = 10
    BACKGROUND = 20


class LeaseLost(Exception):
    """The job now belongs to another worker, or was erased with its recording."""


def add_job(
    session: Session,
    kind: str,
    queue: Queue,
    *,
    recording_id: UUID | None = None,
    analysis_id: UUID | None = None,
    priority: int = Priority.NORMAL,
    delay_s: float = 0.0,
) -> Job:
    """Record work to do. An analysis named here follows the job's status."""
    job = Job(**_new_job(kind, queue, recording_id, priority, delay_s), analysis_id=analysis_id)
    session.add(job)
    if not delay_s:
        wake_after_commit(session, queue)
    return job


def add_live_job(session: Session, kind: str, recording_id: UUID, priority: int) -> int:
    """As `add_job` for the live queue, but cheaper, as it flushes nothing. Returns the job's id."""
    wake_after_commit(session, Queue.LIVE)
    values = _new_job(kind, Queue.LIVE, recording_id, priority, 0.0)
    return _ADD.first(session, **values).id


def _new_job(
    kind: str, queue: Queue, recording_id: UUID | None, priority: int, delay_s: float
) -> dict[str, Any]:
    return {
        "kind": kind,
        "queue": queue,
        "priority": priority,
        "status": JobStatus.QUEUED,
        "recording_id": recording_id,
        "request_id": structlog.contextvars.get_contextvars().get("request_id"),
        "run_after": utcnow() + timedelta(seconds=delay_s or -CLOCK_SLACK_S),
    }


def _ready(queue: Any, now: Any) -> ColumnElement[bool]:
    return (Job.status == JobStatus.QUEUED) & (Job.queue == queue) & (Job.run_after <= now)


def is_ready(queue: Queue) -> ColumnElement[bool]:
    return _ready(queue, utcnow())


# Every chunk passes through these, and building a statement costs more than running it.
_IN_TURN = (
    select(Job.id)
    .where(_ready(bindparam("of"), bindparam("now")))
    .order_by(Job.priority, Job.id)
    .with_for_update(skip_locked=True)
)
_CLAIM = (
    update(Job)
    .where(Job.status == JobStatus.QUEUED)
    .values(
        status=JobStatus.RUNNING,
        attempts=Job.attempts + 1,
        started_at=bindparam("now"),
        lease=bindparam("token"),
        lease_until=bindparam("until"),
    )
    .returning(*Job.__table__.c)
)
_CLAIM_BEST = Prepared(_CLAIM.where(Job.id == _IN_TURN.limit(1).scalar_subquery()))
_UNTRIED = (
    _IN_TURN.where(Job.attempts == 0, Job.analysis_id.is_(None))
    .limit(bindparam("count", type_=Integer))
    .cte("untried")
    .prefix_with("MATERIALIZED")  # or PostgreSQL may run it again for each row, and so pass the limit
)
_CLAIM_UNTRIED = Prepared(_CLAIM.where(Job.id.in_(select(_UNTRIED.c.id))))
_ADD = Prepared(insert(Job).returning(Job.id))
_LEASED = update(Job).where(Job.id.in_(bindparam("keys", expanding=True)), Job.lease == bindparam("token"))
_FINISH = _LEASED.values(
    status=JobStatus.DONE, error=None, finished_at=bindparam("now"), lease=None, lease_until=None
)
_RECORDINGS = select(RecordingRow.id).where(RecordingRow.id.in_(bindparam("ids", expanding=True)))
_HELD = select(Job).where(Job.id == bindparam("id"), Job.lease == bindparam("lease"))
# Keyed by whether to wait for a lock that another holds.
_LOCK_RECORDINGS = {
    wait: _RECORDINGS.with_for_update(key_share=True, skip_locked=not wait) for wait in (True, False)
}
_LOCK_HELD = {wait: _HELD.with_for_update(skip_locked=not wait) for wait in (True, False)}


def claim(store: Store, queue: Queue) -> Job | None:
    """Take the most pressing job that is ready, if there is one."""
    return next(iter(claim_batch(store, queue, 1)), None)


def claim_batch(store: Store, queue: Queue, limit: int) -> list[Job]:
    """Take up to `limit` of the most pressing jobs under one lease.

    A job that was tried before comes alone, so that one which kills its worker costs no other a second try.
    """
    with store.write(durable=False) as session:
        now = utcnow()
        until = now + timedelta(seconds=store.settings.job_lease_s)
        terms = {"of": queue, "now": now, "token": uuid4(), "until": until}
        rows = _CLAIM_BEST.all(session, **terms)
        if rows and rows[0].attempts == 1 and limit > 1:
            others = _CLAIM_UNTRIED.all(session, count=limit - 1, **terms)
            rows += sorted(others, key=lambda row: (row.priority, row.id))
    jobs = [Job(**row._asdict()) for row in rows]
    if jobs and jobs[0].analysis_id is not None:
        # Apart from the claim, which holds the job's lock and so may not wait for the recording's.
        # Waiting for it here also lets in a late chunk whose sender still saw this job queued.
        with suppress(LeaseLost, Unavailable), store.write() as session:
            _update_analysis(session, _held(session, jobs[0]))
    return jobs


def renew(store: Store, job: Job, *others: Job) -> None:
    """`others` are of the same batch. Raises `LeaseLost` once none of them is held."""
    until = utcnow() + timedelta(seconds=store.settings.job_lease_s)
    held = 0
    # One by one: holding one job's lock while waiting for another's could deadlock.
    for each in (job, *others):
        with store.write() as session:
            renewing = {"keys": [each.id], "token": each.lease, "lease_until": until}
            held += session.connection().execute(_LEASED, renewing).rowcount
    if not held:
        raise LeaseLost(f"job {job.id}")


@contextmanager
def completing(store: Store, job: Job, *others: Job, durable: bool = True) -> Iterator[Session]:
    """The transaction in which a job stores its results and ends. Raises `LeaseLost` instead, if so.

    `others` of the same batch end with it, all or none. Waiting for several recordings could deadlock,
    so then a recording that is locked raises `LeaseLost` too.
    """
    jobs = (job, *others)
    with store.write(durable=durable) as session:
        ending = {"keys": [each.id for each in jobs], "token": job.lease, "now": utcnow()}
        locked = _lock_recordings(session, *jobs, wait=not others)
        if not locked or session.connection().execute(_FINISH, ending).rowcount < len(jobs):
            raise LeaseLost(f"job {job.id}")
        yield session
        if job.analysis_id is not None:
            mark_analysis(session, job.analysis_id, Status.DONE)
    for each in jobs:
        each.status, each.finished_at = JobStatus.DONE, utcnow()
        store.metrics.job_ended(each)


def logged_as(job: Job) -> AbstractContextManager[None]:
    """Name the job in every log line, and hand its request's id on to the jobs that it adds."""
    return structlog.contextvars.bound_contextvars(
        job_id=job.id, kind=job.kind, recording_id=str(job.recording_id), request_id=job.request_id
    )


def fail(store: Store, job: Job, reason: str) -> None:
    """End a job that would fail the same way again."""
    with store.write() as session:
        held = _held(session, job)
        _end(session, held, JobStatus.FAILED, reason)
    store.metrics.job_ended(held)


def requeue(store: Store, job: Job, reason: str, *, at_fault: bool) -> None:
    """Let a job be tried again. An outage is not the job's fault, and does not count as an attempt.

    If the outage is the database's, this waits for it as long as a lease lasts; then `sweep` takes over.
    """
    deadline = time.monotonic() + store.settings.job_lease_s
    while True:
        try:
            with store.write() as session:
                held = _held(session, job)
                if not at_fault:
                    held.attempts -= 1
                _try_again(store, session, held, reason, min(2.0**held.attempts, LONGEST_PAUSE_S))
        except Unavailable:
            if time.monotonic() > deadline:
                raise
            time.sleep(OUTAGE_POLL_S)
        else:
            store.metrics.job_ended(held)
            return


def retry(session: Session, job_id: int) -> Job:
    """Give a failed job a fresh set of attempts."""
    _lock_recordings(session, get_row(session, Job, job_id))
    job = get_row(session, Job, job_id, lock=True)
    if job.status is not JobStatus.FAILED:
        raise Conflict(f"job {job_id} is {job.status}; only a failed job can be retried")
    job.status, job.attempts, job.run_after = JobStatus.QUEUED, 0, utcnow()
    job.finished_at = job.error = None
    _update_analysis(session, job)
    wake_after_commit(session, job.queue)
    return job


def sweep(store: Store) -> None:
    """Requeue the jobs of dead workers, and replace the wake-ups that the broker lost or never got."""
    with store.read() as session:
        expired = session.scalars(
            select(Job).where(Job.status == JobStatus.RUNNING, Job.lease_until < utcnow())
        ).all()
    for job in expired:
        _reclaim(store, job)
    for queue in Queue:
        ready_jobs = select(Job.id).where(is_ready(queue)).limit(MAX_WAKEUPS).subquery()
        with store.read() as session:
            ready = session.execute(select(func.count()).select_from(ready_jobs)).scalar_one()
        waiting = store.broker.waiting(queue) if ready else None
        for _ in range(0 if waiting is None else ready - waiting):
            store.broker.wake(queue)


def _reclaim(store: Store, job: Job) -> None:
    try:
        with store.write() as session:
            held = _held(session, job, wait=False)  # a frozen worker's lock must not stall the sweep
            if held.lease_until != job.lease_until:
                return  # renewed meanwhile
            _try_again(store, session, held, "its worker died or stopped answering", 0.0)
    except LeaseLost:
        return
    store.metrics.job_ended(held)
    log.warning("job_taken_back", job_id=job.id, request_id=job.request_id, status=held.status)


def _lock_recordings(session: Session, *jobs: Job, wait: bool = True) -> bool:
    """False if a job's recording is gone, or is locked and not worth waiting for."""
    connection, ids = session.connection(), list({job.recording_id for job in jobs} - {None})
    if not ids or connection.dialect.name == "sqlite":  # there a writer is alone anyway
        return True
    return len(connection.execute(_LOCK_RECORDINGS[wait], {"ids": ids}).all()) == len(ids)


def _held(session: Session, job: Job, *, wait: bool = True) -> Job:
    if _lock_recordings(session, job, wait=wait) and (
        held := session.scalar(_LOCK_HELD[wait], {"id": job.id, "lease": job.lease})
    ):
        return held
    raise LeaseLost(f"job {job.id}")


def _try_again(store: Store, session: Session, job: Job, reason: str, pause_s: float) -> None:
    if job.attempts >= store.settings.job_attempts:
        _end(session, job, JobStatus.FAILED, f"gave up after {job.attempts} attempts: {reason}")
        return
    job.status, job.error, job.run_after = JobStatus.QUEUED, reason, utcnow() + timedelta(seconds=pause_s)
    job.lease = job.lease_until = None
    _update_analysis(session, job)


def _end(session: Session, job: Job, status: JobStatus, error: str | None) -> None:
    job.status, job.error, job.finished_at = status, error, utcnow()
    job.lease = job.lease_until = None
    _update_analysis(session, job)


def _update_analysis(session: Session, job: Job) -> None:
    if job.analysis_id is not None:
        error = job.error if job.status is JobStatus.FAILED else None
        mark_analysis(session, job.analysis_id, _ANALYSIS_STATUS[job.status], error)
