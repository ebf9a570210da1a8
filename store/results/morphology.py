"""Averaged beats and what was measured on them."""

import math
from collections.abc import Iterable
from dataclasses import asdict
from uuid import UUID

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from dsp.morphology.types import MorphologyWindow
from store.results.span import WHOLE, Span
from store.tables.analyses import MorphologyRow

SAMPLE = np.dtype("<f4")


def save_morphology(session: Session, analysis_id: UUID, windows: Iterable[MorphologyWindow]) -> None:
    for window in windows:
        measures = asdict(window)
        session.add(
            MorphologyRow(
                analysis_id=analysis_id,
                start_s=float(measures.pop("start_s")),
                end_s=float(measures.pop("end_s")),
                beat_uv=np.asarray(measures.pop("beat_uv"), SAMPLE).tobytes(),
                measures=measures,
            )
        )


def load_morphology(
    session: Session, analysis_id: UUID, span: Span = WHOLE, *, beats: bool = True
) -> tuple[MorphologyWindow, ...]:
    """The windows that overlap the span; without `beats`, their averaged beats are left empty."""
    columns = (MorphologyRow.start_s, MorphologyRow.end_s, MorphologyRow.measures)
    query = select(*columns, *([MorphologyRow.beat_uv] if beats else [])).where(
        MorphologyRow.analysis_id == analysis_id, MorphologyRow.end_s > span.start_s
    )
    if math.isfinite(span.end_s):
        query = query.where(MorphologyRow.start_s < span.end_s)
    return tuple(
        MorphologyWindow(
            start_s=row.start_s,
            end_s=row.end_s,
            beat_uv=np.frombuffer(row.beat_uv, SAMPLE).astype(float).round(3).tolist() if beats else [],
            **row.measures,
        )
        for row in session.execute(query.order_by(MorphologyRow.start_s))
    )
