"""The contraction trace, a row for each minute, so that a range reads only its rows.

A finished analysis stores its trace and contractions. A live one stores what was measured on each new piece
of the stream and works them out when they are read, because later minutes change the resting level.
"""

import math
import zlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any
from uuid import UUID

import numpy as np
from sqlalchemy import bindparam, delete, insert, select
from sqlalchemy.orm import Session

from dsp.arrays import Floats
from dsp.patterns import Contraction, ContractionSource
from dsp.recording import Recording
from dsp.result import RATE_HZ
from dsp.uterine.activity import TOO_SHORT, UterineActivity, from_channel, from_levels
from dsp.uterine.channel import channel_trace, is_connected
from dsp.uterine.levels import STEP_S, band_levels
from store.infrastructure.prepared import Prepared
from store.results.series import LAST_POSITION
from store.results.span import WHOLE, Span
from store.tables.analyses import Analysis, Origin, UterineWindow

# The window's length, and deflated values of this type, are the stored format.
WINDOW_S = 60
VALUE = np.dtype("<f4")
PER_WINDOW = {"trace": WINDOW_S * RATE_HZ, "levels": WINDOW_S // STEP_S}
LIVE_CONTEXT_S = 600  # read on each side of a range, for the resting level and for whole contractions
NOT_SOUGHT = "This analysis did not look for contractions; analyse the recording again to add them."

_WITHIN = (
    UterineWindow.analysis_id == bindparam("id"),
    UterineWindow.position.between(bindparam("first"), bindparam("last")),
)
_SELECT = Prepared(
    select(UterineWindow.position, UterineWindow.trace, UterineWindow.levels)
    .where(*_WITHIN)
    .order_by(UterineWindow.position)
)
_INSERT, _DELETE = Prepared(insert(UterineWindow)), Prepared(delete(UterineWindow).where(*_WITHIN))


@dataclass(frozen=True)
class UterinePiece:
    """What `measure_piece` found on a stretch of a stream."""

    start_s: float
    trace: Floats | None
    levels: Floats


def save_uterine(session: Session, analysis: Analysis, activity: UterineActivity) -> None:
    analysis.uterine = {
        "source": activity.source,
        "unit": activity.unit,
        "reason": activity.reason,
        "contractions": [asdict(each) for each in activity.contractions],
    }
    _insert(session, analysis.id, 0, {"trace": activity.trace})


def measure_piece(leads: Recording, start_s: float) -> UterinePiece:
    """Measure 16 s or more of a stream from `start_s`, an even second. No context is needed."""
    channel = leads.contraction_channel
    trace = None if channel is None else channel_trace(channel, leads.duration_s)
    return UterinePiece(start_s, trace, band_levels(leads))


def save_piece(session: Session, analysis_id: UUID, piece: UterinePiece) -> None:
    """Pieces may come in any order, and one that is measured again replaces the earlier values."""
    first = int(piece.start_s // WINDOW_S)
    stop = math.ceil((piece.start_s + len(piece.levels) * STEP_S) / WINDOW_S)
    rows = _rows(session, analysis_id, first, stop)
    columns = {}
    for name, new in (("trace", piece.trace), ("levels", piece.levels)):
        if new is not None and new.size:
            at = round((piece.start_s / WINDOW_S - first) * PER_WINDOW[name])
            stored = _joined(rows, name, first)
            merged = np.full((max(len(stored), at + len(new)), new[0].size), np.nan)
            if stored.size:
                merged[: len(stored)] = stored
            merged[at : at + len(new)] = new.reshape(len(new), -1)
            columns[name] = merged
    if rows:
        _DELETE.run(session, {"id": analysis_id, "first": first, "last": stop - 1})
    _insert(session, analysis_id, first, columns)


def load_uterine(session: Session, analysis: Analysis, span: Span = WHOLE) -> UterineActivity:
    """The trace within a span, and the contractions that overlap it. Times are the recording's."""
    is_live = analysis.origin is Origin.LIVE
    margin_s = LIVE_CONTEXT_S if is_live else 0
    first = int(max(span.start_s - margin_s, 0) // WINDOW_S)
    stop = math.ceil(min((span.end_s + margin_s) / WINDOW_S, LAST_POSITION))
    rows = _rows(session, analysis.id, first, stop)
    trace = _joined(rows, "trace", first).ravel()
    if is_live:
        unit = (analysis.uterine or {}).get("unit", "") if trace.size else ""
        activity = _worked_out(trace, unit, _joined(rows, "levels", first)).delayed(first * WINDOW_S)
    elif (stored := analysis.uterine) is None:
        activity = UterineActivity(reason=NOT_SOUGHT)
    else:
        contractions = tuple(Contraction(**each) for each in stored["contractions"])
        source = stored["source"] and ContractionSource(stored["source"])
        activity = UterineActivity(trace, contractions, source, stored["unit"], stored["reason"])
    start = math.ceil(span.start_s * RATE_HZ)
    end = math.ceil(min(span.end_s, analysis.duration_s or 0.0) * RATE_HZ)
    origin = first * PER_WINDOW["trace"]
    return replace(
        activity,
        start_s=start / RATE_HZ,
        trace=activity.trace[start - origin : max(end, start) - origin],
        contractions=tuple(each for each in activity.contractions if span.overlaps(each.start_s, each.end_s)),
    )


def _worked_out(trace: Floats, unit: str, levels: Floats) -> UterineActivity:
    if is_connected(trace):
        return from_channel(trace, unit)
    return (
        from_levels(levels.reshape(len(levels), -1, 2)) if levels.size else UterineActivity(reason=TOO_SHORT)
    )


def _rows(session: Session, analysis_id: UUID, first: int, stop: int) -> Sequence[Any]:
    return _SELECT.all(session, id=analysis_id, first=first, last=stop - 1)


def _insert(session: Session, analysis_id: UUID, first: int, columns: dict[str, Floats]) -> None:
    """Every window is stored at its full length, filled up with NaN."""
    rows: dict[int, dict[str, Any]] = {}
    for name, values in columns.items():
        for position, at in enumerate(range(0, len(values), PER_WINDOW[name]), first):
            window = np.full((PER_WINDOW[name], *values.shape[1:]), np.nan, VALUE)
            window[: len(values) - at] = values[at : at + len(window)]
            empty = {"analysis_id": analysis_id, "position": position, "trace": None, "levels": None}
            rows.setdefault(position, empty)[name] = zlib.compress(window.tobytes())
    _INSERT.run(session, *rows.values())


def _joined(rows: Sequence[Any], name: str, first: int) -> Floats:
    """One column's values from window `first` on, a row for each moment. A window never stored is NaN."""
    windows = {
        row.position - first: np.frombuffer(zlib.decompress(packed), VALUE).reshape(PER_WINDOW[name], -1)
        for row in rows
        if (packed := getattr(row, name)) is not None
    }
    if not windows:
        return np.empty((0, 0))
    joined = np.full((max(windows) + 1, *windows[max(windows)].shape), np.nan)
    for number, window in windows.items():
        joined[number] = window
    return joined.reshape(-1, joined.shape[2])
