"""Connections and transactions, alike on SQLite and PostgreSQL."""

import json
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import Any

from sqlalchemy import Connection, Engine, create_engine, event, exc
from sqlalchemy.orm import Session

from store.errors import Unavailable

CONNECT_TIMEOUT_S = 2  # a database that is down should cost a client a quick 503, not a hang
SQLITE_BUSY_TIMEOUT_S = 20  # writers queue for SQLite's single lock


def make_engine(url: str) -> Engine:
    common: dict[str, Any] = {
        # Parameters are patient data and would otherwise reach the logs with any error.
        "hide_parameters": True,
        "json_serializer": partial(json.dumps, allow_nan=False, separators=(",", ":")),
        "pool_timeout": 5,
    }
    if not url.startswith("sqlite"):
        return create_engine(
            url, connect_args={"connect_timeout": CONNECT_TIMEOUT_S}, pool_pre_ping=True, **common
        )
    engine = create_engine(url, connect_args={"timeout": SQLITE_BUSY_TIMEOUT_S}, **common)
    event.listen(engine, "connect", _prepare_sqlite)
    event.listen(engine, "begin", _begin_sqlite)
    return engine


def _prepare_sqlite(connection: Any, _record: Any) -> None:
    connection.isolation_level = None  # `_begin_sqlite` opens transactions instead of the driver
    for pragma in ("journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON", "secure_delete=ON"):
        connection.execute(f"PRAGMA {pragma}")


def _begin_sqlite(connection: Connection) -> None:
    # A writer takes the lock at once: upgrading a read transaction fails instead of waiting.
    reading = connection.get_execution_options().get("reading", False)
    connection.exec_driver_sql("BEGIN" if reading else "BEGIN IMMEDIATE")


class Database:
    """Rows stay usable after their transaction has ended, as plain values."""

    def __init__(self, url: str) -> None:
        self.engine = make_engine(url)
        self._reader = self.engine.execution_options(reading=True)

    def read(self) -> AbstractContextManager[Session]:
        return _transaction(self._reader)

    def write(self) -> AbstractContextManager[Session]:
        """Commits on success. Keep it short: on SQLite it holds the only write lock."""
        return _transaction(self.engine)

    def after_fork(self) -> None:
        self.engine.dispose(close=False)


@contextmanager
def _transaction(engine: Engine) -> Iterator[Session]:
    try:
        with Session(engine, expire_on_commit=False) as session, session.begin():
            yield session
    except (exc.OperationalError, exc.InterfaceError, exc.TimeoutError) as error:
        raise Unavailable("the database is unavailable") from error
