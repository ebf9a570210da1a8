"""Analyses, which are versions of a recording's result, and their series by window."""

from datetime import datetime
from enum import StrEnum
from typing import Any
from uuid import UUID

from sqlalchemy import ForeignKey, Index, UniqueConstraint, text
from sqlalchemy.orm import Mapped, mapped_column

from dsp.patterns.types import Category
from store.tables.base import Base, Created, Id
from store.tables.recordings import Status

_LIVE = text("revision IS NOT NULL")


class Origin(StrEnum):
    """Why an analysis exists."""

    ARRIVAL = "arrival"  # new samples came: an upload, a closed stream, a late chunk
    LIVE = "live"  # grows chunk by chunk while a stream is open
    REQUEST = "request"
    CAMPAIGN = "campaign"


class Analysis(Base):
    __tablename__ = "analyses"
    __table_args__ = (UniqueConstraint("recording_id", "number"), Index(None, "category", "id"))

    id: Mapped[Id]
    created_at: Mapped[Created]
    recording_id: Mapped[UUID] = mapped_column(ForeignKey("recordings.id", ondelete="CASCADE"))
    number: Mapped[int]
    origin: Mapped[Origin]
    method: Mapped[str]
    params: Mapped[dict[str, Any]]
    delineator: Mapped[str | None]
    algorithm_version: Mapped[int | None]
    make_current: Mapped[bool]
    status: Mapped[Status]
    error: Mapped[str | None]
    finished_at: Mapped[datetime | None]
    duration_s: Mapped[float | None]
    coverage: Mapped[float | None]  # repeats the summary's, so that SQL can select by it
    summary: Mapped[dict[str, Any] | None]
    notes: Mapped[list[str]] = mapped_column(default=list)
    pattern: Mapped[dict[str, Any] | None] = mapped_column(deferred=True)
    category: Mapped[Category | None]  # of a live analysis, that of its last hour
    category_reasons: Mapped[list[str] | None]
    uterine: Mapped[dict[str, Any] | None] = mapped_column(deferred=True)  # all but the trace


class SeriesWindow(Base):
    """Ten seconds of rates, beats and quality. `store.results.series` defines the packed columns."""

    __tablename__ = "series_windows"
    __table_args__ = (Index(None, "analysis_id", "revision", sqlite_where=_LIVE, postgresql_where=_LIVE),)

    analysis_id: Mapped[UUID] = mapped_column(ForeignKey("analyses.id", ondelete="CASCADE"), primary_key=True)
    position: Mapped[int] = mapped_column(primary_key=True)
    end_s: Mapped[float]
    fhr: Mapped[bytes]
    mhr: Mapped[bytes]
    fetal_beats: Mapped[bytes]
    maternal_beats: Mapped[bytes]
    score: Mapped[float]
    flags: Mapped[list[str]]
    leads: Mapped[list[Any]]
    # Of a live analysis alone: when the window was last written, and each second's extremes for long plots.
    revision: Mapped[int | None]
    outline: Mapped[bytes | None]


class UterineWindow(Base):
    """A minute of the contraction trace. `store.results.uterine` defines the packed columns."""

    __tablename__ = "uterine_windows"

    analysis_id: Mapped[UUID] = mapped_column(ForeignKey("analyses.id", ondelete="CASCADE"), primary_key=True)
    position: Mapped[int] = mapped_column(primary_key=True)
    trace: Mapped[bytes | None]
    levels: Mapped[bytes | None]  # of a live analysis alone: what its electrical activity is worked out from


class MorphologyRow(Base):
    """One averaged beat; `measures` holds the other fields of `dsp`'s morphology window."""

    __tablename__ = "morphology_windows"

    analysis_id: Mapped[UUID] = mapped_column(ForeignKey("analyses.id", ondelete="CASCADE"), primary_key=True)
    start_s: Mapped[float] = mapped_column(primary_key=True)
    end_s: Mapped[float]
    measures: Mapped[dict[str, Any]]
    beat_uv: Mapped[bytes]
