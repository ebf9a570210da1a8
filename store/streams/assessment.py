"""The category and recent contractions of an open stream, which each review leaves on its row."""

from collections.abc import Sequence
from dataclasses import asdict
from datetime import datetime
from typing import Any
from uuid import UUID

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session, defer

from dsp.patterns import Category, Pattern
from dsp.result import RATE_HZ
from dsp.uterine import UterineActivity
from store.alerting.state import AlertState, is_stream_fault, open_alerts
from store.streams.clock import age_s
from store.tables.base import utcnow
from store.tables.streams import Stream

UTERINE_TILE_S, UTERINE_TILE_HZ = 300.0, 0.5  # a contraction lasts about a minute
CURRENT_FOR_S = 150.0  # a review is due every minute; this allows for one that is missed
NOT_YET = "The trace has not been assessed yet."
OUTDATED = "The last minutes of the trace have not been assessed."
ALERTED = "An alert is under way that the last assessment does not account for."


def as_stored(pattern: Pattern, at_s: float) -> dict[str, Any]:
    return {"category": pattern.category, "reasons": list(pattern.category_reasons), "at_s": at_s}


def as_tile(activity: UterineActivity) -> dict[str, Any]:
    values = activity.trace[:: round(RATE_HZ / UTERINE_TILE_HZ)]
    return {
        name: getattr(activity, name) for name in ("source", "label", "unit", "reason", "scale", "start_s")
    } | {
        "values": [float(f"{value:.3g}") if np.isfinite(value) else None for value in values],
        "contractions": [asdict(each) for each in activity.contractions],
    }


def current_category(
    stream: Stream, alerts: Sequence[AlertState], now: datetime
) -> tuple[Category, list[str]]:
    """With its reasons. A bad finding stands until it is replaced; "normal" only while it is current."""
    if stream.assessment is None:
        return Category.NOT_ASSESSABLE, [NOT_YET]
    category = Category(stream.assessment["category"])
    if category is Category.NORMAL:
        if any(alert.ended_at is None and not is_stream_fault(alert.kind) for alert in alerts):
            return Category.NOT_ASSESSABLE, [ALERTED]
        if any(alert.ended_at is None for alert in alerts) or (
            age_s(stream, stream.assessment["at_s"], now) > CURRENT_FOR_S
        ):
            return Category.NOT_ASSESSABLE, [OUTDATED]
    return category, stream.assessment["reasons"]


def current_categories(
    session: Session, recording_ids: Sequence[UUID]
) -> dict[UUID, tuple[Category, list[str]]]:
    """`current_category` of each of these open streams, for lists of recordings."""
    if not recording_ids:
        return {}
    streams = select(Stream).where(Stream.recording_id.in_(recording_ids)).options(defer(Stream.memory))
    alerts, now = open_alerts(session, recording_ids), utcnow()
    return {
        stream.recording_id: current_category(stream, alerts[stream.recording_id], now)
        for stream in session.scalars(streams)
    }
