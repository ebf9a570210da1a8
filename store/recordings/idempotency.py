"""Recognising a second try at creating a recording."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from store.errors import Conflict
from store.tables.recordings import RecordingRow


def earlier_try(session: Session, recording: RecordingRow) -> RecordingRow | None:
    if recording.idempotency_key is None:
        return None
    earlier = session.scalar(
        select(RecordingRow).filter_by(
            patient_id=recording.patient_id, idempotency_key=recording.idempotency_key
        )
    )
    if earlier is not None and earlier.request_sha256 != recording.request_sha256:
        raise Conflict(f"this Idempotency-Key already made recording {earlier.id} from a different request")
    return earlier
