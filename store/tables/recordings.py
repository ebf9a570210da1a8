"""Patients, their recordings and the files that those came as."""

from datetime import date, datetime
from enum import StrEnum
from typing import Any
from uuid import UUID

from sqlalchemy import BigInteger, ForeignKey, Index, UniqueConstraint, false
from sqlalchemy.orm import Mapped, mapped_column

from store.tables.base import Base, Created, Id

CODE_LENGTH = 6  # hexadecimal digits: two patients with one reference share a code once in 17 million


class Status(StrEnum):
    """How far a recording, or one analysis of it, has come."""

    RECEIVING = "receiving"
    QUEUED = "queued"
    PROCESSING = "processing"
    DONE = "done"
    FAILED = "failed"


class Source(StrEnum):
    FILE = "file"
    STREAM = "stream"


class Patient(Base):
    __tablename__ = "patients"
    __table_args__ = (Index(None, "created_at", "id"),)

    id: Mapped[Id]
    created_at: Mapped[Created]
    reference: Mapped[str] = mapped_column(index=True)
    due_date: Mapped[date | None]
    method: Mapped[str | None]
    simulated: Mapped[bool] = mapped_column(default=False)
    # For those who look after her. Neither may reach a log, a webhook or a notification.
    location: Mapped[str | None]
    contact_number: Mapped[str | None]

    @property
    def code(self) -> str:
        """The start of her id, which tells two patients with one reference apart."""
        return self.id.hex[:CODE_LENGTH].upper()

    @property
    def label(self) -> str:
        """How she is named to a person."""
        return f"{self.reference} #{self.code}"


class RecordingRow(Base):
    """`fs`, `duration_s` and `channels` stay empty until the files have been opened."""

    __tablename__ = "recordings"
    __table_args__ = (
        UniqueConstraint("patient_id", "idempotency_key"),
        Index(None, "created_at", "id"),
        Index(None, "patient_id", "created_at", "id"),
        Index(None, "status", "created_at", "id"),
        Index(None, "source", "created_at", "id"),
        Index(None, "reviewed", "created_at", "id"),
    )

    id: Mapped[Id]
    created_at: Mapped[Created]
    patient_id: Mapped[UUID] = mapped_column(ForeignKey("patients.id", ondelete="CASCADE"))
    source: Mapped[Source]
    status: Mapped[Status]
    error: Mapped[str | None]
    # Not a foreign key: analyses point here already, and a cycle would complicate every copy and delete.
    current_analysis_id: Mapped[UUID | None]
    started_at: Mapped[datetime | None]
    format: Mapped[str | None]
    fs: Mapped[float | None]
    duration_s: Mapped[float | None]
    channels: Mapped[list[Any]] = mapped_column(default=list)
    hints: Mapped[dict[str, Any]] = mapped_column(default=dict)
    leads_stored: Mapped[bool] = mapped_column(default=False)
    idempotency_key: Mapped[str | None]
    request_sha256: Mapped[str | None]
    # Whether its latest review still stands; see `store.charting.reviews`.
    reviewed: Mapped[bool] = mapped_column(default=False, server_default=false())
    withdrawn_at: Mapped[datetime | None]


# For the WHERE clause of any list, trend or selection of recordings.
NOT_WITHDRAWN = RecordingRow.withdrawn_at.is_(None)


class RecordingFile(Base):
    __tablename__ = "recording_files"

    recording_id: Mapped[UUID] = mapped_column(
        ForeignKey("recordings.id", ondelete="CASCADE"), primary_key=True
    )
    position: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    size_bytes: Mapped[int] = mapped_column(BigInteger)
    sha256: Mapped[str] = mapped_column(index=True)
    object_key: Mapped[str]
