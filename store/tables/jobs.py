"""The ledger of work."""

from datetime import datetime
from enum import StrEnum
from uuid import UUID

from sqlalchemy import ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column

from store.tables.base import Base, Created, Serial, utcnow


class Queue(StrEnum):
    """Each has its own workers, so that a long file never delays a phone."""

    LIVE = "live"
    BATCH = "batch"


class JobStatus(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"


class Job(Base):
    __tablename__ = "jobs"
    __table_args__ = (
        Index(None, "status", "queue", "priority", "id"),
        Index(None, "status", "queue", "finished_at"),
        Index(None, "created_at", "id"),
        {"sqlite_autoincrement": True},  # or the id of a pruned job would be given out again
    )

    id: Mapped[Serial]
    created_at: Mapped[Created]
    kind: Mapped[str]
    queue: Mapped[Queue]
    priority: Mapped[int]  # lowest first
    status: Mapped[JobStatus]
    recording_id: Mapped[UUID | None] = mapped_column(
        ForeignKey("recordings.id", ondelete="CASCADE"), index=True
    )
    analysis_id: Mapped[UUID | None] = mapped_column(
        ForeignKey("analyses.id", ondelete="CASCADE"), index=True
    )
    request_id: Mapped[str | None]  # of the request that added it, to follow one upload through the logs
    run_after: Mapped[datetime]
    attempts: Mapped[int] = mapped_column(default=0)
    lease: Mapped[UUID | None]
    lease_until: Mapped[datetime | None]
    started_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None]
    error: Mapped[str | None]

    @property
    def latency_s(self) -> float:
        """From when the job was added until it ended, or until now."""
        return ((self.finished_at or utcnow()) - self.created_at).total_seconds()
