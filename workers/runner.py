"""Running one job from the ledger, whatever its kind and however it ends."""

import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

import structlog
from celery.exceptions import SoftTimeLimitExceeded

from dsp.errors import DspError
from store.errors import StoreError, Unavailable
from store.jobs import ledger
from store.monitoring.operations import PROBE_JOB
from store.recordings.analyses import ANALYSE
from store.service import Store
from store.streams.merging import merge_stream
from store.streams.rows import LIVE_PASS, LIVE_REVIEW, MERGE
from store.tables.jobs import Job, JobStatus, Queue
from workers.analysis import analyse
from workers.live import analyse_chunks
from workers.review import review_stream


def _do_nothing(store: Store, job: Job) -> None:
    with ledger.completing(store, job):
        pass


# A handler ends its job by storing its results inside `ledger.completing`.
HANDLERS: Mapping[str, Callable[[Store, Job], None]] = {
    LIVE_PASS: analyse_chunks,
    LIVE_REVIEW: review_stream,
    ANALYSE: analyse,
    MERGE: merge_stream,
    PROBE_JOB: _do_nothing,
}
RENEWALS_PER_LEASE = 4

log = structlog.get_logger()


def run_next_job(store: Store, queue: Queue) -> bool:
    """Whether there was a job to run."""
    return run_next_jobs(store, queue, 1) > 0


def run_next_jobs(store: Store, queue: Queue, limit: int) -> int:
    """Run a batch of up to `limit` jobs, and return how many there were."""
    jobs = ledger.claim_batch(store, queue, limit)
    if not jobs:
        return 0
    with _keeping_lease(store, jobs):
        if len(passes := [job for job in jobs if job.kind == LIVE_PASS]) > 1:
            _run_together(store, passes)
        for job in jobs:
            if job.status is JobStatus.RUNNING:
                with ledger.logged_as(job):
                    try:
                        _run(store, job)
                    except ledger.LeaseLost:
                        log.warning("job_lease_lost")
    return len(jobs)


def _run_together(store: Store, passes: Sequence[Job]) -> None:
    """If anything goes wrong, none has ended. Each is then run alone, and only the faulty one fails."""
    started = time.monotonic()
    try:
        analyse_chunks(store, *passes)
    except Exception as error:
        log.info("batch_split", error=type(error).__name__, jobs=len(passes))
        return
    duration_ms = round((time.monotonic() - started) * 1000 / len(passes))
    for job in passes:
        with ledger.logged_as(job):
            log.info("job_done", duration_ms=duration_ms)


def _run(store: Store, job: Job) -> None:
    started = time.monotonic()
    try:
        HANDLERS[job.kind](store, job)
    except ledger.LeaseLost:
        raise
    except Unavailable as error:
        log.warning("job_postponed", reason=str(error))
        ledger.requeue(store, job, str(error), at_fault=False)
    except (DspError, StoreError) as error:
        log.warning("job_failed", error=type(error).__name__)  # the message may quote a file's name
        ledger.fail(store, job, str(error))
    except SoftTimeLimitExceeded:
        log.warning("job_timed_out")
        ledger.fail(
            store, job, f"ran past the limit of {store.settings.job_time_limit_s} s (FECG_JOB_TIME_LIMIT_S)"
        )
    except Exception as error:
        log.exception("job_crashed", attempt=job.attempts)
        reason = (
            f"internal error ({type(error).__name__}); the worker's log has the details under job {job.id}"
        )
        ledger.requeue(store, job, reason, at_fault=True)
    else:
        log.info("job_done", duration_ms=round((time.monotonic() - started) * 1000))


@contextmanager
def _keeping_lease(store: Store, jobs: Sequence[Job]) -> Iterator[None]:
    finished = threading.Event()

    def renew_until_finished() -> None:
        with suppress(ledger.LeaseLost):
            while not finished.wait(store.settings.job_lease_s / RENEWALS_PER_LEASE):
                with suppress(Unavailable):
                    ledger.renew(store, *jobs)

    threading.Thread(target=renew_until_finished, daemon=True).start()
    try:
        yield
    finally:
        finished.set()
