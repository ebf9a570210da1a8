"""Recordings and their analyses."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any
from uuid import UUID

from pydantic import Field, field_validator
from sqlalchemy import select
from sqlalchemy.orm import Session

from api.access import caller, visible
from api.audit import note_patients
from api.context import current_store
from api.schemas.charting import ReplyOut, ReviewOut
from api.schemas.common import Input, JsonObject, Line, Output, Paged
from dsp.alerts import AlertKind, Severity
from dsp.morphology.waves import DELINEATORS
from dsp.patterns import Category
from dsp.patterns.gestation import weeks_and_days
from dsp.recording import LeadRole
from store.alerting.state import worst_alerts
from store.charting.duplicates import same_signal_file
from store.charting.reviews import describe_review, latest_reviews
from store.errors import NotFound
from store.results.categories import load_summary
from store.results.patterns import gestational_weeks
from store.results.summary import Summary
from store.streams.assessment import current_categories
from store.tables.access import Role
from store.tables.analyses import Analysis, Origin
from store.tables.recordings import Patient, RecordingRow, Source, Status
from store.tables.streams import Stream


class MethodChoice(Input):
    method: Line | None = Field(None, description="Default: the patient's method, else the server's.")
    params: JsonObject | None = Field(None, description="The method's parameters; see /v1/methods.")
    delineator: Line | None = Field(None, description=f"How waves are marked: {' or '.join(DELINEATORS)}.")

    @field_validator("delineator")
    @classmethod
    def _known(cls, name: str | None) -> str | None:
        if name is not None and name not in DELINEATORS:
            raise ValueError(f"must be {' or '.join(DELINEATORS)}")
        return name


class AnalysisOut(Output):
    id: UUID
    recording_id: UUID
    number: int = Field(description="Counts the recording's analyses from 1.")
    created_at: datetime
    finished_at: datetime | None
    origin: Origin
    status: Status
    error: str | None
    method: str
    params: JsonObject
    delineator: str | None
    algorithm_version: int | None
    notes: list[str] = Field(description="What was assumed about the file, and what the method reports.")
    summary: Summary | None
    category: Category | None
    category_reasons: list[str] | None


class Channel(Output):
    name: str
    role: LeadRole


class WorstAlert(Output):
    id: UUID
    kind: AlertKind
    severity: Severity
    start_s: float
    end_s: float
    message: str


class DuplicateOut(Output):
    id: UUID
    patient_id: UUID
    patient_label: str
    created_at: datetime


class RecordingOut(Output):
    id: UUID
    patient_id: UUID
    created_at: datetime = Field(description="When it reached the server; not when it was recorded.")
    started_at: datetime | None = Field(description="When the first sample was taken, if that is known.")
    source: Source
    status: Status
    error: str | None = Field(description="Why the status is `failed`.")
    format: str | None
    fs: float | None
    duration_s: float | None
    channels: list[Channel]
    hints: JsonObject
    current_analysis_id: UUID | None
    method: str | None = Field(None, description="Of the current analysis, like the five that follow.")
    algorithm_version: int | None = None
    notes: list[str] = Field(default_factory=list)
    summary: Summary | None = None
    category: Category | None = Field(None, description="The current analysis's. Null is not `normal`.")
    category_reasons: list[str] = Field(default_factory=list)
    worst_alert: WorstAlert | None = Field(None, description="The gravest that it ever raised.")
    gestational_weeks: float | None = Field(
        None, description="On the day recorded, or else the day received."
    )
    gestation: str | None = Field(None, description="The same in weeks and days, such as `33+5`.")
    patient_label: str = Field("", description="Her reference and code.")
    patient_location: str | None = None
    simulated: bool = Field(False, description="True if the patient, or this stream's signal, is not real.")
    withdrawn_at: datetime | None = None
    reviewed: bool | None = Field(None, description="False while it is on the worklist. Null for a device.")
    review: ReviewOut | None = Field(None, description="The latest. Null for a device.")
    reply: ReplyOut | None = Field(None, description="What the latest review says to the wearer.")
    duplicates: list[DuplicateOut] | None = Field(
        None, description="Other recordings of the same file that the caller may see. Null in a list."
    )
    warnings: list[str] = Field(default_factory=list, description="Sentences to show. Empty in a list.")


class RecordingPage(Paged):
    items: list[RecordingOut]
    total: int | None = Field(None, description="Of the worklist alone: how many wait, on all pages.")


def present_recordings(session: Session, recordings: Sequence[RecordingRow]) -> list[RecordingOut]:
    """Each recording with its patient, findings and review, in a fixed number of queries."""
    analyses = _by_id(session, Analysis, [recording.current_analysis_id for recording in recordings])
    patients = _by_id(session, Patient, [recording.patient_id for recording in recordings])
    ids = [recording.id for recording in recordings]
    alerts = worst_alerts(session, ids)
    reviews = latest_reviews(session, recordings)
    played = select(Stream.recording_id).where(Stream.recording_id.in_(ids), Stream.simulated)
    simulated = set(session.scalars(played))
    live = current_categories(session, [each.id for each in recordings if each.status is Status.RECEIVING])
    presented = []
    for recording in recordings:
        out, analysis = RecordingOut.model_validate(recording), analyses.get(recording.current_analysis_id)
        if (patient := patients.get(recording.patient_id)) is None:
            raise NotFound(f"there is no patient {recording.patient_id}")  # erased this very moment
        _add_patient(out, recording, patient)
        out.simulated = patient.simulated or recording.id in simulated
        if analysis is not None:
            _add_analysis(out, session, analysis)
        if recording.id in live:
            out.category, out.category_reasons = live[recording.id]
        if alert := alerts.get(recording.id):
            out.worst_alert = WorstAlert.model_validate(alert)
        if review := reviews.get(recording.id):
            out.review = ReviewOut.model_validate(describe_review(review, recording, analysis))
            if review.reply is not None and review.filed_under == recording.patient_id:
                out.reply = ReplyOut(text=review.reply, created_at=review.created_at)
        if caller().role is Role.DEVICE:
            out.reviewed = out.review = None
        presented.append(out)
    return presented


def present_recording(session: Session, recording: RecordingRow) -> RecordingOut:
    """One recording, with warnings of a mistake in filing it."""
    out = present_recordings(session, [recording])[0]
    copies = same_signal_file(session, recording, visible(RecordingRow.patient_id))
    patients = _by_id(session, Patient, [copy.patient_id for copy in copies])
    note_patients([recording.patient_id, *patients])
    out.duplicates = [
        DuplicateOut(
            id=copy.id,
            patient_id=copy.patient_id,
            patient_label=patients[copy.patient_id].label,
            created_at=copy.created_at,
        )
        for copy in copies
    ]
    if recording.withdrawn_at is not None:
        out.warnings.append("This recording is withdrawn.")
    if patients.pop(recording.patient_id, None):
        out.warnings.append("The same file is in another recording of this patient.")
    if patients:
        labels = ", ".join(sorted(patient.label for patient in patients.values()))
        out.warnings.append(f"The same file is also filed under another patient: {labels}.")
    return out


def _by_id(session: Session, table: Any, ids: Sequence[UUID | None]) -> dict[Any, Any]:
    return {row.id: row for row in session.scalars(select(table).where(table.id.in_(set(ids) - {None})))}


def _add_patient(out: RecordingOut, recording: RecordingRow, patient: Patient) -> None:
    out.patient_label, out.patient_location = patient.label, patient.location
    out.gestational_weeks = weeks = gestational_weeks(patient, recording, current_store().settings.time_zone)
    out.gestation = None if weeks is None else weeks_and_days(weeks)


def _add_analysis(out: RecordingOut, session: Session, analysis: Analysis) -> None:
    out.method, out.algorithm_version, out.notes = analysis.method, analysis.algorithm_version, analysis.notes
    out.summary = load_summary(session, analysis)
    source = out.summary if out.summary and analysis.category is None else analysis
    out.category, out.category_reasons = source.category, source.category_reasons or []
