"""Statements that every chunk runs: compiled once by SQLAlchemy, and then handed straight to the driver.

For a statement this small, SQLAlchemy's work around the driver takes several times as long as the query.
"""

from collections import namedtuple
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias

from sqlalchemy import Dialect, exc
from sqlalchemy.orm import Session


@dataclass(frozen=True)
class DriverConnection:
    """A connection of sqlite3 or psycopg. `invalidate` keeps it from going back into the pool."""

    dialect: Dialect
    driver: Any
    invalidate: Callable[[], None]

    def error(self, error: Exception, sql: str | None = None) -> Exception:
        """The driver's error as SQLAlchemy would have raised it."""
        if lost := self.dialect.is_disconnect(error, self.driver, None):  # type: ignore[arg-type]
            self.invalidate()
        return _wrapped(self.dialect, error, sql, lost)


Transaction: TypeAlias = Session | DriverConnection


def _wrapped(dialect: Dialect, error: Exception, sql: str | None, lost: bool) -> Any:
    base = dialect.loaded_dbapi.Error
    return exc.DBAPIError.instance(sql, None, error, base, connection_invalidated=lost, dialect=dialect)


@contextmanager
def driver_errors(dialect: Dialect) -> Iterator[None]:
    """As `DriverConnection.error`, where there may be no connection yet."""
    try:
        yield
    except dialect.loaded_dbapi.Error as error:
        raise _wrapped(dialect, error, None, False) from error


class Prepared:
    """A statement on tables or columns, without `IN` lists. Its rows are named tuples.

    As with `Session.connection`, nothing is flushed first, and loaded objects do not see what it changes.
    """

    def __init__(self, statement: Any) -> None:
        self._statement = statement
        self._compiled: dict[tuple[str, ...], _Compiled] = {}

    def all(self, transaction: Transaction, **values: Any) -> list[Any]:
        return self._execute(transaction, [values])

    def first(self, transaction: Transaction, **values: Any) -> Any:
        """The first row, or None."""
        return next(iter(self._execute(transaction, [values])), None)

    def run(self, transaction: Transaction, *rows: Mapping[str, Any]) -> None:
        """Once for each set of values. All must have the same names."""
        if rows:
            self._execute(transaction, rows)

    def _execute(self, transaction: Transaction, rows: Sequence[Mapping[str, Any]]) -> list[Any]:
        connection = _connection_of(transaction)
        dialect = connection.dialect
        if (compiled := self._compiled.get(key := (dialect.name, *rows[0]))) is None:
            compiled = self._compiled[key] = _Compiled(self._statement, dialect, list(rows[0]))
        try:
            # In binary, psycopg need not turn samples into hexadecimal and back.
            cursor = connection.driver.cursor(**{} if dialect.name == "sqlite" else {"binary": True})
            if len(rows) > 1:
                cursor.executemany(compiled.sql, [compiled.parameters(row) for row in rows])
                return []
            cursor.execute(compiled.sql, compiled.parameters(rows[0]))
            return compiled.rows(cursor)
        except dialect.loaded_dbapi.Error as error:
            raise connection.error(error, compiled.sql) from error


def _connection_of(transaction: Transaction) -> DriverConnection:
    if isinstance(transaction, DriverConnection):
        return transaction
    connection = transaction.connection()
    return DriverConnection(connection.dialect, connection.connection.dbapi_connection, connection.invalidate)


class _Compiled:
    """A statement's SQL for one database, and the conversions of its columns' types."""

    def __init__(self, statement: Any, dialect: Dialect, names: list[str]) -> None:
        compiled = statement.compile(dialect=dialect, column_keys=names)
        self.sql: str = compiled.string
        self._dialect, self._columns = dialect, list(statement.exported_columns)
        self._names = (
            list(compiled.positiontup or ()) if compiled.positional else [*compiled.bind_names.values()]
        )
        self._positional = compiled.positional
        binds = {name: bind for bind, name in compiled.bind_names.items()}
        defaults = {column.key: column.default for column in compiled.insert_prefetch}
        lacking = [n for n, bind in binds.items() if bind.required and n not in names and n not in defaults]
        if lacking or compiled.post_compile_params:
            raise exc.ArgumentError(f"a prepared statement takes no list, and a value for each of {lacking}")
        self._fixed = {name: bind.effective_value for name, bind in binds.items()}
        self._fixed |= {name: default.arg for name, default in defaults.items()}
        self._generated = {name: default.arg for name, default in defaults.items() if default.is_callable}
        self._encoders = [binds[n].type.dialect_impl(dialect).bind_processor(dialect) for n in self._names]
        self._decoders: list[tuple[int, Callable[[Any], Any]]] | None = None
        self._row: Any = namedtuple("Row", [str(column.key) for column in self._columns], rename=True)  # type: ignore[misc]

    def parameters(self, given: Mapping[str, Any]) -> Any:
        values = {**self._fixed, **{name: make(None) for name, make in self._generated.items()}, **given}
        encoded = [
            encode(values[name]) if encode else values[name]
            for name, encode in zip(self._names, self._encoders, strict=True)
        ]
        return encoded if self._positional else dict(zip(self._names, encoded, strict=True))

    def rows(self, cursor: Any) -> list[Any]:
        if not self._columns:
            return []
        if self._decoders is None:  # PostgreSQL's depend on the types that the server reports
            decoders = (
                column.type.dialect_impl(self._dialect).result_processor(self._dialect, described[1])
                for column, described in zip(self._columns, cursor.description, strict=True)
            )
            self._decoders = [(k, decode) for k, decode in enumerate(decoders) if decode]
        rows = cursor.fetchall()
        if self._decoders:
            rows = [list(row) for row in rows]
            for row in rows:
                for k, decode in self._decoders:
                    row[k] = decode(row[k])
        return list(map(self._row._make, rows))
