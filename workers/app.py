"""The Celery worker. Its one task takes the next job from the ledger."""

import gc
import os
import socket

import billiard.util
import structlog
from celery import Celery, signals

from dsp.pipeline import warm_up
from store.broker import WAKE_TASK
from store.errors import Unavailable
from store.heartbeat import Heartbeat
from store.service import Store
from store.tables.jobs import Queue
from workers.runner import run_next_job

HARD_LIMIT_MARGIN_S = 60
BATCH_NICENESS = 5  # on a shared machine, phones and requests get the processor first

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


def run_worker(store: Store, queue: Queue, concurrency: int) -> None:
    """Serve a queue until SIGTERM, which lets running jobs finish."""
    if queue is Queue.BATCH:
        os.nice(BATCH_NICENESS)
    warm_up()  # before the fork, so that no job waits for the compiler
    signals.setup_logging.connect(lambda **_: None, weak=False)  # keeps Celery from replacing our logging
    billiard.util.get_logger().propagate = True  # or the pool would report a dead child in plain text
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
