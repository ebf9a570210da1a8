"""All that people have added to one recording, for the report and the patient's export."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy.orm import Session

from store.charting.notes import NoteEntry, marks_of, notes_of
from store.charting.reviews import ReviewEntry, reviews_of
from store.tables.charting import WearerMark
from store.tables.recordings import RecordingRow


@dataclass(frozen=True)
class RecordingChart:
    """Each is oldest first. Notes and reviews are for staff: a device key must not be shown them."""

    notes: Sequence[NoteEntry]
    marks: Sequence[WearerMark]
    reviews: Sequence[ReviewEntry]


def load_chart(session: Session, recording: RecordingRow) -> RecordingChart:
    return RecordingChart(
        notes_of(session, recording), marks_of(session, recording), reviews_of(session, recording)
    )
