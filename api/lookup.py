"""Finding the analysis that a request means."""

from uuid import UUID

from sqlalchemy.orm import Session

from api.access import visible_recording
from store.errors import Conflict, NotFound
from store.tables.analyses import Analysis, Origin
from store.tables.recordings import RecordingRow, Status


def analysis_of(session: Session, recording: RecordingRow, analysis_id: UUID) -> Analysis:
    analysis = session.get(Analysis, analysis_id)
    if analysis is None or analysis.recording_id != recording.id:
        raise NotFound(f"recording {recording.id} has no analysis {analysis_id}")
    return analysis


def readable_analysis(
    session: Session, recording_id: UUID, analysis_id: UUID | None
) -> tuple[RecordingRow, Analysis]:
    """The named analysis of a recording that the caller may see, or else its current one."""
    recording = visible_recording(session, recording_id)
    wanted = analysis_id or recording.current_analysis_id
    if wanted is None:
        raise Conflict(_no_result("the recording", recording.status, recording.error))
    analysis = analysis_of(session, recording, wanted)
    if analysis.status is not Status.DONE and analysis.origin is not Origin.LIVE:
        raise Conflict(_no_result("the analysis", analysis.status, analysis.error))
    return recording, analysis


def _no_result(what: str, status: Status, error: str | None) -> str:
    if status is Status.FAILED:
        return f"{what} failed and has no result: {error}"
    return f"{what} is {status} and has no result yet; ask again when its status is done"
