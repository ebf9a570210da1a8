"""Signs that a patient or a file was entered twice.

`among` is an SQL condition that limits each search to the patients whom the asker may see.
"""

from collections import defaultdict
from collections.abc import Sequence
from uuid import UUID

from sqlalchemy import ColumnElement, func, select
from sqlalchemy.orm import Session

from store.tables.recordings import NOT_WITHDRAWN, Patient, RecordingFile, RecordingRow

MAX_LISTED = 10


def same_reference(
    session: Session, patients: Sequence[Patient], among: ColumnElement[bool]
) -> dict[UUID, list[UUID]]:
    """For each patient, the first others with her reference, whatever its case and the spaces around it."""
    ids, plain = {patient.id for patient in patients}, func.lower(func.trim(Patient.reference))
    references = select(plain).where(Patient.id.in_(ids)).correlate(None)
    query = select(plain, Patient.id).where(plain.in_(references), among).order_by(Patient.created_at)
    groups = defaultdict(list)
    for reference, patient_id in session.execute(query):
        groups[reference].append(patient_id)
    return {
        one: [other for other in group[: MAX_LISTED + 1] if other != one][:MAX_LISTED]
        for group in groups.values()
        for one in ids.intersection(group)
    }


def same_signal_file(
    session: Session, recording: RecordingRow, among: ColumnElement[bool]
) -> Sequence[RecordingRow]:
    """The first other recordings that hold this one's largest file, under any name.

    The largest has the samples. Headers and other small files can be equal in different recordings.
    """
    files = select(RecordingFile.sha256).filter_by(recording_id=recording.id)
    largest = session.scalar(files.order_by(RecordingFile.size_bytes.desc(), RecordingFile.position).limit(1))
    if largest is None:
        return []
    holders = select(RecordingFile.recording_id).filter_by(sha256=largest)
    others = select(RecordingRow).where(
        RecordingRow.id.in_(holders), RecordingRow.id != recording.id, NOT_WITHDRAWN, among
    )
    return session.scalars(others.order_by(RecordingRow.created_at).limit(MAX_LISTED)).all()
