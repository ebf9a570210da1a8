"""Rows to files and back. Tables are read from the database, not the models, so any revision will do."""

import base64
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date, datetime, time
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import Any
from uuid import UUID

from sqlalchemy import JSON, Column, Connection, MetaData, Table, func, select, types
from sqlalchemy.schema import AddConstraint, DropConstraint

from store.backup import Listing, read_lines, write_lines

ROWS_AT_ONCE = 1000
_NOT_KEPT = ("alembic_version", "processes")
# An id is 32 hex digits, as SQLite stores it. The first type that fits is used.
_CODECS: Mapping[type[Any], tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    types.Uuid: (lambda value: value.hex, UUID),
    types.DateTime: (datetime.isoformat, datetime.fromisoformat),
    types.Date: (date.isoformat, date.fromisoformat),
    types.Time: (time.isoformat, time.fromisoformat),
    types.LargeBinary: (lambda value: base64.b64encode(value).decode(), base64.b64decode),
}


def stored_tables(connection: Connection) -> list[Table]:
    return list(_reflect(connection).tables.values())


def drop_tables(connection: Connection) -> None:
    _reflect(connection).drop_all(connection)


def _reflect(connection: Connection) -> MetaData:
    metadata = MetaData()
    metadata.reflect(connection)
    return metadata


def _converter(columns: list[Column[Any]], *, reading: bool) -> Callable[[Any], list[Any]]:
    codecs = [
        next((pair[reading] for kind, pair in _CODECS.items() if isinstance(column.type, kind)), None)
        for column in columns
    ]
    return lambda row: [
        value if value is None or codec is None else codec(value)
        for codec, value in zip(codecs, row, strict=True)
    ]


def _path(folder: Path, name: str) -> Path:
    return folder / "tables" / f"{name}.jsonl.gz"


def dump_tables(connection: Connection, folder: Path) -> dict[str, Listing]:
    listings = {}
    for table in stored_tables(connection):
        if table.name not in _NOT_KEPT:
            rows = connection.execute(select(table), execution_options={"yield_per": ROWS_AT_ONCE})
            lines = map(_converter(list(table.columns), reading=False), rows)
            listings[table.name] = write_lines(
                _path(folder, table.name), chain([table.columns.keys()], lines)
            )
    return listings


def raw_checksums(folder: Path, listings: Mapping[str, Listing]) -> Iterator[tuple[str, str]]:
    """The key and SHA-256 of every object that, by the backup's rows, holds bytes as they were sent."""
    for name, listing in listings.items():
        lines = read_lines(_path(folder, name), listing)
        if {"object_key", "sha256"} <= set(names := next(lines)):
            pairs = map(itemgetter(names.index("object_key"), names.index("sha256")), lines)
            yield from ((key, sha256) for key, sha256 in pairs if key is not None)


def load_tables(connection: Connection, folder: Path, listings: Mapping[str, Listing]) -> None:
    """Into new tables of the backup's own revision, inside `migrations.changing_schema`."""
    tables = [table for table in stored_tables(connection) if table.name in listings]
    with _references_checked_afterwards(connection, tables):
        for table in tables:
            _load_table(connection, table, read_lines(_path(folder, table.name), listings[table.name]))


@contextmanager
def _references_checked_afterwards(connection: Connection, tables: list[Table]) -> Iterator[None]:
    """So that a row may refer to a later one. On SQLite `changing_schema` does the same."""
    on_postgres = connection.dialect.name == "postgresql"
    keys = [key for table in tables for key in table.foreign_key_constraints if on_postgres]
    for key in keys:
        connection.execute(DropConstraint(key))
    yield
    for key in keys:
        connection.execute(AddConstraint(key))


def _load_table(connection: Connection, table: Table, lines: Iterator[Any]) -> None:
    for column in table.columns:
        if isinstance(column.type, JSON):
            column.type = JSON(none_as_null=bool(column.nullable))
    names = next(lines)
    convert = _converter([table.columns[name] for name in names], reading=True)
    connection.execute(table.delete())  # rows that a migration put there are in the backup as well
    while rows := [dict(zip(names, convert(row), strict=True)) for row in islice(lines, ROWS_AT_ONCE)]:
        connection.execute(table.insert(), rows)
    if connection.dialect.name == "postgresql" and (serial := table.autoincrement_column) is not None:
        connection.execute(
            select(func.setval(func.pg_get_serial_sequence(table.name, serial.name), func.max(serial)))
        )
