"""The Celery worker. Its one task takes the next job from the ledger."""

import ctypes
import gc
import logging
import os
import platform
import socket
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import billiard
import scipy.ndimage
import scipy.signal  # noqa: F401  (`dsp` would load both in the middle of a job, in every process)
import structlog
from celery import Celery, signals
from kombu.transport.virtual import QoS

from dsp.pipeline import warm_up
from store.errors import Unavailable
from store.infrastructure.broker import NO_BROKER, WAKE_TASK, BrokerIsCluster
from store.infrastructure.logs import configure_logging
from store.monitoring.heartbeat import Heartbeat
from store.service import Store
from store.settings import Settings
from store.tables.jobs import Queue
from workers.pool import Pool
from workers.runner import run_next_jobs

HARD_LIMIT_MARGIN_S = 60
# Live jobs that are ready together share their transactions, and find the code in the processor's cache.
MAX_BATCH, BATCH_S = 16, 0.5  # a stream with an alert may wait this long for its batch
LIVE_RUN_S = 5.0  # of live jobs for one message; short, so that SIGTERM and the time limit still work
SPAWN_LIMIT_S = 300  # a spawned pool process imports and loads everything anew; Celery would allow it 4 s
LOST_WAIT_S = 0.1  # for a dead process's result; its successor gets no message meanwhile
NICENESS = 15  # of a batch worker: on a shared machine, phones and requests get the processor first
NICENESS_ON_SQLITE = 5  # less, since they also wait while it holds the only write lock
KEPT_FREE_BYTES = 64 << 20
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h

log = structlog.get_logger()


class _SpawnableCelery(Celery):
    """Where the pool spawns its processes instead of forking them, as on macOS, it pickles the app for each.

    Celery's own pickle holds only the configuration, so the process would have no task and no store.
    """

    settings: Settings
    served_queue: Queue | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _app_of_spawned_process, (self.settings, self.served_queue)


def _app_of_spawned_process(settings: Settings, queue: Queue | None) -> Celery:
    configure_logging(settings.log_level)
    store = Store(settings)
    return create_celery(store) if queue is None else _prepare(store, queue)


def batch_limit(job_s: float) -> int:
    """How many live jobs to take at once, if each takes this long."""
    return max(int(BATCH_S / max(job_s, BATCH_S / MAX_BATCH)), 1)


def _serve_wake_up(store: Store, queue: Queue) -> None:
    """A live worker goes on while jobs are ready, since a message costs more than claiming a job."""
    started, limit = time.monotonic(), 1
    until = started + LIVE_RUN_S
    while (count := run_next_jobs(store, queue, limit)) and queue is Queue.LIVE:
        if (now := time.monotonic()) > until:
            store.broker.wake(queue)
            return
        started, limit = now, batch_limit((now - started) / count)


def create_celery(store: Store) -> Celery:
    limit_s = store.settings.job_time_limit_s
    app = _SpawnableCelery("fecg")
    app.settings = store.settings
    app.conf.update(
        task_acks_late=True,  # so that a worker takes no more messages than it has idle processes
        # The scheduler replaces a dead process's message. Celery would crash in putting it back,
        # if the broker had restarted meanwhile.
        task_reject_on_worker_lost=False,
        worker_lost_wait=LOST_WAIT_S,
        task_ignore_result=True,
        task_soft_time_limit=limit_s,
        task_time_limit=limit_s + HARD_LIMIT_MARGIN_S,
        worker_prefetch_multiplier=1,
        worker_proc_alive_timeout=SPAWN_LIMIT_S,
        # Its subscription is what makes a busy worker notice that the broker has restarted.
        worker_enable_remote_control=True,
        # The lease, not the broker connection, decides whether a running job still counts.
        worker_cancel_long_running_tasks_on_connection_loss=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
    )
    if (address := store.broker.address) is not None:
        # The scheduler replaces lost messages, so the broker need not track those taken. If it did, one
        # acknowledgement that failed would leave the worker with no room for another message, for good.
        app.conf.update(address.celery_config(ack_emulation=False))

    @app.task(name=WAKE_TASK, shared=False, lazy=False)
    def wake(queue: str) -> None:
        try:
            _serve_wake_up(store, Queue(queue))
        except Unavailable as error:
            log.warning("ledger_unavailable", reason=str(error))  # the scheduler sends another wake-up

    return app


def _prepare(store: Store, queue: Queue) -> Celery:
    """What a pool process needs before its first job. A forked one inherits it from the main process."""
    _keep_freed_memory()
    warm_up()  # so that no job waits for the compiler
    signals.setup_logging.connect(lambda **_: None, weak=False)  # keeps Celery from replacing our logging
    # The pool's logger does not propagate, and would report a dead child in plain text.
    logging.getLogger("multiprocessing").handlers = logging.root.handlers
    QoS.restore_at_shutdown = False  # lost wake-ups are replaced; kombu would dump them to files
    heartbeat = Heartbeat(store, queue)
    signals.worker_process_init.connect(lambda **_: heartbeat.start(), weak=False)
    signals.worker_process_shutdown.connect(lambda **_: heartbeat.stop(), weak=False)
    store.close()
    gc.freeze()  # or each full collection would walk all of numba and scipy
    app = create_celery(store)
    app.served_queue = queue
    return app


def _keep_freed_memory() -> None:
    """glibc hands freed arrays back to the system at once, and then every page of the next one faults."""
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(M_MMAP_THRESHOLD, KEPT_FREE_BYTES // 4)
        libc.mallopt(M_TRIM_THRESHOLD, KEPT_FREE_BYTES)


def _lower_priority(niceness: int) -> None:
    os.nice(niceness)
    if os.getsid(0) == os.getpid():  # Linux may share time by session first; this one is ours alone
        with suppress(OSError):
            Path("/proc/self/autogroup").write_text(str(niceness))


def _require_usable_broker(store: Store) -> None:
    if store.broker.address is None:
        raise Unavailable(NO_BROKER)
    try:
        store.broker.check()
    except BrokerIsCluster:
        raise
    except Unavailable:
        log.warning("broker_unavailable")  # Celery waits for it


def run_worker(store: Store, queue: Queue, concurrency: int) -> None:
    """Serve a queue until SIGTERM, which lets running jobs finish. A fatal error raises `SystemExit`."""
    _require_usable_broker(store)
    app = _prepare(store, queue)
    if queue is Queue.BATCH:
        _lower_priority(NICENESS_ON_SQLITE if store.database.is_sqlite else NICENESS)
    if billiard.get_start_method() != "fork":
        os.environ["FORKED_BY_MULTIPROCESSING"] = "1"  # has Celery set up task tracing in each process
    log.info("worker_starting", queue=queue, concurrency=concurrency)
    worker = app.Worker(
        hostname=f"{queue}-{os.getpid()}@{socket.gethostname()}",
        queues=[queue.value],
        concurrency=concurrency,
        pool_cls=Pool,
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    worker.start()
    if worker.exitcode:
        raise SystemExit(worker.exitcode)
