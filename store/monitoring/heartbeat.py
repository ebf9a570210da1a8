"""Every process says that it is alive, and saves its counts, a few times a minute."""

import os
import socket
import threading
from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta
from importlib.metadata import version

import structlog
from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from store.errors import Unavailable
from store.service import Store
from store.tables.base import utcnow
from store.tables.operations import Process

BEAT_S = 10.0
SILENT_AFTER = timedelta(seconds=3 * BEAT_S)

log = structlog.get_logger()


def living_processes(session: Session) -> Sequence[Process]:
    recent = select(Process).where(Process.seen_at > utcnow() - SILENT_AFTER)
    return session.scalars(recent.order_by(Process.role, Process.name)).all()


class Heartbeat:
    """Start it after any fork, in the process that does the work."""

    def __init__(self, store: Store, role: str) -> None:
        self._store, self._role, self._stopping = store, role, threading.Event()
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        self._name = f"{socket.gethostname()}:{os.getpid()}"
        self._thread = threading.Thread(target=self._beat_until_stopped, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        if self._thread is None:
            return
        self._stopping.set()
        self._thread.join()
        with suppress(Unavailable):
            self._store.metrics.save(self._store.database)
            with self._store.write() as session:
                session.execute(delete(Process).filter_by(name=self._name))

    def _beat_until_stopped(self) -> None:
        process = Process(
            name=self._name, role=self._role, version=version("fecg-cloud"), started_at=utcnow()
        )
        while not self._stopping.is_set():
            try:
                self._beat(process)
            except Unavailable:
                pass  # whoever needs the database for real work logs the outage
            except Exception:
                log.exception("heartbeat_crashed")
            self._stopping.wait(BEAT_S)

    def _beat(self, process: Process) -> None:
        # The file first: a liveness probe must not restart a process because the database is down.
        if (alive_file := self._store.settings.alive_file) is not None:
            try:
                alive_file.touch()
            except OSError as error:
                log.warning("alive_file_unwritable", reason=error.strerror)
        process.seen_at = utcnow()
        with self._store.write() as session:
            session.merge(process)
        self._store.metrics.save(self._store.database)
