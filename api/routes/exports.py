"""An analysis as files: for other tools, and on paper."""

from functools import partial
from uuid import UUID

from apiflask import APIBlueprint
from flask import Response

from api.access import EVERY_ROLE, allow, visible_patient
from api.context import current_store
from api.downloads import file_answers, written_file
from api.lookup import readable_analysis
from api.schemas.common import Output, VersionQuery
from dsp.export import EXPORTS, Exportable
from dsp.report import ReportHeader, write_report
from dsp.result import WAVEFORM_HZ
from store.alerting.alerts import episodes_of
from store.errors import NotFound
from store.recordings.waveforms import extracted_pieces
from store.results.patterns import gestational_weeks, load_pattern
from store.results.whole import load_result
from store.tables.analyses import Origin

blueprint = APIBlueprint("exports", __name__, tag="Exports", url_prefix="/v1")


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
        )
    kind = EXPORTS[name]
    return written_file(
        partial(kind.write, exportable), exportable.record_name + kind.suffix, kind.media_type
    )


@blueprint.get("/recordings/<uuid:recording_id>/report")
@allow(EVERY_ROLE)
@blueprint.input(VersionQuery, location="query", arg_name="query")
@blueprint.doc(responses=file_answers("application/pdf"))
def report(recording_id: UUID, query: VersionQuery) -> Response:
    """Download the PDF report

    The trace is at the scale of CTG paper when printed at 100 %.
    """
    with current_store().read() as session:
        recording, analysis = readable_analysis(session, recording_id, query.analysis_id)
        patient = visible_patient(session, recording.patient_id)
        result, pattern = load_result(session, analysis), load_pattern(session, recording, analysis)
        about = ReportHeader(
            patient_reference=patient.reference,
            recording_id=str(recording.id),
            started_at=recording.started_at,
            received_at=recording.created_at,
            gestational_weeks=gestational_weeks(patient, recording),
            simulated=patient.simulated,
            provisional=analysis.origin is Origin.LIVE,
            alerts=episodes_of(session, recording),
        )
    write = partial(write_report, result=result, pattern=pattern, about=about)
    return written_file(write, f"report-{recording.id}.pdf", "application/pdf")
