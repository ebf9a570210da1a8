"""The versions of a recording's result."""

from uuid import UUID

from apiflask import APIBlueprint
from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from api.access import EVERY_ROLE, STAFF, allow, visible_patient, visible_recording
from api.context import current_store
from api.lookup import analysis_of, readable_analysis
from api.schemas.common import Input, Paged, PageQuery
from api.schemas.recordings import AnalysisOut, MethodChoice, RecordingOut, present_recordings
from dsp.formats import Hints
from store.errors import Conflict
from store.infrastructure.rows import get_row, page
from store.jobs.progress import make_current
from store.recordings.analyses import choose_method, request_analysis, require_timely
from store.recordings.uploads import replace_hints
from store.results.categories import load_summary
from store.results.comparison import Comparison, compare_analyses
from store.tables.analyses import Analysis, Origin
from store.tables.recordings import RecordingRow, Status

blueprint = APIBlueprint(
    "analyses", __name__, tag="Analyses", url_prefix="/v1/recordings/<uuid:recording_id>"
)


class NewAnalysis(MethodChoice):
    make_current: bool = Field(True, description="Serve this analysis by default once it has succeeded.")
    hints: Hints | None = Field(None, description="Replaces the hints of an upload that failed.")


class AnalysisPage(Paged):
    items: list[AnalysisOut]


class CurrentAnalysis(Input):
    analysis_id: UUID


class ComparisonQuery(Input):
    new: UUID = Field(description="An analysis of this recording.")
    old: UUID | None = Field(None, description="Another. Default: the current one.")


class ComparisonOut(Comparison):
    old_analysis_id: UUID
    new_analysis_id: UUID


@blueprint.post("/analyses")
@allow(STAFF)
@blueprint.input(NewAnalysis, arg_name="body")
@blueprint.output(AnalysisOut, status_code=202)
def create(recording_id: UUID, body: NewAnalysis) -> Analysis:
    """Analyse a recording again

    Earlier analyses stay readable.
    """
    store = current_store()
    with store.write() as session:
        recording = _locked(session, recording_id)
        patient = visible_patient(session, recording.patient_id)
        choice = choose_method(session, store.settings, patient, body.method, body.params, body.delineator)
        if body.hints is not None:
            replace_hints(recording, body.hints)
        require_timely(recording, choice, store.settings.job_time_limit_s)
        # A retry of a failed first analysis counts as an arrival: it sets the status, and may alert.
        is_first = recording.status is Status.FAILED and recording.current_analysis_id is None
        origin = Origin.ARRIVAL if is_first else Origin.REQUEST
        return request_analysis(session, recording, choice, origin, make_current=body.make_current)


@blueprint.get("/analyses")
@allow(EVERY_ROLE)
@blueprint.input(PageQuery, location="query", arg_name="query")
@blueprint.output(AnalysisPage)
def index(recording_id: UUID, query: PageQuery) -> AnalysisPage:
    """List a recording's analyses"""
    with current_store().read() as session:
        found = select(Analysis).filter_by(recording_id=visible_recording(session, recording_id).id)
        listed = page(session, found, query.limit, query.cursor)
        items = [_present(session, analysis) for analysis in listed.items]
    return AnalysisPage(items=items, next_cursor=listed.next_cursor)


@blueprint.get("/analyses/<uuid:analysis_id>")
@allow(EVERY_ROLE)
@blueprint.output(AnalysisOut)
def show(recording_id: UUID, analysis_id: UUID) -> AnalysisOut:
    """Read an analysis's status and summary"""
    with current_store().read() as session:
        return _present(session, analysis_of(session, visible_recording(session, recording_id), analysis_id))


@blueprint.get("/comparison")
@allow(EVERY_ROLE)
@blueprint.input(ComparisonQuery, location="query", arg_name="query")
@blueprint.output(ComparisonOut)
def compare(recording_id: UUID, query: ComparisonQuery) -> ComparisonOut:
    """Compare two analyses by their beats, coverage and rates"""
    with current_store().read() as session:
        old, new = (readable_analysis(session, recording_id, each)[1] for each in (query.old, query.new))
        figures = compare_analyses(session, old, new)
    return ComparisonOut(old_analysis_id=old.id, new_analysis_id=new.id, **dict(figures))


@blueprint.put("/current-analysis")
@allow(STAFF)
@blueprint.input(CurrentAnalysis, arg_name="body")
@blueprint.output(RecordingOut)
def choose_current(recording_id: UUID, body: CurrentAnalysis) -> RecordingOut:
    """Choose the analysis that is served by default"""
    with current_store().write() as session:
        recording = _locked(session, recording_id)
        if recording.status is Status.RECEIVING:
            raise Conflict("the stream is open, so its live analysis stays current; finish it first")
        make_current(recording, analysis_of(session, recording, body.analysis_id))
        return present_recordings(session, [recording])[0]


def _present(session: Session, analysis: Analysis) -> AnalysisOut:
    presented = AnalysisOut.model_validate(analysis)
    presented.summary = summary = load_summary(session, analysis)
    if summary and analysis.category is None:
        presented.category, presented.category_reasons = summary.category, summary.category_reasons
    return presented


def _locked(session: Session, recording_id: UUID) -> RecordingRow:
    return get_row(session, RecordingRow, visible_recording(session, recording_id).id, lock=True)
