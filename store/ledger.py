"""The job ledger. A worker claims a job under a lease, and its results count only while it holds it."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from enum import IntEnum
from typing import Any
from uuid import UUID, uuid4

from sqlalchemy import ColumnElement, func, select, update
from sqlalchemy.orm import Session

from store.errors import Conflict
from store.progress import mark_analysis
from store.rows import get_row
from store.service import Store, wake_after_commit
from store.tables.base import utcnow
from store.tables.jobs import Job, JobStatus, Queue
from store.tables.recordings import Recording, Status

LONGEST_PAUSE_S = 10.0  # between tries; short, so that work resumes soon after an outage
MOST_WAKEUPS = 200  # kept waiting in the broker for one queue, however long the backlog

_ANALYSIS_STATUS = {
    JobStatus.QUEUED: Status.QUEUED,
    JobStatus.RUNNING: Status.PROCESSING,
    JobStatus.DONE: Status.DONE,
    JobStatus.FAILED: Status.FAILED,
}


class Priority(IntEnum):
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
    payload: dict[str, Any] | None = None,
    priority: int = Priority.NORMAL,
    delay_s: float = 0.0,
) -> Job:
    """Record work to do. An analysis named here follows the job's status."""
    job = Job(
        kind=kind,
        queue=queue,
        priority=priority,
        status=JobStatus.QUEUED,
        recording_id=recording_id,
        analysis_id=analysis_id,
        payload=payload or {},
        run_after=utcnow() + timedelta(seconds=delay_s),
    )
    session.add(job)
    if not delay_s:
        wake_after_commit(session, queue)
    return job


def is_ready(queue: Queue) -> ColumnElement[bool]:
    return (Job.status == JobStatus.QUEUED) & (Job.queue == queue) & (Job.run_after <= utcnow())


def claim(store: Store, queue: Queue) -> Job | None:
    """Take the most pressing job that is ready, if there is one."""
    best = select(Job.id).where(is_ready(queue)).order_by(Job.priority, Job.id).limit(1)
    taking = (
        update(Job)
        .where(
            Job.id == best.with_for_update(skip_locked=True).scalar_subquery(), Job.status == JobStatus.QUEUED
        )
        .values(
            status=JobStatus.RUNNING,
            attempts=Job.attempts + 1,
            started_at=utcnow(),
            lease=uuid4(),
            lease_until=utcnow() + timedelta(seconds=store.settings.job_lease_s),
        )
        .returning(Job)
    )
    with store.write() as session:
        job = session.scalar(taking, execution_options={"synchronize_session": False})
        if job is not None:
            _reflect(session, job)
        return job


def renew(store: Store, job: Job) -> None:
    with store.write() as session:
        _held(session, job).lease_until = utcnow() + timedelta(seconds=store.settings.job_lease_s)


@contextmanager
def completing(store: Store, job: Job) -> Iterator[Session]:
    """The transaction in which a job stores its results and ends. Raises `LeaseLost` instead, if so."""
    with store.write() as session:
        held = _held(session, job)
        yield session
        _end(session, held, JobStatus.DONE, None)


def fail(store: Store, job: Job, reason: str) -> None:
    """End a job that would fail the same way again."""
    with store.write() as session:
        _end(session, _held(session, job), JobStatus.FAILED, reason)


def give_back(store: Store, job: Job, reason: str, *, at_fault: bool) -> None:
    """Let a job be tried again. An outage is not the job's fault, and does not count as an attempt."""
    with store.write() as session:
        held = _held(session, job)
        if not at_fault:
            held.attempts -= 1
        _try_again(store, session, held, reason, min(2.0**held.attempts, LONGEST_PAUSE_S))


def retry(session: Session, job_id: int) -> Job:
    """Give a failed job a fresh set of attempts."""
    job = get_row(session, Job, job_id, lock=True)
    if job.status is not JobStatus.FAILED:
        raise Conflict(f"job {job_id} is {job.status}; only a failed job can be retried")
    job.status, job.attempts, job.run_after = JobStatus.QUEUED, 0, utcnow()
    job.finished_at = job.error = None
    _reflect(session, job)
    wake_after_commit(session, job.queue)
    return job


def sweep(store: Store) -> None:
    """Take jobs back from dead workers, and replace the wake-ups that the broker lost or never got."""
    expired = select(Job).where(Job.status == JobStatus.RUNNING, Job.lease_until < utcnow())
    with store.write() as session:
        for job in session.scalars(expired.with_for_update(skip_locked=True)).all():
            _try_again(store, session, job, "its worker died or stopped answering", 0.0)
    for queue in Queue:
        ready_jobs = select(Job.id).where(is_ready(queue)).limit(MOST_WAKEUPS).subquery()
        with store.read() as session:
            ready = session.execute(select(func.count()).select_from(ready_jobs)).scalar_one()
        waiting = store.broker.waiting(queue) if ready else None
        for _ in range(0 if waiting is None else ready - waiting):
            store.broker.wake(queue)


def _held(session: Session, job: Job) -> Job:
    if job.recording_id is not None:
        # The recording before the job, as erasing takes them, so that the two cannot deadlock.
        session.get(Recording, job.recording_id, with_for_update={"key_share": True})
    held = session.get(Job, job.id, with_for_update=True)
    if held is None or held.lease != job.lease:
        raise LeaseLost(f"job {job.id}")
    return held


def _try_again(store: Store, session: Session, job: Job, reason: str, pause_s: float) -> None:
    if job.attempts >= store.settings.job_attempts:
        _end(session, job, JobStatus.FAILED, f"gave up after {job.attempts} attempts: {reason}")
        return
    job.status, job.error, job.run_after = JobStatus.QUEUED, reason, utcnow() + timedelta(seconds=pause_s)
    job.lease = job.lease_until = None
    _reflect(session, job)


def _end(session: Session, job: Job, status: JobStatus, error: str | None) -> None:
    job.status, job.error, job.finished_at = status, error, utcnow()
    job.lease = job.lease_until = None
    _reflect(session, job)


def _reflect(session: Session, job: Job) -> None:
    if job.analysis_id is not None:
        error = job.error if job.status is JobStatus.FAILED else None
        mark_analysis(session, job.analysis_id, _ANALYSIS_STATUS[job.status], error)
