"""Rates, beats and quality, a row for each quality window, so that a range reads only its rows."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any
from uuid import UUID

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import bindparam, insert, select
from sqlalchemy.orm import InstrumentedAttribute, Session

from dsp.arrays import Floats
from dsp.live.windows import RATES_PER_WINDOW, HeartSeries, Window, split_result
from dsp.result import QUALITY_WINDOW_S, RATE_HZ, Flag, LeadQuality, QualityWindow, Result
from store.infrastructure.prepared import Prepared, Transaction
from store.results.span import WHOLE, Span
from store.tables.analyses import SeriesWindow

# These layouts and the window length are the stored format: changing one takes a migration.
RATE = np.dtype("<f4")
BEAT = np.dtype([("time_s", "<f8"), ("confidence", "<f4"), ("accepted", "?")])
LAST_POSITION = 2**31 - 1

Beats = NDArray[np.void]


def window_row(window: Window) -> dict[str, Any]:
    """A window's columns, but for the analysis's id."""
    return {
        "position": window.position,
        "end_s": float(window.quality.end_s),
        "fhr": window.fetal.bpm.astype(RATE).tobytes(),
        "mhr": window.maternal.bpm.astype(RATE).tobytes(),
        "fetal_beats": _pack_beats(window.fetal),
        "maternal_beats": _pack_beats(window.maternal),
        "score": float(window.quality.score),
        "flags": list(window.quality.flags),
        "leads": [vars(lead) for lead in window.quality.leads],
    }


def row_window(row: Any) -> Window:
    """The reverse of `window_row`."""
    return Window(_quality(row, True), _heart(row.fetal_beats, row.fhr), _heart(row.maternal_beats, row.mhr))


def _pack_beats(heart: HeartSeries) -> bytes:
    beats = np.empty(len(heart.times_s), BEAT)
    beats["time_s"], beats["confidence"], beats["accepted"] = heart.times_s, heart.confidence, heart.accepted
    return beats.tobytes()


def _heart(packed_beats: bytes, packed_bpm: bytes) -> HeartSeries:
    beats = np.frombuffer(packed_beats, BEAT)
    return HeartSeries(
        beats["time_s"], beats["confidence"], beats["accepted"], np.frombuffer(packed_bpm, RATE)
    )


def save_series(session: Session, analysis_id: UUID, result: Result) -> None:
    rows = [{**window_row(window), "analysis_id": analysis_id} for window in split_result(result)]
    if rows:
        session.execute(insert(SeriesWindow), rows)


def window_columns(
    session: Transaction, analysis_id: UUID, span: Span, *columns: InstrumentedAttribute[Any]
) -> Sequence[Any]:
    bounds = {
        "first": int(span.start_s // QUALITY_WINDOW_S),
        "stop": math.ceil(min(span.end_s / QUALITY_WINDOW_S, LAST_POSITION)),
    }
    query = _range_query(tuple(column.key for column in columns))
    return query.all(session, id=analysis_id, **bounds)


@cache
def _range_query(names: tuple[str, ...]) -> Prepared:
    table = SeriesWindow.__table__.c
    in_range = (table.position >= bindparam("first")) & (table.position < bindparam("stop"))
    query: Any = select(table.position, *(table[name] for name in names))
    return Prepared(query.where(table.analysis_id == bindparam("id"), in_range).order_by(table.position))


def load_rate(
    session: Session, analysis_id: UUID, span: Span = WHOLE, *, maternal: bool = False
) -> tuple[float, Floats]:
    """The time of the first value, and the rate from there on. A window never stored is NaN."""
    rows = window_columns(session, analysis_id, span, SeriesWindow.mhr if maternal else SeriesWindow.fhr)
    first = math.ceil(span.start_s * RATE_HZ)
    if not rows:
        return first / RATE_HZ, np.empty(0, RATE)
    origin = int(span.start_s // QUALITY_WINDOW_S) * RATES_PER_WINDOW
    stop = rows[-1][0] * RATES_PER_WINDOW + len(rows[-1][1]) // RATE.itemsize
    bpm = np.full(stop - origin, np.nan, RATE)
    for position, packed in rows:
        values = np.frombuffer(packed, RATE)
        at = position * RATES_PER_WINDOW - origin
        bpm[at : at + len(values)] = values
    return first / RATE_HZ, bpm[first - origin : math.ceil(min(stop, span.end_s * RATE_HZ)) - origin]


def load_beats(session: Session, analysis_id: UUID, span: Span = WHOLE) -> tuple[Beats, Beats]:
    """The fetal and the maternal beats."""
    rows = window_columns(session, analysis_id, span, SeriesWindow.fetal_beats, SeriesWindow.maternal_beats)
    fetal, maternal = (np.frombuffer(b"".join(row[column] for row in rows), BEAT) for column in (1, 2))
    return fetal[span.holds(fetal["time_s"])], maternal[span.holds(maternal["time_s"])]


def load_quality(
    session: Session, analysis_id: UUID, span: Span = WHOLE, *, leads: bool = True
) -> tuple[QualityWindow, ...]:
    columns = (SeriesWindow.end_s, SeriesWindow.score, SeriesWindow.flags)
    rows = window_columns(session, analysis_id, span, *columns, *([SeriesWindow.leads] if leads else []))
    return tuple(_quality(row, leads) for row in rows if row.end_s > span.start_s)


def _quality(row: Any, leads: bool) -> QualityWindow:
    return QualityWindow(
        start_s=row.position * QUALITY_WINDOW_S,
        end_s=row.end_s,
        score=row.score,
        flags=tuple(map(Flag, row.flags)),
        leads=tuple(map(_lead_quality, row.leads)) if leads else (),
    )


def _lead_quality(stored: dict[str, Any]) -> LeadQuality:
    return LeadQuality(**{**stored, "flags": tuple(map(Flag, stored["flags"]))})
