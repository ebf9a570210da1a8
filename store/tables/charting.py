"""What people add to a recording. Rows are only ever added: a correction is a further row."""

from datetime import datetime
from enum import StrEnum
from typing import Any
from uuid import UUID

from sqlalchemy import ForeignKey, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column

from store.tables.base import Base, Created, Id


def _recording(**options: Any) -> Mapped[UUID]:
    return mapped_column(ForeignKey("recordings.id", ondelete="CASCADE"), **options)


class Note(Base):
    """A clinician's remark on a whole recording or, with `at_s`, on a moment of it."""

    __tablename__ = "notes"

    id: Mapped[Id]
    created_at: Mapped[Created]
    recording_id: Mapped[UUID] = _recording(index=True)
    author: Mapped[str]
    author_name: Mapped[str | None]
    text: Mapped[str]
    at_s: Mapped[float | None]
    supersedes: Mapped[UUID | None] = mapped_column(unique=True)  # an earlier note of the same recording


class SignOff(Base):
    """A clinician's review of a recording. The newest supersedes the others."""

    __tablename__ = "reviews"
    __table_args__ = (UniqueConstraint("recording_id", "number"),)

    id: Mapped[Id]
    created_at: Mapped[Created]
    recording_id: Mapped[UUID] = _recording()
    number: Mapped[int]
    author: Mapped[str]
    author_name: Mapped[str | None]
    category: Mapped[str]
    comment: Mapped[str | None]
    reply: Mapped[str | None]  # for the wearer
    filed_under: Mapped[UUID]  # the recording's patient at the time; the reply is for her alone
    analysis_id: Mapped[UUID | None]  # empty if the recording had failed
    analysis_number: Mapped[int | None]
    findings: Mapped[dict[str, Any]]  # a copy, because a live analysis goes on changing


class MarkKind(StrEnum):
    FETAL_MOVEMENT = "fetal_movement"


class WearerMark(Base):
    """A moment at which the wearer pressed the event button."""

    __tablename__ = "marks"
    __table_args__ = (UniqueConstraint("recording_id", "kind", "at_s"),)

    id: Mapped[Id]
    created_at: Mapped[Created]
    recording_id: Mapped[UUID] = _recording()
    kind: Mapped[MarkKind]
    at_s: Mapped[float]


class CorrectionKind(StrEnum):
    MOVED = "moved"
    RETIMED = "retimed"
    WITHDRAWN = "withdrawn"
    RESTORED = "restored"


class Correction(Base):
    """A change to how a recording is filed, with what it replaced."""

    __tablename__ = "corrections"

    id: Mapped[Id]
    created_at: Mapped[Created]
    recording_id: Mapped[UUID] = _recording(index=True)
    author: Mapped[str]
    author_name: Mapped[str | None]
    kind: Mapped[CorrectionKind]
    reason: Mapped[str | None]
    previous_patient_id: Mapped[UUID | None] = mapped_column(
        ForeignKey("patients.id", ondelete="SET NULL"), index=True
    )
    previous_started_at: Mapped[datetime | None]
    # A moved recording's key is kept here, where it cannot collide with those of its new patient.
    idempotency_key: Mapped[str | None] = mapped_column(index=True)
