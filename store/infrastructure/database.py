"""Connections and transactions, alike on SQLite and PostgreSQL."""

import json
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from functools import partial
from typing import Any

from sqlalchemy import Connection, Engine, create_engine, event, exc, text
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.orm import Session

from store.errors import Unavailable
from store.infrastructure.prepared import DriverConnection, driver_errors
from store.tables.base import Base

KEPT_CONNECTIONS = 16  # opened only as needed; any beyond these would cost PostgreSQL a fork each time
MAX_CONNECTIONS = 26
SQLITE_BUSY_TIMEOUT_S = 20  # writers queue for SQLite's single lock
SQLITE_RETRY_MS = 3
# PostgreSQL's codes for a primary that has become a standby, and for a transaction left idle too long.
_TRANSIENT_STATES = ("25006", "25P03")


def make_engine(url: str, max_connections: int = MAX_CONNECTIONS) -> Engine:
    common: dict[str, Any] = {
        # Parameters are patient data and would otherwise reach the logs with any error.
        "hide_parameters": True,
        "json_serializer": partial(json.dumps, allow_nan=False, separators=(",", ":")),
        "pool_timeout": 5,
    }
    if not url.startswith("sqlite"):
        from store.infrastructure.postgres import (  # the embedded stack need not load the driver
            Connector,
            refuse_if_closed,
            set_timeouts_behind_pooler,
        )

        kept = min(KEPT_CONNECTIONS, max_connections)
        engine = create_engine(
            url, pool_use_lifo=True, pool_size=kept, max_overflow=max_connections - kept, **common
        )
        event.listen(engine, "do_connect", Connector().connect)
        event.listen(engine, "checkout", refuse_if_closed)
        event.listen(engine, "begin", set_timeouts_behind_pooler)
        return engine
    engine = create_engine(url, connect_args={"timeout": SQLITE_BUSY_TIMEOUT_S}, **common)
    event.listen(engine, "connect", _prepare_sqlite)
    event.listen(engine, "begin", _begin_sqlite)
    return engine


def _prepare_sqlite(connection: Any, _record: Any) -> None:
    connection.isolation_level = None  # `_begin_sqlite` opens transactions instead of the driver
    for pragma in ("journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON", "secure_delete=ON"):
        connection.execute(f"PRAGMA {pragma}")


def _begin_sqlite(connection: Connection) -> None:
    options = connection.get_execution_options()
    driver: Any = connection.connection.dbapi_connection
    if options.get("reading", False):
        driver.execute("BEGIN")  # cannot fail: it takes no lock and reads nothing
        return
    driver.execute(f"PRAGMA synchronous={'FULL' if options.get('durable', True) else 'NORMAL'}")
    # A writer takes the lock at once: upgrading a read transaction fails instead of waiting.
    # SQLite's own pauses grow to 100 ms, so under load whoever has waited longest would starve.
    driver.execute(f"PRAGMA busy_timeout={SQLITE_RETRY_MS}")
    deadline = time.monotonic() + SQLITE_BUSY_TIMEOUT_S
    try:
        while time.monotonic() < deadline:
            try:
                driver.execute("BEGIN IMMEDIATE")
                return
            except sqlite3.Error as error:
                if not error.sqlite_errorname.startswith("SQLITE_BUSY"):
                    break
        connection.exec_driver_sql("BEGIN IMMEDIATE")  # raises as any other statement would
    finally:
        driver.execute(f"PRAGMA busy_timeout={SQLITE_BUSY_TIMEOUT_S * 1000}")


@contextmanager
def _reading_sqlite(driver: Any, snapshot: bool) -> Iterator[None]:
    if snapshot:
        driver.execute("BEGIN")
    yield  # the pool ends the transaction


def _begin_without_waiting(connection: Connection) -> None:
    connection.exec_driver_sql("SET LOCAL synchronous_commit = off")


