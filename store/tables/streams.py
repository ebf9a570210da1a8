"""Streams, their chunks, and the recent past that is kept at hand for them."""

from datetime import datetime
from typing import Any
from uuid import UUID

from sqlalchemy import BigInteger, ForeignKey, Index, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column

from dsp.live.encoding import Encoding
from store.tables.base import Base, Created


class Stream(Base):
    """What a recording that comes in chunks has besides. Change it only under its recording's lock."""

    __tablename__ = "streams"

    recording_id: Mapped[UUID] = mapped_column(
        ForeignKey("recordings.id", ondelete="CASCADE"), primary_key=True
    )
    analysis_id: Mapped[UUID]  # the live one
    fs: Mapped[float]
    n_channels: Mapped[int]
    encoding: Mapped[Encoding]
    uv_per_count: Mapped[float | None]
    finished: Mapped[bool] = mapped_column(default=False)  # by request; silence closes without finishing

    n_samples: Mapped[int] = mapped_column(default=0)  # up to the end of the furthest chunk, gaps included
    next_seq: Mapped[int] = mapped_column(default=0)
    heard_at: Mapped[Created]
    silence_noted: Mapped[bool] = mapped_column(default=False)
    # The head is the chunk taken for the present, and `origin_at` the time of sample 0 by our own clock.
    head_seq: Mapped[int] = mapped_column(default=-1)
    head_stop: Mapped[int] = mapped_column(default=0)
    origin_at: Mapped[datetime | None]

    n_pending: Mapped[int] = mapped_column(default=0)  # samples that wait for their live analysis
    n_shown: Mapped[int] = mapped_column(default=0)  # like `n_samples`, for the chunks analysed
    revision: Mapped[int] = mapped_column(default=0)  # counts the windows written; the live cursor
    latest: Mapped[dict[str, Any] | None]
    reviewed_s: Mapped[float] = mapped_column(default=0.0)
    measured_s: Mapped[float] = mapped_column(default=0.0)  # morphology is final up to here
    # The one job of each kind that may write. Not foreign keys: finished jobs are pruned.
    pass_job_id: Mapped[int | None] = mapped_column(BigInteger)
    review_job_id: Mapped[int | None] = mapped_column(BigInteger)


class Chunk(Base):
    """Samples `start` up to `stop`."""

    __tablename__ = "chunks"
    __table_args__ = (
        UniqueConstraint("recording_id", "start"),
        Index(None, "recording_id", "pending", "start"),
    )

    recording_id: Mapped[UUID] = mapped_column(
        ForeignKey("recordings.id", ondelete="CASCADE"), primary_key=True
    )
    seq: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    created_at: Mapped[Created]
    start: Mapped[int]
    stop: Mapped[int]
    sha256: Mapped[str]
    object_key: Mapped[str]
    pending: Mapped[bool]


class ChunkCopy(Base):
    """A recent chunk's bytes again: each is read several times as context, and objects are slow to fetch."""

    __tablename__ = "chunk_copies"

    recording_id: Mapped[UUID] = mapped_column(
        ForeignKey("recordings.id", ondelete="CASCADE"), primary_key=True
    )
    start: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    content: Mapped[bytes]


class Strip(Base):
    """A live window's extracted ECG, until it moves into its minute's tile in object storage."""

    __tablename__ = "strips"

    analysis_id: Mapped[UUID] = mapped_column(ForeignKey("analyses.id", ondelete="CASCADE"), primary_key=True)
    position: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    revision: Mapped[int]
    ecg_uv: Mapped[bytes]
