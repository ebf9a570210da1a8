"""What was done with patients' data. These rows outlive a patient, so they hold only her id."""

from datetime import datetime
from typing import Any
from uuid import UUID

from sqlalchemy import ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column

from store.tables.access import Role
from store.tables.base import Base, Created, Id


class AuditEntry(Base):
    __tablename__ = "audit_entries"
    __table_args__ = (
        Index(None, "created_at", "id"),
        Index(None, "user_id", "created_at"),
        Index(None, "key_id", "created_at"),
    )

    id: Mapped[Id]
    created_at: Mapped[Created]
    actor: Mapped[str]
    role: Mapped[Role | None]
    user_id: Mapped[UUID | None]
    key_id: Mapped[UUID | None]
    address: Mapped[str | None]
    action: Mapped[str]
    method: Mapped[str | None]  # empty, like the status, where no request made the change
    path: Mapped[str | None]
    status: Mapped[int | None]
    object_id: Mapped[UUID | None]
    times: Mapped[int]


class AuditedPatient(Base):
    """One for each patient that an entry concerns; a list concerns many."""

    __tablename__ = "audited_patients"

    entry_id: Mapped[UUID] = mapped_column(
        ForeignKey("audit_entries.id", ondelete="CASCADE"), primary_key=True
    )
    patient_id: Mapped[UUID] = mapped_column(primary_key=True, index=True)


class Erasure(Base):
    """Written when a patient's or a recording's rows are deleted, so that their objects are deleted too."""

    __tablename__ = "erasures"

    id: Mapped[Id]
    created_at: Mapped[Created]
    created_by: Mapped[str]
    patient_id: Mapped[UUID] = mapped_column(index=True)
    whole_patient: Mapped[bool]
    recording_ids: Mapped[list[Any]]
    objects_removed_at: Mapped[datetime | None]
    sweep_at: Mapped[datetime | None] = mapped_column(index=True)  # empty once no writer can be left
