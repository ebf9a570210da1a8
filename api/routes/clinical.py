"""What a clinician reads: intervals of the averaged beat, the rate's pattern, and a patient's trend."""

from datetime import datetime
from uuid import UUID

from apiflask import APIBlueprint
from pydantic import Field
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from api.access import EVERY_ROLE, allow, visible_patient
from api.context import current_store
from api.lookup import readable_analysis
from api.schemas.common import Input, Moment, Output, RangeQuery
from dsp.morphology.types import MorphologyWindow
from dsp.patterns import Event, Pattern, PatternSummary, summarise_pattern
from dsp.patterns.gestation import weeks_and_days
from store.results.categories import load_summary
from store.results.morphology import load_morphology
from store.results.patterns import gestational_weeks, load_pattern
from store.results.summary import Summary
from store.tables.analyses import Analysis
from store.tables.recordings import NOT_WITHDRAWN, Patient, RecordingRow

blueprint = APIBlueprint("clinical", __name__, tag="Results", url_prefix="/v1")


class MorphologyQuery(RangeQuery):
    beats: bool = Field(True, description="Whether to give each window's averaged beat too.")


class MorphologyOut(Output):
    windows: list[MorphologyWindow]


class PatternOut(Output):
    start_s: float = Field(description="Where `baseline_series_bpm` begins. Other times are the recording's.")
    pattern: Pattern
    summary: PatternSummary = Field(description="The pattern in the words that the report prints.")


class EventsOut(Output):
    assessable: bool = Field(description="If false, an empty list means unknown, not none.")
    events: list[Event]


class TrendQuery(Input):
    since: Moment | None = None
    limit: int = Field(1000, ge=1, le=5000, description="The newest this many.")


class TrendPoint(Output):
    recording_id: UUID
    recorded_at: datetime = Field(description="The recording's start, or else its upload.")
    gestational_weeks: float | None
    gestation: str | None = Field(description="Weeks and days, such as `33+5`.")
    duration_s: float | None
    method: str
    summary: Summary


class TrendOut(Output):
    points: list[TrendPoint] = Field(description="One for each analysed recording, oldest first.")


@blueprint.get("/recordings/<uuid:recording_id>/morphology")
@allow(EVERY_ROLE)
@blueprint.input(MorphologyQuery, location="query", arg_name="query")
@blueprint.output(MorphologyOut)
def morphology(recording_id: UUID, query: MorphologyQuery) -> MorphologyOut:
    """PR, QRS, QT, ST and T/QRS of the averaged beat

    A figure that could not be measured is null, and `reasons` says why.
    """
    with current_store().read() as session:
        _, analysis = readable_analysis(session, recording_id, query.analysis_id)
        return MorphologyOut(
            windows=list(load_morphology(session, analysis.id, query.span, beats=query.beats))
        )


@blueprint.get("/recordings/<uuid:recording_id>/pattern")
@allow(EVERY_ROLE)
@blueprint.input(RangeQuery, location="query", arg_name="query")
@blueprint.output(PatternOut)
def pattern(recording_id: UUID, query: RangeQuery) -> PatternOut:
    """The category, baseline, variability, events and the non-stress test

    A range is read on its own, as if nothing else had been recorded.
    """
    with current_store().read() as session:
        recording, analysis = readable_analysis(session, recording_id, query.analysis_id)
        found = load_pattern(session, recording, analysis, query.span, current_store().settings.time_zone)
    return PatternOut(start_s=query.start_s, pattern=found, summary=summarise_pattern(found))


@blueprint.get("/recordings/<uuid:recording_id>/events")
@allow(EVERY_ROLE)
@blueprint.input(RangeQuery, location="query", arg_name="query")
@blueprint.output(EventsOut)
def events(recording_id: UUID, query: RangeQuery) -> EventsOut:
    """Accelerations, decelerations and other events that overlap a range"""
    with current_store().read() as session:
        recording, analysis = readable_analysis(session, recording_id, query.analysis_id)
        found = load_pattern(session, recording, analysis, zone=current_store().settings.time_zone)
    overlapping = [event for event in found.events if query.span.overlaps(event.start_s, event.end_s)]
    return EventsOut(assessable=found.assessable, events=overlapping)


@blueprint.get("/patients/<uuid:patient_id>/trend")
@allow(EVERY_ROLE)
@blueprint.input(TrendQuery, location="query", arg_name="query")
@blueprint.output(TrendOut)
def trend(patient_id: UUID, query: TrendQuery) -> TrendOut:
    """A patient's figures across her recordings"""
    recorded_at = func.coalesce(RecordingRow.started_at, RecordingRow.created_at)
    found = (
        select(RecordingRow, Analysis)
        .join(Analysis, Analysis.id == RecordingRow.current_analysis_id)
        .where(RecordingRow.patient_id == patient_id, Analysis.summary.is_not(None), NOT_WITHDRAWN)
    )
    if query.since is not None:
        found = found.where(recorded_at >= query.since)
    with current_store().read() as session:
        patient = visible_patient(session, patient_id)
        rows = session.execute(found.order_by(recorded_at.desc()).limit(query.limit)).all()
        return TrendOut(points=[_point(session, patient, *row) for row in reversed(rows)])


def _point(session: Session, patient: Patient, recording: RecordingRow, analysis: Analysis) -> TrendPoint:
    weeks = gestational_weeks(patient, recording, current_store().settings.time_zone)
    return TrendPoint(
        recording_id=recording.id,
        recorded_at=recording.started_at or recording.created_at,
        gestational_weeks=weeks,
        gestation=None if weeks is None else weeks_and_days(weeks),
        duration_s=recording.duration_s,
        method=analysis.method,
        summary=load_summary(session, analysis),
    )
