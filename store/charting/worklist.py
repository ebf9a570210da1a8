"""The recordings that wait for a review, in the order in which they should be read."""

from typing import Any

from sqlalchemy import Select, case, func, select
from sqlalchemy.orm import Session

from store.alerting.state import worst_severity
from store.infrastructure.rows import Page, ranked_page
from store.results.categories import CATEGORY_RANK
from store.tables.analyses import Analysis
from store.tables.recordings import RecordingRow

# The worse of category and alert decides, and the other breaks a tie: each weight exceeds any two below it.
_GRAVE, _CONCERNING, _UNKNOWN = 100, 10, 1
_CATEGORY = case({0: _GRAVE, 1: _CONCERNING, 2: _UNKNOWN}, value=CATEGORY_RANK, else_=0)
_ALERT = case({2: _GRAVE, 1: _CONCERNING}, value=worst_severity(RecordingRow.id), else_=0)


def worklist_page(
    session: Session, recordings: Select[Any], limit: int, cursor: str | None = None
) -> Page[RecordingRow]:
    """The worst of `recordings` first, and among equals the one that has waited longest."""
    with_category = recordings.outerjoin(Analysis, Analysis.id == RecordingRow.current_analysis_id)
    return ranked_page(session, with_category, -(_CATEGORY + _ALERT), limit, cursor)


def count_waiting(session: Session, recordings: Select[Any]) -> int:
    return session.scalars(select(func.count()).select_from(recordings.subquery())).one()
