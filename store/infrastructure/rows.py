"""Fetching one row, or one page of rows."""

import base64
import re
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Generic, TypeVar

from sqlalchemy import ColumnElement, Select, literal, select, tuple_
from sqlalchemy.orm import Session

from store.errors import Invalid, NotFound
from store.tables.base import Base

Row = TypeVar("Row", bound=Base)
LARGEST_SERIAL = 2**63 - 1
_BAD_CURSOR = "cursor is not one that this list gave out; start again without it"


def get_row(session: Session, table: type[Row], key: Any, *, lock: bool = False) -> Row:
    """The row with this key. `lock` keeps other writers off it until the transaction ends."""
    # FOR NO KEY UPDATE, unlike FOR UPDATE, lets others insert rows that refer to this one.
    locking = {"key_share": True} if lock else None
    row = session.get(table, key, with_for_update=locking, populate_existing=lock)
    if row is None:
        raise NotFound(f"there is no {table.__name__.lower()} {key}")
    return row


@dataclass(frozen=True)
class Page(Generic[Row]):
    items: list[Row]
    next_cursor: str | None


def page(session: Session, query: Select[Any], limit: int, cursor: str | None = None) -> Page[Any]:
    """Newest first, for any table with `created_at` and `id`. Rows added meanwhile shift nothing."""
    table = query.column_descriptions[0]["entity"]
    if cursor:
        created_at, key = _decode(cursor, table.id.type.python_type)
        edge = tuple_(literal(created_at, table.created_at.type), literal(key, table.id.type))
        query = query.where(tuple_(table.created_at, table.id) < edge)
    rows = list(session.scalars(query.order_by(table.created_at.desc(), table.id.desc()).limit(limit + 1)))
    return Page(rows[:limit], _encode(rows[limit - 1]) if len(rows) > limit else None)


def ranked_page(
    session: Session, query: Select[Any], rank: ColumnElement[int], limit: int, cursor: str | None = None
) -> Page[Any]:
    """Lowest `rank` first, and oldest first within a rank. Rows that leave meanwhile shift nothing."""
    table = query.column_descriptions[0]["entity"]
    if cursor:
        last_rank, _, position = cursor.partition(".")
        if not re.fullmatch(r"-?[0-9]{1,9}", last_rank):
            raise Invalid(_BAD_CURSOR)
        created_at, key = _decode(position, table.id.type.python_type)
        edge = (int(last_rank), literal(created_at, table.created_at.type), literal(key, table.id.type))
        query = query.where(tuple_(rank, table.created_at, table.id) > tuple_(*edge))
    # Only the keys are sorted, so that the rows that miss the page are never loaded.
    ranks = rank.label("rank")
    keys = query.with_only_columns(ranks, table.created_at, table.id).order_by(
        ranks, table.created_at, table.id
    )
    found = session.execute(keys.limit(limit + 1)).all()
    ids = [each.id for each in found[:limit]]
    rows = {row.id: row for row in session.scalars(select(table).where(table.id.in_(ids)))}
    next_cursor = f"{found[limit - 1].rank}.{_encode(found[limit - 1])}" if len(found) > limit else None
    return Page([rows[key] for key in ids], next_cursor)


def _encode(row: Any) -> str:
    return base64.urlsafe_b64encode(f"{row.created_at:%Y-%m-%dT%H:%M:%S.%f} {row.id}".encode()).decode()


def _decode(cursor: str, key_type: type) -> tuple[datetime, Any]:
    try:
        created_at, text = base64.urlsafe_b64decode(cursor).decode().split(" ")
        key = key_type(text)
        if key_type is int and not 0 <= key <= LARGEST_SERIAL:
            raise ValueError(text)
        return datetime.fromisoformat(f"{created_at}+00:00"), key
    except ValueError:
        raise Invalid(_BAD_CURSOR) from None
