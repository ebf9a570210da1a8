"""Erasing recordings once they are older than the operator's retention period."""

from contextlib import suppress
from datetime import timedelta

import structlog
from sqlalchemy import select

from store.errors import NotFound
from store.privacy.erasure import erase_recording
from store.service import Store
from store.tables.base import utcnow
from store.tables.recordings import RecordingRow, Status

MAX_PER_ROUND = 1000

log = structlog.get_logger()


def erase_expired(store: Store) -> None:
    """Age counts from arrival, since a file's own date may be wrong. An open stream is never cut off."""
    if store.settings.retention_days is None:
        return
    expired = select(RecordingRow.id).where(
        RecordingRow.created_at < utcnow() - timedelta(days=store.settings.retention_days),
        RecordingRow.status != Status.RECEIVING,
    )
    with store.read() as session:
        recording_ids = session.scalars(expired.order_by(RecordingRow.created_at).limit(MAX_PER_ROUND)).all()
    for recording_id in recording_ids:
        with suppress(NotFound):  # another scheduler was first
            erase_recording(store, recording_id, by="retention")
            log.info("recording_expired", recording_id=str(recording_id))
