"""Averaged beats and what was measured on them."""

from collections.abc import Iterable
from dataclasses import asdict, replace
from uuid import UUID

import numpy as np
from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from dsp.morphology.types import MorphologyWindow
from store.infrastructure.prepared import Prepared
from store.results.span import WHOLE, Span
from store.tables.analyses import MorphologyRow

SAMPLE = np.dtype("<f4")

_OVERLAPPING = (
    select(MorphologyRow.start_s, MorphologyRow.end_s, MorphologyRow.measures)
    .where(MorphologyRow.analysis_id == bindparam("id"))
    .where(MorphologyRow.end_s > bindparam("from_s"), MorphologyRow.start_s < bindparam("to_s"))
    .order_by(MorphologyRow.start_s)
)
_WITHOUT_BEATS, _WITH_BEATS = (
    Prepared(_OVERLAPPING),
    Prepared(_OVERLAPPING.add_columns(MorphologyRow.beat_uv)),
)


def save_morphology(session: Session, analysis_id: UUID, windows: Iterable[MorphologyWindow]) -> None:
    for window in windows:
        measures = asdict(replace(window, beat_uv=[]))  # which would copy the beat value by value
        del measures["beat_uv"]
        session.add(
            MorphologyRow(
                analysis_id=analysis_id,
                start_s=float(measures.pop("start_s")),
                end_s=float(measures.pop("end_s")),
                beat_uv=np.asarray(window.beat_uv, SAMPLE).tobytes(),
                measures=measures,
            )
        )


def load_morphology(
    session: Session, analysis_id: UUID, span: Span = WHOLE, *, beats: bool = True
) -> tuple[MorphologyWindow, ...]:
    """The windows that overlap the span; without `beats`, their averaged beats are left empty."""
    query = _WITH_BEATS if beats else _WITHOUT_BEATS
    return tuple(
        MorphologyWindow(
            start_s=row.start_s,
            end_s=row.end_s,
            beat_uv=np.frombuffer(row.beat_uv, SAMPLE).astype(float).round(3).tolist() if beats else [],
            **row.measures,
        )
        for row in query.all(session, id=analysis_id, from_s=span.start_s, to_s=span.end_s)
    )
