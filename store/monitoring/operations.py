"""How the service is doing. No query here reads more rows as finished work piles up."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from uuid import uuid4

import numpy as np
from sqlalchemy import ColumnElement, delete, func, insert, select
from sqlalchemy.orm import Session

from store.errors import Unavailable
from store.infrastructure.disk import free_bytes, require_writable, scratch_folder
from store.jobs.ledger import is_ready
from store.monitoring.heartbeat import living_processes
from store.monitoring.orphans import Census, last_census
from store.service import Store
from store.tables.audit import Erasure
from store.tables.base import utcnow
from store.tables.jobs import Job, JobStatus, Queue
from store.tables.operations import Process
from store.tables.recordings import RecordingRow, Status

PROBE_JOB = "probe"  # the kind of the empty job by which `fecg doctor` tries the workers
RECENT = timedelta(minutes=5)
MAX_SAMPLED = 1000  # newest jobs, from which throughput and latency are taken
ERASURE_STUCK_AFTER_S = 300  # several tries, which are at most a minute apart


@dataclass(frozen=True)
class Services:
    """Whether each answers and can be written. `scratch` is the answering process's temporary folder."""

    database: bool
    objects: bool
    broker: bool
    scratch: bool = True


@dataclass(frozen=True)
class QueueState:
    """`waiting` counts jobs that are ready to run. Throughput and latency cover the last five minutes."""

    queue: Queue
    waiting: int
    oldest_wait_s: float | None
    running: int
    failed: int
    workers: int
    done_per_minute: float
    latency_p50_s: float | None
    latency_p95_s: float | None


@dataclass(frozen=True)
class Storage(Census):
    """Objects are counted in the background, so their figures are as old as `counted_at`.

    Free space is that of the answering process; `data_free_bytes` is null where no data folder is used.
    """

    database_bytes: int = 0
    data_free_bytes: int | None = None
    scratch_free_bytes: int | None = None


@dataclass(frozen=True)
class ErasureBacklog:
    """Erasures whose objects are still stored. They take seconds, so an old one is stuck."""

    pending: int = 0
    oldest_wait_s: float | None = None
    stuck: bool = False


@dataclass(frozen=True)
class Overview:
    queues: list[QueueState]
    processes: Sequence[Process]
    services: Services
    open_streams: int
    storage: Storage
    erasures: ErasureBacklog = ErasureBacklog()


def check_database_writes(store: Store) -> None:
    """A full or read-only database still answers queries. Nobody else sees, or waits for, this row."""
    name, now = uuid4().hex, utcnow()
    with store.write(durable=False) as session:
        session.execute(insert(Process).values(name=name, role="", version="", started_at=now, seen_at=now))
        session.execute(delete(Process).filter_by(name=name))


def check_scratch() -> None:
    require_writable(scratch_folder(), "the scratch disk")


def check_services(store: Store) -> Services:
    """Side by side, so that this takes no longer than the slowest one's time-out."""

    def answers(check: Callable[[], object]) -> bool:
        try:
            check()
        except Unavailable:
            return False
        return True

    checks = (lambda: check_database_writes(store), store.objects.check, store.broker.check, check_scratch)
    with ThreadPoolExecutor() as pool:
        return Services(*pool.map(answers, checks))


def overview(store: Store) -> Overview:
    with store.read() as session:
        processes = living_processes(session)
        queues = [queue_state(session, queue, processes) for queue in Queue]
        receiving = select(func.count()).select_from(RecordingRow).filter_by(status=Status.RECEIVING)
        open_streams, census = session.execute(receiving).scalar_one(), last_census(session)
        erasures = erasure_backlog(session)
    return Overview(queues, processes, check_services(store), open_streams, _storage(store, census), erasures)


def _storage(store: Store, census: Census) -> Storage:
    scratch_free = None
    with suppress(Unavailable):
        scratch_free = free_bytes(scratch_folder())
    return Storage(
        **vars(census),
        database_bytes=store.database.size_bytes(),
        data_free_bytes=free_bytes(store.settings.data_dir) if store.settings.uses_data_dir else None,
        scratch_free_bytes=scratch_free,
    )


def _age_s(moment: datetime | None) -> float | None:
    return None if moment is None else round(max((utcnow() - moment).total_seconds(), 0.0), 1)


def erasure_backlog(session: Session) -> ErasureBacklog:
    unfinished = (Erasure.sweep_at.is_not(None), Erasure.objects_removed_at.is_(None))
    pending, oldest = session.execute(
        select(func.count(), func.min(Erasure.created_at)).where(*unfinished)
    ).one()
    return ErasureBacklog(pending, _age_s(oldest), (_age_s(oldest) or 0) > ERASURE_STUCK_AFTER_S)


def queue_state(session: Session, queue: Queue, processes: Sequence[Process]) -> QueueState:
    def having(status: JobStatus) -> ColumnElement[bool]:
        return (Job.status == status) & (Job.queue == queue)

    def count(status: JobStatus) -> int:
        return session.execute(select(func.count()).where(having(status))).scalar_one()

    now = utcnow()
    waiting, oldest = session.execute(
        select(func.count(), func.min(Job.created_at)).where(is_ready(queue))
    ).one()
    done = session.execute(
        select(Job.created_at, Job.finished_at)
        .where(having(JobStatus.DONE), Job.finished_at > now - RECENT)
        .order_by(Job.finished_at.desc())
        .limit(MAX_SAMPLED)
    ).all()
    period = now - done[-1].finished_at if len(done) == MAX_SAMPLED else RECENT
    latencies_s = [(job.finished_at - job.created_at).total_seconds() for job in done]
    p50_s, p95_s = np.percentile(latencies_s, (50, 95)).round(3).tolist() if done else (None, None)
    return QueueState(
        queue=queue,
        waiting=waiting,
        oldest_wait_s=_age_s(oldest),
        running=count(JobStatus.RUNNING),
        failed=count(JobStatus.FAILED),
        workers=sum(process.role == queue for process in processes),
        done_per_minute=round(60 * len(done) / max(period.total_seconds(), 0.001), 1),
        latency_p50_s=p50_s,
        latency_p95_s=p95_s,
    )
