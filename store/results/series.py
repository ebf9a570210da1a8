"""Rates, beats and quality, a row for each quality window, so that a range reads only its rows."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any
from uuid import UUID

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import insert, select
from sqlalchemy.orm import InstrumentedAttribute, Session

from dsp.arrays import Floats
from dsp.result import QUALITY_WINDOW_S, RATE_HZ, Flag, LeadQuality, QualityWindow, Result
from store.results.span import WHOLE, Span
from store.tables.analyses import SeriesWindow

# These layouts and the window length are the stored format: changing one takes a migration.
RATE = np.dtype("<f4")
BEAT = np.dtype([("time_s", "<f8"), ("confidence", "<f4"), ("accepted", "?")])
RATES_PER_WINDOW = round(QUALITY_WINDOW_S * RATE_HZ)

Beats = NDArray[np.void]


def pack_beats(times_s: Floats, confidence: Floats, accepted: Any = True) -> Beats:
    beats = np.empty(len(times_s), BEAT)
    beats["time_s"], beats["confidence"], beats["accepted"] = times_s, confidence, accepted
    return beats


def window_rows(result: Result) -> Iterator[dict[str, Any]]:
    """The columns of each window of a result, but for the analysis's id."""
    inner_edges_s = [window.start_s for window in result.quality[1:]]

    def by_window(beats: Beats) -> list[Beats]:
        return np.split(beats, np.searchsorted(beats["time_s"], inner_edges_s))

    fetal = by_window(pack_beats(result.fetal_beats_s, result.fetal_confidence, result.fetal_accepted))
    maternal = by_window(pack_beats(result.maternal_beats_s, result.maternal_confidence))
    for position, window in enumerate(result.quality):
        rates = slice(position * RATES_PER_WINDOW, math.ceil(window.end_s * RATE_HZ))
        yield {
            "position": position,
            "end_s": float(window.end_s),
            "fhr": result.fhr_bpm[rates].astype(RATE).tobytes(),
            "mhr": result.mhr_bpm[rates].astype(RATE).tobytes(),
            "fetal_beats": fetal[position].tobytes(),
            "maternal_beats": maternal[position].tobytes(),
            "score": float(window.score),
            "flags": list(window.flags),
            "leads": [asdict(lead) for lead in window.leads],
        }


def save_windows(session: Session, analysis_id: UUID, rows: Sequence[dict[str, Any]]) -> None:
    if rows:
        session.execute(insert(SeriesWindow), [{**row, "analysis_id": analysis_id} for row in rows])


def _rows(
    session: Session, analysis_id: UUID, span: Span, *columns: InstrumentedAttribute[Any]
) -> Sequence[Any]:
    query = select(SeriesWindow.position, *columns).where(
        SeriesWindow.analysis_id == analysis_id,
        SeriesWindow.position >= int(span.start_s // QUALITY_WINDOW_S),
    )
    if math.isfinite(span.end_s):
        query = query.where(SeriesWindow.position < math.ceil(span.end_s / QUALITY_WINDOW_S))
    return session.execute(query.order_by(SeriesWindow.position)).all()


def load_rate(
    session: Session, analysis_id: UUID, span: Span = WHOLE, *, maternal: bool = False
) -> tuple[float, Floats]:
    """The time of the first value, and the rate from there on. A window never stored is NaN."""
    rows = _rows(session, analysis_id, span, SeriesWindow.mhr if maternal else SeriesWindow.fhr)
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
    rows = _rows(session, analysis_id, span, SeriesWindow.fetal_beats, SeriesWindow.maternal_beats)
    fetal, maternal = (np.frombuffer(b"".join(row[column] for row in rows), BEAT) for column in (1, 2))
    return fetal[span.holds(fetal["time_s"])], maternal[span.holds(maternal["time_s"])]


def load_quality(
    session: Session, analysis_id: UUID, span: Span = WHOLE, *, leads: bool = True
) -> tuple[QualityWindow, ...]:
    columns = (SeriesWindow.end_s, SeriesWindow.score, SeriesWindow.flags)
    rows = _rows(session, analysis_id, span, *columns, *([SeriesWindow.leads] if leads else []))
    return tuple(
        QualityWindow(
            start_s=row.position * QUALITY_WINDOW_S,
            end_s=row.end_s,
            score=row.score,
            flags=tuple(map(Flag, row.flags)),
            leads=tuple(map(_lead_quality, row.leads)) if leads else (),
        )
        for row in rows
        if row.end_s > span.start_s
    )


def _lead_quality(stored: dict[str, Any]) -> LeadQuality:
    return LeadQuality(**{**stored, "flags": tuple(map(Flag, stored["flags"]))})
