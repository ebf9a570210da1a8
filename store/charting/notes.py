"""Clinicians' notes and the wearer's marks."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from uuid import UUID

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from dsp.formats import limits
from store.charting.authors import Signature
from store.errors import Conflict, Invalid
from store.tables.charting import MarkKind, Note, WearerMark
from store.tables.recordings import RecordingRow, Source

MAX_MARKS = 5000  # for one recording: one every 17 s for a day
TIME_DECIMALS = 3  # a mark that is sent again must match, however its number was printed


@dataclass(frozen=True)
class NoteEntry:
    id: UUID
    recording_id: UUID
    created_at: datetime
    author: str
    author_name: str | None
    text: str
    at_s: float | None
    supersedes: UUID | None
    superseded_by: UUID | None


def add_note(
    session: Session,
    recording: RecordingRow,
    signature: Signature,
    text: str,
    at_s: float | None = None,
    supersedes: UUID | None = None,
) -> Note:
    """Call it with the recording locked, so that a note is superseded only once."""
    if at_s is not None:
        _require_within(recording, at_s)
    if supersedes is not None:
        earlier = session.get(Note, supersedes)
        if earlier is None or earlier.recording_id != recording.id:
            raise Invalid(f"supersedes: recording {recording.id} has no note {supersedes}")
        if later := session.scalar(select(Note.id).filter_by(supersedes=supersedes)):
            raise Conflict(f"note {supersedes} is already superseded by note {later}; supersede that one")
    note = Note(recording_id=recording.id, text=text, at_s=at_s, supersedes=supersedes, **asdict(signature))
    session.add(note)
    session.flush()
    return note


def notes_of(session: Session, recording: RecordingRow) -> list[NoteEntry]:
    """Oldest first, superseded ones included."""
    hers = select(Note.__table__).where(Note.recording_id == recording.id)
    rows = session.execute(hers.order_by(Note.created_at, Note.id)).all()
    successors = {row.supersedes: row.id for row in rows}
    return [NoteEntry(**row._asdict(), superseded_by=successors.get(row.id)) for row in rows]


def add_mark(session: Session, recording: RecordingRow, kind: MarkKind, at_s: float) -> WearerMark:
    """Adding the same mark again returns the first. Call it with the recording locked."""
    _require_within(recording, at_s)
    columns = {"recording_id": recording.id, "kind": kind, "at_s": round(at_s, TIME_DECIMALS)}
    if earlier := session.scalar(select(WearerMark).filter_by(**columns)):
        return earlier
    count = select(func.count()).select_from(WearerMark).filter_by(recording_id=recording.id)
    if session.scalars(count).one() >= MAX_MARKS:
        raise Conflict(f"a recording holds at most {MAX_MARKS} marks")
    mark = WearerMark(**columns)
    session.add(mark)
    session.flush()
    return mark


def marks_of(session: Session, recording: RecordingRow) -> Sequence[WearerMark]:
    """In the order of the trace."""
    hers = select(WearerMark).filter_by(recording_id=recording.id)
    return session.scalars(hers.order_by(WearerMark.at_s)).all()


def _require_within(recording: RecordingRow, at_s: float) -> None:
    """A stream's samples may come after a mark that refers to them, even once it has closed."""
    end_s = recording.duration_s if recording.source is Source.FILE else None
    if at_s > (limit_s := end_s or limits.MAX_DURATION_S):
        raise Invalid(f"at_s must be within the recording, from 0 to {limit_s:g} s, got {at_s:g}")
