"""Recognising a second try at creating a recording."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from store.errors import Conflict
from store.tables.charting import Correction
from store.tables.recordings import RecordingRow


def earlier_try(
    session: Session, recording: RecordingRow, untimed_sha256: str | None = None
) -> RecordingRow | None:
    """The recording that this very request has already made. Another request with its key is refused.

    `untimed_sha256` is the request's fingerprint without `started_at`, which is how release 0.1 stored that
    of an upload. It matches only a recording that has that start.
    """
    if (key := recording.idempotency_key) is None:
        return None

    def repeats(earlier: RecordingRow) -> bool:
        untimed = earlier.request_sha256 == untimed_sha256 and earlier.started_at == recording.started_at
        return untimed or earlier.request_sha256 == recording.request_sha256

    earlier = session.scalar(
        select(RecordingRow).filter_by(patient_id=recording.patient_id, idempotency_key=key)
    )
    if earlier is None:
        return _still_hers(recording, [each for each in _moved(session, recording) if repeats(each)])
    if not repeats(earlier):
        raise Conflict(
            f"this Idempotency-Key already made recording {earlier.id} from a different request; "
            "send the same content, started_at and method, or use a new key"
        )
    return earlier


def _moved(session: Session, recording: RecordingRow) -> list[RecordingRow]:
    """Recordings made with this key that were moved from this patient, or to her."""
    hers = (Correction.previous_patient_id == recording.patient_id) | (
        RecordingRow.patient_id == recording.patient_id
    )
    keyed = Correction.idempotency_key == recording.idempotency_key
    return list(session.scalars(select(RecordingRow).join(Correction).where(keyed, hers)))


def _still_hers(recording: RecordingRow, moved: list[RecordingRow]) -> RecordingRow | None:
    """A retry must not file a moved recording under the wrong patient once more."""
    hers = next((each for each in moved if each.patient_id == recording.patient_id), None)
    if moved and hers is None:
        raise Conflict("this recording was stored, and has since been moved to another patient")
    return hers
