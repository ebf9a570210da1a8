"""Connections to PostgreSQL that give up on a server that hangs, but wait for one that is busy.

Behind a pooler such as PgBouncer, each transaction may run in another server session. There a connection
keeps nothing in its session: no prepared statement and no setting.
"""

import select
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from typing import Any

import psycopg
from psycopg.errors import ConnectionTimeout
from sqlalchemy import Connection
from sqlalchemy.exc import InvalidatePoolError

from store.errors import Unavailable
from store.infrastructure.breaker import Breaker

CONNECT_TIMEOUT_S = 2  # the least that libpq allows
SILENCE_LIMIT_S = 1.5  # of silence on a query, before asking whether the server is there at all

# A URL's own parameters win over these. They end a connection whose other end has vanished.
_DEFAULTS: dict[str, Any] = {
    "connect_timeout": CONNECT_TIMEOUT_S,
    "application_name": "fecg",
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "keepalives_count": 3,
    "tcp_user_timeout": 10_000,
}
# No request queues for long behind a lock, and no frozen or vanished process keeps one.
_TIMEOUTS = ("lock_timeout = '10s'", "idle_in_transaction_session_timeout = '5min'")
_KEEPALIVES = ("tcp_keepalives_idle = 10", "tcp_keepalives_interval = 5", "tcp_keepalives_count = 3")
_FOR_SESSION = "; ".join(f"SET {setting}" for setting in _TIMEOUTS + _KEEPALIVES)
_FOR_TRANSACTION = "; ".join(f"SET LOCAL {setting}" for setting in _TIMEOUTS)
_BEGIN_READING = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"


class _WatchedConnection(psycopg.Connection[Any]):
    """The kernel of a frozen server still acknowledges packets, so no socket option would end the wait."""

    server_answers: Callable[[], bool]
    behind_pooler = False

    def wait(self, gen: Any, *args: Any, **kwargs: Any) -> Any:
        return super().wait(self._watched(gen), *args, **kwargs)

    def _watched(self, steps: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        ask_at = time.monotonic() + SILENCE_LIMIT_S
        try:
            wanted = next(steps)
            while True:
                ready = yield wanted  # psycopg also comes back, with nothing ready, ten times a second
                if not ready and time.monotonic() > ask_at:
                    if not self.server_answers():
                        self.pgconn.finish()
                        raise ConnectionTimeout("the server does not answer")
                    ask_at = time.monotonic() + 2 * SILENCE_LIMIT_S
                wanted = steps.send(ready)
        except StopIteration as finished:
            return finished.value


def refuse_if_closed(connection: Any, _record: Any, _proxy: Any) -> None:
    """For the pool's `checkout` event. Unlike a ping, this costs no round trip.

    An idle connection has something to read only if the server has closed it or the keepalives have failed.
    """
    waiting = select.poll()
    waiting.register(connection.fileno(), select.POLLIN)
    if waiting.poll(0):
        raise InvalidatePoolError  # the others in the pool have most likely gone the same way


def _detect_pooler(connection: _WatchedConnection) -> None:
    """A pooler greets its client by itself, with a made-up process id. So only a query reaches the server."""
    deadline = time.monotonic() + CONNECT_TIMEOUT_S
    connection.server_answers = lambda: time.monotonic() < deadline
    server_pid = connection.execute("SELECT pg_backend_pid()").fetchone()
    connection.behind_pooler = server_pid != (connection.info.backend_pid,)
    connection.commit()


def is_behind_pooler(connection: Connection) -> bool:
    return getattr(connection.connection.dbapi_connection, "behind_pooler", False)


def set_timeouts_behind_pooler(connection: Connection) -> None:
    """For the engine's `begin` event."""
    if is_behind_pooler(connection):
        connection.exec_driver_sql(_FOR_TRANSACTION)


@contextmanager
def reading_postgres(connection: _WatchedConnection, snapshot: bool) -> Iterator[None]:
    """A read-only transaction. For a single statement it is left implicit, which saves two round trips."""
    connection.autocommit = True
    try:
        if connection.behind_pooler:
            connection.execute(f"{_BEGIN_READING}; {_FOR_TRANSACTION}")
        elif snapshot:
            connection.execute(_BEGIN_READING)
        yield
    finally:
        if not connection.closed:
            connection.commit()  # a rollback would also discard the prepared statements
            connection.autocommit = False


class Connector:
    def __init__(self) -> None:
        self._breaker = Breaker("the database", CONNECT_TIMEOUT_S)

    def connect(self, _dialect: Any, _record: Any, args: Any, options: dict[str, Any]) -> Any:
        """For SQLAlchemy's `do_connect` event."""
        connection = self._open(args, options)
        connection.server_answers = lambda: self._answers(args, options)
        if connection.behind_pooler:
            connection.prepare_threshold = None
        else:
            connection.execute(_FOR_SESSION)
            connection.commit()
        return connection

    def _open(self, args: Any, options: dict[str, Any]) -> _WatchedConnection:
        self._breaker.admit()
        try:
            connection = _WatchedConnection.connect(*args, **(_DEFAULTS | options))
            _detect_pooler(connection)
        except ConnectionTimeout:
            self._breaker.trip()
            raise
        except psycopg.OperationalError:
            self._breaker.reset()
            raise
        self._breaker.reset()
        return connection

    def _answers(self, args: Any, options: dict[str, Any]) -> bool:
        try:
            self._open(args, options).close()
        except (ConnectionTimeout, Unavailable):
            return False
        except psycopg.OperationalError:
            pass  # a refusal, such as for too many connections, is an answer
        return True
