"""The Celery worker. Its one task takes the next job from the ledger."""

import gc
import logging
import os
import socket
from contextlib import suppress
from pathlib import Path

import structlog
from celery import Celery, signals

from dsp.pipeline import warm_up
from store.errors import Unavailable
from store.infrastructure.broker import WAKE_TASK
from store.monitoring.heartbeat import Heartbeat
from store.service import Store
from store.tables.jobs import Queue
from workers.runner import run_next_job

HARD_LIMIT_MARGIN_S = 60
NICENESS = 15  # of a batch worker: on a shared machine, phones and requests get the processor first
NICENESS_ON_SQLITE = 5  # less, since they also wait while it holds the only write lock

log = structlog.get_logger()


def create_celery(store: Store) -> Celery:
    limit_s = store.settings.job_time_limit_s
    app = Celery("fecg", broker=store.settings.find_broker())
    app.conf.update(
        task_acks_late=True,
        task_reject_on_worker_lost=True,
        task_ignore_result=True,
        task_soft_time_limit=limit_s,
        task_time_limit=limit_s + HARD_LIMIT_MARGIN_S,
        worker_prefetch_multiplier=1,
        # The lease, not the broker connection, decides whether a running job still counts.
        worker_cancel_long_running_tasks_on_connection_loss=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_transport_options={"visibility_timeout": limit_s + 2 * HARD_LIMIT_MARGIN_S},
    )

    @app.task(name=WAKE_TASK, shared=False)
    def wake(queue: str) -> None:
        try:
            run_next_job(store, Queue(queue))
        except Unavailable as error:
            log.warning("ledger_unavailable", reason=str(error))  # the sweeper will wake us again

    return app


def _give_way(niceness: int) -> None:
    os.nice(niceness)
    if os.getsid(0) == os.getpid():  # Linux may share time by session first; this one is ours alone
        with suppress(OSError):
            Path("/proc/self/autogroup").write_text(str(niceness))


def run_worker(store: Store, queue: Queue, concurrency: int) -> None:
    """Serve a queue until SIGTERM, which lets running jobs finish."""
    warm_up()  # before the fork, so that no job waits for the compiler
    if queue is Queue.BATCH:
        _give_way(NICENESS_ON_SQLITE if store.database.is_sqlite else NICENESS)
    signals.setup_logging.connect(lambda **_: None, weak=False)  # keeps Celery from replacing our logging
    # The pool's logger does not propagate, and would report a dead child in plain text.
    logging.getLogger("multiprocessing").handlers = logging.root.handlers
    heartbeat = Heartbeat(store, queue)
    signals.worker_process_init.connect(lambda **_: heartbeat.start(), weak=False)
    signals.worker_process_shutdown.connect(lambda **_: heartbeat.stop(), weak=False)
    store.close()
    gc.freeze()  # or each full collection would walk all of numba and scipy
    log.info("worker_starting", queue=queue, concurrency=concurrency)
    create_celery(store).worker_main(
        [
            "--quiet",
            "worker",
            f"--queues={queue}",
            f"--concurrency={concurrency}",
            f"--hostname={queue}-{os.getpid()}@{socket.gethostname()}",
            "--without-gossip",
            "--without-mingle",
            "--without-heartbeat",
        ]
    )
