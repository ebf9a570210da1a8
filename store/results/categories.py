"""The category of analyses that no job has given one: those that are live, and those stored without it."""

import time
from dataclasses import asdict
from datetime import UTC, tzinfo
from typing import Any
from uuid import UUID

import structlog
from sqlalchemy import bindparam, case, select, update
from sqlalchemy.orm import Session

from dsp.patterns import Category, Pattern
from store.infrastructure.prepared import Prepared
from store.infrastructure.rows import get_row
from store.results.patterns import load_pattern, stored_pattern
from store.results.span import Span
from store.results.summary import Summary, pattern_figures
from store.service import Store
from store.tables.analyses import Analysis
from store.tables.recordings import RecordingRow, Status

LIVE_SPAN_S = 3600.0  # the slowest rule, reduced variability, needs 50 minutes
ROUND_S, MAX_PER_ROUND = 2.0, 200
UNREADABLE = "The stored rates could not be read; analyse the recording again."

# For ORDER BY: the worst first. An analysis without a category must not pass for a normal one.
CATEGORY_RANK = case(
    (Analysis.category == Category.PATHOLOGICAL, 0),
    (Analysis.category == Category.SUSPICIOUS, 1),
    (Analysis.category == Category.NORMAL, 3),
    else_=2,
)
_SAVE = Prepared(update(Analysis).where(Analysis.id == bindparam("key")))

log = structlog.get_logger()


def recent_pattern(
    session: Session, recording: RecordingRow, analysis: Analysis, end_s: float, zone: tzinfo = UTC
) -> Pattern:
    """The pattern of the hour before `end_s`, so that a day's stream costs no more than an hour's."""
    return load_pattern(session, recording, analysis, Span(max(end_s - LIVE_SPAN_S, 0.0), end_s), zone)


def save_category(session: Session, analysis_id: UUID, pattern: Pattern) -> None:
    _SAVE.run(session, {"key": analysis_id, **_columns(pattern)})


def load_summary(session: Session, analysis: Analysis) -> Summary | None:
    """The stored summary, with a category even before `add_missing_categories` has reached it."""
    if not analysis.summary:
        return None
    if "category" in analysis.summary or analysis.pattern is None:
        return Summary.model_validate(analysis.summary)
    return Summary.model_validate(_summary(analysis, stored_pattern(session, analysis)))


def add_missing_categories(store: Store) -> None:
    """The scheduler's duty: store the category of finished analyses that lack it, the newest first."""
    lacking = (Analysis.category.is_(None), Analysis.status == Status.DONE)
    newest = select(Analysis.id).where(*lacking).order_by(Analysis.created_at.desc()).limit(MAX_PER_ROUND)
    with store.read() as session:
        analysis_ids = session.scalars(newest).all()
    deadline = time.monotonic() + ROUND_S
    for analysis_id in analysis_ids:
        with store.read() as session:
            if (analysis := session.get(Analysis, analysis_id)) is None:
                continue
            values = _completed(session, analysis, store.settings.time_zone)
        with store.write() as session:
            session.connection().execute(update(Analysis).where(Analysis.id == analysis_id, *lacking), values)
        if time.monotonic() > deadline:
            return


def _completed(session: Session, analysis: Analysis, zone: tzinfo) -> dict[str, Any]:
    recording = get_row(session, RecordingRow, analysis.recording_id)
    try:
        pattern = load_pattern(session, recording, analysis, zone=zone)
    except ValueError:  # one damaged analysis must not hold up the others
        log.exception("category_skipped", analysis_id=str(analysis.id))
        return {"category": Category.NOT_ASSESSABLE, "category_reasons": [UNREADABLE]}
    if analysis.pattern is None or not analysis.summary:
        return _columns(pattern)
    original = {"pattern": analysis.pattern, "summary": analysis.summary}
    kept = {"original": original} if pattern.category.is_concern else {}
    return _columns(pattern) | {"pattern": asdict(pattern) | kept, "summary": _summary(analysis, pattern)}


def _columns(pattern: Pattern) -> dict[str, Any]:
    return {"category": pattern.category, "category_reasons": list(pattern.category_reasons)}


def _summary(analysis: Analysis, pattern: Pattern) -> dict[str, Any]:
    return (analysis.summary or {}) | pattern_figures(pattern)
