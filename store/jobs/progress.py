"""How an analysis's progress shows on its recording."""

from uuid import UUID

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from store.charting.reviews import reconsider_review
from store.errors import Conflict
from store.infrastructure.rows import get_row
from store.tables.analyses import Analysis, Origin
from store.tables.base import utcnow
from store.tables.recordings import RecordingRow, Status


def mark_analysis(session: Session, analysis_id: UUID, status: Status, error: str | None = None) -> None:
    """Set an analysis's status. Reprocessing that waits or fails leaves a finished recording as it is."""
    analysis = get_row(session, Analysis, analysis_id)
    recording = get_row(session, RecordingRow, analysis.recording_id, lock=True)
    analysis.status, analysis.error = status, error
    analysis.finished_at = utcnow() if status in (Status.DONE, Status.FAILED) else None
    if status is Status.DONE and _should_become_current(session, recording, analysis):
        make_current(recording, analysis)
    if recording.status is not Status.RECEIVING and _sets_status(session, recording, analysis):
        recording.status, recording.error = status, error


def make_current(recording: RecordingRow, analysis: Analysis) -> None:
    """Serve this analysis wherever a request names none."""
    if analysis.status is not Status.DONE:
        raise Conflict(f"analysis {analysis.id} is {analysis.status}; only a finished one can be current")
    recording.current_analysis_id = analysis.id
    if recording.status is Status.FAILED:
        recording.status, recording.error = Status.DONE, None
    reconsider_review(recording, analysis)


def _should_become_current(session: Session, recording: RecordingRow, analysis: Analysis) -> bool:
    if recording.current_analysis_id is None:
        return True
    if recording.status is Status.RECEIVING:  # a stream that opened again is served live
        return False
    # Two analyses can finish out of order; the one asked for later wins.
    current = get_row(session, Analysis, recording.current_analysis_id)
    return analysis.make_current and analysis.number > current.number


def _sets_status(session: Session, recording: RecordingRow, analysis: Analysis) -> bool:
    """Whether the recording takes its status from this analysis: the newest that new samples caused."""
    if analysis.origin is not Origin.ARRIVAL:
        return False
    arrivals = (Analysis.recording_id == recording.id) & (Analysis.origin == Origin.ARRIVAL)
    if analysis.number != session.scalar(select(func.max(Analysis.number)).where(arrivals)):
        return False
    # A later analysis that already succeeded has read the same samples.
    current = recording.current_analysis_id and get_row(session, Analysis, recording.current_analysis_id)
    if current and current.number > analysis.number:
        recording.status, recording.error = Status.DONE, None
        return False
    return True
