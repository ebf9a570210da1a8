"""Alerts as they are served."""

from datetime import datetime
from typing import Annotated, Self
from uuid import UUID

from flask import g, has_app_context
from pydantic import BaseModel, Field, StringConstraints, model_validator

from api.schemas.common import JsonObject, Output
from dsp.alerts import AlertKind, AlertRules, Severity
from store.alerting import state
from store.alerting.advice import AdviceCode
from store.tables.access import Role
from store.tables.recordings import Source, Status

Comment = Annotated[
    str,
    StringConstraints(
        strip_whitespace=True, max_length=1000, pattern=r"^[^\x00-\x08\x0b\x0c\x0e-\x1f\x7f]*$"
    ),
]


class Acknowledging(BaseModel):
    """Unlike other bodies, this one may hold unknown fields: a stray one must not keep an alarm sounding."""

    comment: Comment | None = Field(None, description="What was found or done.")
    severity: Severity | None = Field(
        None,
        description="The one that was on the screen. If the alert has since got worse, the answer is 409.",
    )


class AcknowledgementOut(Output):
    at: datetime
    by: str
    severity: Severity = Field(description="The alert's, at the time.")
    comment: str | None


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
    past: bool = Field(description="From a file that was old when it came. It never sounds.")
    ended_at: datetime | None = Field(description="When the service found the condition to be over.")
    raised_at: datetime = Field(description="Moves on when it turns critical, and when its silence runs out.")
    acknowledged_at: datetime | None = Field(description="Null again whenever the alert is raised again.")
    acknowledged_by: str | None
    silenced_until: datetime | None
    acknowledgements: list[AcknowledgementOut] = Field(description="Oldest first. Empty for a device.")
    webhook_attempts: int
    webhook_delivered_at: datetime | None
    title: str = Field("", description="The kind, in a few words.")
    ongoing: bool = Field(False, description="The condition has not been seen to end.")
    open: bool = Field(False, description="Ongoing, or not acknowledged. Show it.")
    sounding: bool = Field(False, description="Open, and neither silenced nor past.")
    urgency: int = Field(0, description="Sort by it, the highest first. 0 unless it is open.")

    @model_validator(mode="after")
    def _derive_state(self) -> Self:
        self.title, self.ongoing, self.open = self.kind.label, self.ended_at is None, state.is_open(self)
        self.sounding, self.urgency = state.is_sounding(self), state.urgency(self)
        return self

    @model_validator(mode="after")
    def _keep_comments_among_staff(self) -> Self:
        """Here, so that no route can send them to the wearer's phone."""
        if has_app_context() and "caller" in g and g.caller.role is Role.DEVICE:
            self.acknowledgements = []
        return self


class AlertedPatient(Output):
    reference: str
    code: str
    location: str | None
    contact_number: str | None
    simulated: bool


class OpenAlert(AlertOut):
    patient: AlertedPatient
    source: Source = Field(description="The recording's.")
    recording_status: Status = Field(description="`receiving` while its stream is open.")


class UncoveredStream(Output):
    recording_id: UUID
    patient_id: UUID
    patient: AlertedPatient


class AlertOverview(Output):
    now: datetime = Field(description="The server's clock, by which to count down a silence.")
    sound: Severity | None = Field(description="The worst severity that should sound; null for quiet.")
    critical: int = Field(description="Open alerts, silenced ones included and past ones left out.")
    warning: int
    past: int = Field(description="Open alerts from old files.")
    items: list[OpenAlert]
    streams: int = Field(description="Open streams that the caller may see.")
    streams_of_others: int = Field(description="Open streams that the caller may not see.")
    uncovered: list[UncoveredStream] = Field(description="Open streams that no clinician sees. For admins.")


class PatientRulesOut(Output):
    patient_id: UUID
    rules: AlertRules = Field(description="In force for her: the site's, with her overrides.")
    overrides: JsonObject = Field(description="As they were last sent.")
    changed_at: datetime | None
    changed_by: str | None


class AdviceOut(Output):
    code: AdviceCode = Field(description="Stable, so that an app can show its own translation.")
    text: str = Field(description="In English, with the number in it.")
    urgent: bool = Field(description="If so, show it above all else, and leave out advice on the signal.")
    phone: str | None = Field(description="The clinic's number.")
