"""Notes, the wearer's marks and reviews. None can be edited or deleted."""

from uuid import UUID

from apiflask import APIBlueprint

from api.access import EVERY_ROLE, STAFF, allow, signature, visible_recording
from api.context import current_store
from api.lookup import readable_analysis
from api.schemas.charting import (
    MarkList,
    MarkOut,
    NewMark,
    NewNote,
    NewReview,
    NoteList,
    NoteOut,
    ReviewList,
    ReviewOut,
)
from store.charting.notes import add_mark, add_note, marks_of, notes_of
from store.charting.reviews import ReviewEntry, add_review, reviews_of
from store.tables.charting import Note, WearerMark
from store.tables.recordings import Status

blueprint = APIBlueprint(
    "charting", __name__, tag="Notes and reviews", url_prefix="/v1/recordings/<uuid:recording_id>"
)


@blueprint.post("/notes")
@allow(STAFF)
@blueprint.input(NewNote, arg_name="body")
@blueprint.output(NoteOut, status_code=201)
def create_note(recording_id: UUID, body: NewNote) -> Note:
    """Write a note

    To correct one, write another that `supersedes` it. Both are kept.
    """
    with current_store().write() as session:
        recording = visible_recording(session, recording_id, lock=True)
        return add_note(session, recording, signature(session), body.text, body.at_s, body.supersedes)


@blueprint.get("/notes")
@allow(STAFF)
@blueprint.output(NoteList)
def notes(recording_id: UUID) -> NoteList:
    """Read a recording's notes and marks"""
    with current_store().read() as session:
        recording = visible_recording(session, recording_id)
        found = {"items": notes_of(session, recording)[::-1], "marks": marks_of(session, recording)}
    return NoteList.model_validate(found)


@blueprint.post("/marks")
@allow(EVERY_ROLE)
@blueprint.input(NewMark, arg_name="body")
@blueprint.output(MarkOut, status_code=201)
def create_mark(recording_id: UUID, body: NewMark) -> WearerMark:
    """Mark that the baby was felt to move

    Sending it again is harmless, also before that moment's samples have come or after the stream has closed.
    """
    with current_store().write() as session:
        return add_mark(session, visible_recording(session, recording_id, lock=True), body.kind, body.at_s)


@blueprint.get("/marks")
@allow(EVERY_ROLE)
@blueprint.output(MarkList)
def marks(recording_id: UUID) -> MarkList:
    """Read the wearer's marks"""
    with current_store().read() as session:
        return MarkList.model_validate({"items": marks_of(session, visible_recording(session, recording_id))})


@blueprint.post("/reviews")
@allow(STAFF)
@blueprint.input(NewReview, arg_name="body")
@blueprint.output(ReviewOut, status_code=201)
def create_review(recording_id: UUID, body: NewReview) -> ReviewEntry:
    """Sign off a recording

    This supersedes any earlier review, and takes the recording off the worklist unless it is still open.
    """
    with current_store().write() as session:
        recording = visible_recording(session, recording_id, lock=True)
        unreadable = recording.status is Status.FAILED and not (
            body.analysis_id or recording.current_analysis_id
        )
        read = None if unreadable else readable_analysis(session, recording_id, body.analysis_id)[1]
        return add_review(
            session, recording, read, signature(session), body.category, body.comment, body.reply
        )


@blueprint.get("/reviews")
@allow(STAFF)
@blueprint.output(ReviewList)
def reviews(recording_id: UUID) -> ReviewList:
    """Read a recording's reviews"""
    with current_store().read() as session:
        found = reviews_of(session, visible_recording(session, recording_id))
    return ReviewList.model_validate({"items": found[::-1]})
