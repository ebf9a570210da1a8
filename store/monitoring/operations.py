"""How the service is doing. No query here reads more rows as finished work piles up."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from sqlalchemy import ColumnElement, func, select
from sqlalchemy.orm import Session

from store.errors import Unavailable
from store.jobs.ledger import is_ready
from store.monitoring.heartbeat import living_processes
from store.monitoring.orphans import Census, last_census
from store.service import Store
from store.tables.base import utcnow
from store.tables.jobs import Job, JobStatus, Queue
from store.tables.operations import Process
from store.tables.recordings import RecordingRow, Status

RECENT = timedelta(minutes=5)
MAX_SAMPLED = 1000  # newest jobs, from which throughput and latency are taken


@dataclass(frozen=True)
class Services:
    """Whether each answers."""

    database: bool
    objects: bool
    broker: bool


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
    """Objects are counted in the background, so their figures are as old as `counted_at`."""

    database_bytes: int = 0


@dataclass(frozen=True)
class Overview:
    queues: list[QueueState]
    processes: Sequence[Process]
    services: Services
    open_streams: int
    storage: Storage


def check_services(store: Store) -> Services:
    """Side by side, so that this takes no longer than the slowest one's time-out."""

    def answers(check: Callable[[], object]) -> bool:
        try:
            check()
        except Unavailable:
            return False
        return True

    with ThreadPoolExecutor() as pool:
        return Services(*pool.map(answers, (store.database.check, store.objects.check, store.broker.check)))


def overview(store: Store) -> Overview:
    with store.read() as session:
        processes = living_processes(session)
        queues = [queue_state(session, queue, processes) for queue in Queue]
        receiving = select(func.count()).select_from(RecordingRow).filter_by(status=Status.RECEIVING)
        open_streams, census = session.execute(receiving).scalar_one(), last_census(session)
    storage = Storage(**vars(census), database_bytes=store.database.size_bytes())
    return Overview(queues, processes, check_services(store), open_streams, storage)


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
        oldest_wait_s=None if oldest is None else round(max((now - oldest).total_seconds(), 0.0), 1),
        running=count(JobStatus.RUNNING),
        failed=count(JobStatus.FAILED),
        workers=sum(process.role == queue for process in processes),
        done_per_minute=round(60 * len(done) / max(period.total_seconds(), 0.001), 1),
        latency_p50_s=p50_s,
        latency_p95_s=p95_s,
    )
