"""Streams, their chunks, and the recent past that is kept at hand for them."""

from datetime import datetime
from typing import Annotated, Any
from uuid import UUID

from sqlalchemy import BigInteger, ForeignKey, Index, UniqueConstraint, false
from sqlalchemy.orm import Mapped, mapped_column

from dsp.live.encoding import Encoding
from store.tables.base import Base, Created

Switch = Annotated[bool, mapped_column(default=False, server_default=false())]
Seconds = Annotated[float, mapped_column(default=0.0, server_default="0")]


class Stream(Base):
    """The state of a recording that comes in chunks. Change it only under its recording's lock."""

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
    simulated: Mapped[Switch]
    key_id: Mapped[UUID | None] = mapped_column(index=True)  # the key that opened it, if it was a key
    contraction_channel: Mapped[dict[str, Any] | None]  # `fs`, `unit` and `name` of one that is sent apart

    n_samples: Mapped[int] = mapped_column(default=0)  # up to the end of the furthest chunk, gaps included
    next_seq: Mapped[int] = mapped_column(default=0)
    heard_at: Mapped[Created]
    silence_noted: Mapped[bool] = mapped_column(default=False)
    # The head is the chunk taken for the present, and `origin_at` the time of sample 0 by our own clock.
    head_seq: Mapped[int] = mapped_column(default=-1)
    head_stop: Mapped[int] = mapped_column(default=0)
    origin_at: Mapped[datetime | None]
    # `store.streams.clock` keeps these.
    last_stop: Mapped[int] = mapped_column(default=0, server_default="0")  # of the chunk that came last
    paced_s: Mapped[Seconds]  # signal that has come at the pace of real time, up to that chunk
    pace_error_s: Mapped[Seconds]  # by how much the delay has grown meanwhile
    head_lead_s: Mapped[Seconds]  # how far the counter has leapt ahead of the clock
    head_doubted: Mapped[Switch]  # the head is itself the chunk that leapt
    clock_behind_s: Mapped[Seconds]  # by how much `origin_at` was put forward

    n_pending: Mapped[int] = mapped_column(default=0)  # samples that wait for their live analysis
    waiting_since: Mapped[datetime | None]  # while the head waits: since when the results have been behind
    stall_noted: Mapped[Switch]  # an alert says that the stream is not being analysed
    memory: Mapped[bytes | None]  # what the method carries from one pass to the next
    n_shown: Mapped[int] = mapped_column(default=0)  # like `n_samples`, for the chunks analysed
    revision: Mapped[int] = mapped_column(default=0)  # counts the windows written; the live cursor
    latest: Mapped[dict[str, Any] | None]
    assessment: Mapped[dict[str, Any] | None]  # `store.streams.assessment`
    uterine_tile: Mapped[dict[str, Any] | None] = mapped_column(deferred=True)  # the same
    ecg_analysis_id: Mapped[UUID | None]  # the full analysis whose extracted ECG stands in for the live one's
    good_signal_s: Mapped[Seconds]  # for how long a fetal rate has been shown
    reviewed_s: Mapped[float] = mapped_column(default=0.0)
    measured_s: Mapped[float] = mapped_column(default=0.0)  # morphology is final up to here
    # The one job of each kind that may write. Not foreign keys: finished jobs are pruned.
    pass_job_id: Mapped[int | None] = mapped_column(BigInteger)
    review_job_id: Mapped[int | None] = mapped_column(BigInteger)


class Chunk(Base):
    """Samples `start` up to `stop`. Their bytes are an object of their own, and later part of a pack."""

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
    object_key: Mapped[str | None]
    pack: Mapped[int | None]  # its number
    pending: Mapped[bool]


class ChunkPack(Base):
    """One object that holds many chunks; `sha256` is the object's."""

    __tablename__ = "chunk_packs"

    recording_id: Mapped[UUID] = mapped_column(
        ForeignKey("recordings.id", ondelete="CASCADE"), primary_key=True
    )
    number: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    sha256: Mapped[str]
    object_key: Mapped[str]


class ContractionChunk(Base):
    """Samples `start` up to `stop` of a stream's contraction channel, as little-endian float32."""

    __tablename__ = "contraction_chunks"

    recording_id: Mapped[UUID] = mapped_column(
        ForeignKey("recordings.id", ondelete="CASCADE"), primary_key=True
    )
    start: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    stop: Mapped[int]
    content: Mapped[bytes]


class ChunkCopy(Base):
    """A cache of recent chunks: each is read several times as context, and objects are slow to fetch.

    On PostgreSQL the table is unlogged, so a crash or a failover of the database empties it.
    """

    __tablename__ = "chunk_copies"

    recording_id: Mapped[UUID] = mapped_column(
        ForeignKey("recordings.id", ondelete="CASCADE"), primary_key=True
    )
    start: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    content: Mapped[bytes]


class Strip(Base):
    """A live window's extracted ECG, until it moves into its minute's tile in object storage.

    Unlogged like `ChunkCopy`. If strips are lost, the live ECG has a gap until the full analysis.
    """

    __tablename__ = "strips"

    analysis_id: Mapped[UUID] = mapped_column(ForeignKey("analyses.id", ondelete="CASCADE"), primary_key=True)
    position: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    revision: Mapped[int]
    ecg_uv: Mapped[bytes]
