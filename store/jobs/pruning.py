"""Forgetting finished jobs and dead processes, so that the ledger stays small."""

from datetime import timedelta

from sqlalchemy import delete, select

from store.service import Store
from store.tables.base import utcnow
from store.tables.jobs import Job, JobStatus, Queue
from store.tables.operations import Process

LIVE_HISTORY = timedelta(hours=1)  # a phone makes 8,640 jobs a day
DELETED_AT_ONCE = 2000  # keeps each transaction short


def prune(store: Store) -> None:
    """Failed jobs stay, so that they can be retried, until their recording goes."""
    history = timedelta(days=store.settings.job_history_days)
    for queue, kept in ((Queue.LIVE, min(LIVE_HISTORY, history)), (Queue.BATCH, history)):
        old = (
            select(Job.id)
            .filter_by(status=JobStatus.DONE, queue=queue)
            .where(Job.finished_at < utcnow() - kept)
        )
        while True:
            with store.write() as session:
                doomed = session.scalars(old.limit(DELETED_AT_ONCE).with_for_update(skip_locked=True)).all()
                session.execute(delete(Job).where(Job.id.in_(doomed)))
            if len(doomed) < DELETED_AT_ONCE:
                break
    with store.write() as session:
        session.execute(delete(Process).where(Process.seen_at < utcnow() - LIVE_HISTORY))
