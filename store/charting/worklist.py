"""The recordings that wait for a review, in the order in which they should be read."""

from typing import Any

from sqlalchemy import Select, case, func, select, union
from sqlalchemy.orm import Session

from dsp.alerts import Severity
from dsp.patterns import Category
from store.alerting.state import worst_severity
from store.infrastructure.rows import Page, ranked_page
from store.results.categories import CATEGORY_RANK
from store.tables.alerts import Alert
from store.tables.analyses import Analysis
from store.tables.recordings import RecordingRow

# The worse of category and alert decides, and the other breaks a tie: each weight exceeds any two below it.
_GRAVE, _CONCERNING, _UNKNOWN = 100, 10, 1
_CATEGORY = case({0: _GRAVE, 1: _CONCERNING, 2: _UNKNOWN}, value=CATEGORY_RANK, else_=0)
_ALERT = case({2: _GRAVE, 1: _CONCERNING}, value=worst_severity(RecordingRow.id), else_=0)
_PRIORITY = _CATEGORY + _ALERT
# Found by index. It includes recordings whose pathological analysis is not the current one.
_MAY_BE_GRAVE = union(
    select(Analysis.recording_id).where(Analysis.category == Category.PATHOLOGICAL).correlate(None),
    select(Alert.recording_id).where(Alert.severity == Severity.CRITICAL).correlate(None),
)

LONG_BACKLOG = 10_000  # recordings; ranking more than this takes longer than finding the grave ones first


def worklist_page(
    session: Session, recordings: Select[Any], limit: int, cursor: str | None = None
) -> tuple[Page[RecordingRow], int]:
    """A page of `recordings`, and how many there are. The worst come first, then those that came earliest."""
    total = session.scalars(select(func.count()).select_from(recordings.subquery())).one()
    ranked = recordings.outerjoin(Analysis, Analysis.id == RecordingRow.current_analysis_id)
    if total > LONG_BACKLOG:
        grave = ranked.where(RecordingRow.id.in_(_MAY_BE_GRAVE), _PRIORITY >= _GRAVE)
        if (page := ranked_page(session, grave, -_PRIORITY, limit, cursor)).next_cursor:
            return page, total
    return ranked_page(session, ranked, -_PRIORITY, limit, cursor), total
