"""Celery's process pool, mended so that it comes whole through a restart of the broker.

Celery 5.6 empties its event loop when the connection breaks, and registers the pool again once it is back.
These mends use its private names, so try them anew before moving to another version.
"""

import time
from typing import Any

from celery.concurrency import asynpool, prefork

SOON_S = 0.01  # a limit of 0 would mean none


class _Processes(asynpool.AsynPool):
    def _untrack_child_process(self, proc: Any, hub: Any) -> None:
        """Celery leaves None here, and crashes on it if the dying process is registered again."""
        super()._untrack_child_process(proc, hub)
        vars(proc).pop("_sentinel_poll", None)

    def register_with_event_loop(self, hub: Any) -> None:
        """Celery forgets the tasks under way: their time limits, and that their processes are busy."""
        super().register_with_event_loop(hub)
        processes = {process.pid: process for process in self._pool}
        for task in self._cache.values():
            if not task.ready() and (process := processes.get(task._worker_pid)):
                self._busy_workers.add(process.inqW_fd)
                left_s = max(task._time_accepted + task._soft_timeout - time.monotonic(), SOON_S)
                self.on_timeout_set(task, left_s, left_s + task._timeout - task._soft_timeout)


class Pool(prefork.TaskPool):
    Pool = _Processes
