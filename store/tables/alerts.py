"""Alerts, the notifications that they cause, and the rules set for one patient."""

from datetime import datetime
from typing import Any
from uuid import UUID

from sqlalchemy import ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column

from dsp.alerts.rules import AlertKind, Severity
from store.tables.base import Base, Created, Id


class Alert(Base):
    """`store.alerting.state` says which are open and which sound."""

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
    past: Mapped[bool] = mapped_column(default=False)  # from a file that was old when it came
    ended_at: Mapped[datetime | None] = mapped_column(index=True)  # empty while the condition goes on
    raised_at: Mapped[Created]  # moves on when it turns critical, and when its silence runs out
    acknowledged_at: Mapped[datetime | None]  # emptied whenever it is raised again
    acknowledged_by: Mapped[str | None]
    silenced_until: Mapped[datetime | None]
    acknowledgements: Mapped[list[Any]] = mapped_column(default=list)  # all of them, with their comments
    notify_due_at: Mapped[datetime | None] = mapped_column(index=True)  # the next round of notifications
    notify_rounds: Mapped[int] = mapped_column(default=0)  # since `raised_at`
    webhook_due_at: Mapped[datetime | None] = mapped_column(index=True)  # empty once nothing is owed
    webhook_attempts: Mapped[int] = mapped_column(default=0)
    webhook_delivered_at: Mapped[datetime | None]


class Notification(Base):
    """What one contact is to be told of one alert. A test has no alert."""

    __tablename__ = "notifications"
    __table_args__ = (Index(None, "created_at", "id"),)

    id: Mapped[Id]
    created_at: Mapped[Created]
    alert_id: Mapped[UUID | None] = mapped_column(ForeignKey("alerts.id", ondelete="CASCADE"), index=True)
    severity: Mapped[Severity | None]  # the alert's, at the time
    contact: Mapped[str]  # the name alone: its URL is a secret, and stays in the settings
    due_at: Mapped[datetime | None] = mapped_column(index=True)  # empty once nothing is owed
    attempts: Mapped[int] = mapped_column(default=0)
    delivered_at: Mapped[datetime | None]
    error: Mapped[str | None]
    passed_on: Mapped[bool] = mapped_column(default=False)  # to the next contact, as this one was not reached


class PatientRules(Base):
    """Only the fields in which her rules differ from the site's."""

    __tablename__ = "patient_alert_rules"

    patient_id: Mapped[UUID] = mapped_column(ForeignKey("patients.id", ondelete="CASCADE"), primary_key=True)
    overrides: Mapped[dict[str, Any]]
    changed_at: Mapped[datetime]
    changed_by: Mapped[str]
