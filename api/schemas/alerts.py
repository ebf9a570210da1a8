"""Alerts as they are served."""

from datetime import datetime
from uuid import UUID

from pydantic import Field

from api.schemas.common import JsonObject, Output
from dsp.alerts import AlertKind, Severity


class AlertOut(Output):
    id: UUID
    created_at: datetime
    patient_id: UUID
    recording_id: UUID
    kind: AlertKind
    severity: Severity
    start_s: float
    met_at_s: float = Field(description="When the episode had lasted long enough to meet its rule.")
    end_s: float = Field(description="Moves on while the episode lasts.")
    message: str
    evidence: JsonObject
    acknowledged_at: datetime | None
    acknowledged_by: str | None
    webhook_attempts: int
    webhook_delivered_at: datetime | None
