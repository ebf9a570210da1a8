"""Alerts, each with the state of its webhook delivery."""

from datetime import datetime
from typing import Any
from uuid import UUID

from sqlalchemy import ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column

from dsp.alerts.rules import AlertKind, Severity
from store.tables.base import Base, Created, Id


class Alert(Base):
    __tablename__ = "alerts"
    __table_args__ = (
        Index(None, "created_at", "id"),
        Index(None, "patient_id", "created_at", "id"),
        Index(None, "acknowledged_at", "created_at", "id"),
    )

    id: Mapped[Id]
    created_at: Mapped[Created]
    patient_id: Mapped[UUID] = mapped_column(ForeignKey("patients.id", ondelete="CASCADE"))
    recording_id: Mapped[UUID] = mapped_column(ForeignKey("recordings.id", ondelete="CASCADE"), index=True)
    kind: Mapped[AlertKind]
    severity: Mapped[Severity]
    start_s: Mapped[float]
    end_s: Mapped[float]
    met_at_s: Mapped[float]
    message: Mapped[str]
    evidence: Mapped[dict[str, Any]]
    acknowledged_at: Mapped[datetime | None]
    acknowledged_by: Mapped[str | None]
    webhook_due_at: Mapped[datetime | None] = mapped_column(index=True)  # empty once nothing is owed
    webhook_attempts: Mapped[int] = mapped_column(default=0)
    webhook_delivered_at: Mapped[datetime | None]