class Database:
    """Loaded rows stay usable after their transaction has ended, as plain values."""

    def __init__(self, url: str, max_connections: int = MAX_CONNECTIONS) -> None:
        self.engine = make_engine(url, max_connections)
        self.is_sqlite = self.engine.dialect.name == "sqlite"
        reading: dict[str, Any] = (
            {"reading": True} if self.is_sqlite else {"isolation_level": "REPEATABLE READ"}
        )
        self._reader = self.engine.execution_options(**reading)
        self._quick_writer = self.engine.execution_options(durable=False)
        self._turn = threading.Lock()
        self._reading: Callable[[Any, bool], AbstractContextManager[None]] = _reading_sqlite
        if not self.is_sqlite:
            from store.infrastructure.postgres import reading_postgres

            event.listen(self._quick_writer, "begin", _begin_without_waiting)
            self._reading = reading_postgres

    def read(self) -> AbstractContextManager[Session]:
        """Every query in it sees the same snapshot."""
        return _transaction(self._reader)

    @contextmanager
    def read_prepared(self, *, snapshot: bool = True) -> Iterator[DriverConnection]:
        """As `read`, at a fraction of its cost, for `Prepared` statements. One alone needs no `snapshot`."""
        dialect = self.engine.dialect
        with database_errors(), driver_errors(dialect), closing(self.engine.raw_connection()) as pooled:
            driver: Any = pooled.dbapi_connection
            try:
                with self._reading(driver, snapshot):
                    yield DriverConnection(dialect, driver, pooled.invalidate)
            except dialect.loaded_dbapi.Error:
                pooled.invalidate()
                raise

    def write(self, *, durable: bool = True) -> AbstractContextManager[Session]:
        """Commits on success. Keep it short: on SQLite it holds the only write lock.

        On PostgreSQL writers run side by side, so lock a row before deciding anything from it.

        Unless `durable`, the commit does not wait for the disk, and a crash before the next durable write
        may undo the whole transaction. That is only for work that would then be done again.
        """
        engine = self.engine if durable else self._quick_writer
        return _in_turn(self._turn, engine) if self.is_sqlite else _transaction(engine)

    def upsert(self, table: type[Base]) -> postgresql.Insert | sqlite.Insert:
        """An INSERT that has `on_conflict_do_update` and `on_conflict_do_nothing`."""
        return sqlite.insert(table) if self.is_sqlite else postgresql.insert(table)

    def check(self) -> None:
        with self.read() as session:
            session.execute(text("SELECT 1"))

    def size_bytes(self) -> int:
        sqlite_size = "SELECT page_count * page_size FROM pragma_page_count(), pragma_page_size()"
        query = sqlite_size if self.is_sqlite else "SELECT pg_database_size(current_database())"
        with self.read() as session:
            return session.execute(text(query)).scalar_one()


@contextmanager
def database_errors() -> Iterator[None]:
    """Errors that may be transient become `Unavailable`."""
    try:
        yield
    except (exc.OperationalError, exc.InterfaceError, exc.TimeoutError) as error:
        raise Unavailable("the database is unavailable") from error
    except exc.DBAPIError as error:
        if error.connection_invalidated or getattr(error.orig, "sqlstate", None) in _TRANSIENT_STATES:
            raise Unavailable("the database is unavailable") from error
        raise


@contextmanager
def _transaction(engine: Engine) -> Iterator[Session]:
    with database_errors(), Session(engine, expire_on_commit=False) as session, session.begin():
        yield session


@contextmanager
def _in_turn(turn: threading.Lock, engine: Engine) -> Iterator[Session]:
    """Waiting for SQLite's lock means polling it, so only one of a process's threads does that at a time."""
    if not turn.acquire(timeout=SQLITE_BUSY_TIMEOUT_S):
        raise Unavailable("the database is unavailable")
    try:
        with _transaction(engine) as session:
            yield session
    finally:
        turn.release()
