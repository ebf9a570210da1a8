"""An analysis as files: for other tools, and on paper."""

from dataclasses import replace
from functools import partial
from uuid import UUID

from apiflask import APIBlueprint
from flask import Response
from pydantic import Field
from sqlalchemy.orm import Session

from api.access import EVERY_ROLE, allow, caller, visible_patient
from api.context import current_store
from api.downloads import file_answers, written_file
from api.lookup import readable_analysis
from api.schemas.common import Output, VersionQuery
from dsp.export import EXPORTS, Exportable
from dsp.report import ReportHeader, ReportMark, ReportNote, ReportSignOff, write_report
from dsp.result import WAVEFORM_HZ
from store.alerting.alerts import episodes_of
from store.charting.chart import load_chart
from store.charting.reviews import ReviewEntry
from store.errors import NotFound
from store.recordings.waveforms import extracted_pieces
from store.results.patterns import gestational_weeks, load_pattern
from store.results.uterine import load_uterine
from store.results.whole import load_result
from store.tables.access import Role
from store.tables.analyses import Analysis, Origin
from store.tables.recordings import RecordingRow

blueprint = APIBlueprint("exports", __name__, tag="Exports", url_prefix="/v1")


class ReportQuery(VersionQuery):
    cm_per_min: int | None = Field(None, ge=1, le=3, description="The paper speed. Default: the site's.")


class ExportOut(Output):
    name: str
    title: str
    media_type: str


class ExportList(Output):
    items: list[ExportOut]


@blueprint.get("/exports")
@allow(EVERY_ROLE, audited=False)
@blueprint.output(ExportList)
def index() -> ExportList:
    """List the export formats"""
    return ExportList(
        items=[
            ExportOut(name=name, title=kind.title, media_type=kind.media_type)
            for name, kind in EXPORTS.items()
        ]
    )


@blueprint.get("/recordings/<uuid:recording_id>/exports/<name>")
@allow(EVERY_ROLE)
@blueprint.input(VersionQuery, location="query", arg_name="query")
@blueprint.doc(responses=file_answers(*sorted({kind.media_type for kind in EXPORTS.values()})))
def export(recording_id: UUID, name: str, query: VersionQuery) -> Response:
    """Download an analysis in one of the export formats"""
    store = current_store()
    zone = store.settings.time_zone
    with store.read() as session:
        recording, analysis = readable_analysis(session, recording_id, query.analysis_id)
        if name not in EXPORTS:
            raise NotFound(f"there is no such export; choose from {', '.join(EXPORTS)}")
        exportable = Exportable(
            load_result(session, analysis),
            name=str(recording.id),
            fs=recording.fs or WAVEFORM_HZ,
            started_at=recording.started_at,
            patient=visible_patient(session, recording.patient_id).reference,
            waveforms=partial(extracted_pieces, store, analysis),
            uterine=load_uterine(session, analysis),
            pattern=load_pattern(session, recording, analysis, zone=zone) if name == "fhir" else None,
            time_zone=zone,
        )
    kind = EXPORTS[name]
    return written_file(
        partial(kind.write, exportable), exportable.record_name + kind.suffix, kind.media_type
    )


@blueprint.get("/recordings/<uuid:recording_id>/report")
@allow(EVERY_ROLE)
@blueprint.input(ReportQuery, location="query", arg_name="query")
@blueprint.doc(responses=file_answers("application/pdf"))
def report(recording_id: UUID, query: ReportQuery) -> Response:
    """Download the PDF report

    The trace is at the scale of CTG paper when printed at 100 %. A device key gets no notes or sign-offs.
    """
    settings = current_store().settings
    with current_store().read() as session:
        recording, analysis = readable_analysis(session, recording_id, query.analysis_id)
        write = partial(
            write_report,
            result=load_result(session, analysis),
            pattern=load_pattern(session, recording, analysis, zone=settings.time_zone),
            about=_header(session, recording, analysis),
            cm_per_min=query.cm_per_min or settings.paper_speed_cm_per_min,
            uterine=load_uterine(session, analysis),
        )
    return written_file(write, f"report-{recording.id}.pdf", "application/pdf")


def _header(session: Session, recording: RecordingRow, analysis: Analysis) -> ReportHeader:
    patient, zone = visible_patient(session, recording.patient_id), current_store().settings.time_zone
    chart = load_chart(session, recording)
    about = ReportHeader(
        patient_reference=patient.label,
        recording_id=str(recording.id),
        started_at=recording.started_at,
        received_at=recording.created_at,
        gestational_weeks=gestational_weeks(patient, recording, zone),
        simulated=patient.simulated,
        provisional=analysis.origin is Origin.LIVE,
        withdrawn=recording.withdrawn_at is not None,
        alerts=episodes_of(session, recording),
        time_zone=zone,
        marks=[ReportMark(mark.at_s, mark.kind.replace("_", " ")) for mark in chart.marks],
    )
    if caller().role is Role.DEVICE:
        return about
    notes = [
        ReportNote(n.text, n.author_name or n.author, n.created_at, n.at_s, n.superseded_by is not None)
        for n in chart.notes
    ]
    return replace(about, notes=notes, sign_offs=[_sign_off(each, analysis) for each in chart.reviews])


def _sign_off(review: ReviewEntry, printed: Analysis) -> ReportSignOff:
    caveats = list(review.differences)
    if review.analysis_id != printed.id:
        read = f"analysis {review.analysis_number}" if review.analysis_number else "no analysis"
        caveats.insert(0, f"The clinician read {read}; this report shows analysis {printed.number}.")
    author = review.author_name or review.author
    return ReportSignOff(
        review.category, author, review.created_at, review.comment, caveats, review.superseded
    )
