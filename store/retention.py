"""Erasing recordings once they are older than the operator's retention period."""

from contextlib import suppress
from datetime import timedelta

import structlog
from sqlalchemy import select

from store.erasure import erase_recording
from store.errors import NotFound
from store.service import Store
from store.tables.base import utcnow
from store.tables.recordings import Recording, Status

MOST_A_ROUND = 1000

log = structlog.get_logger()


def erase_expired(store: Store) -> None:
    """Age counts from arrival, since a file's own date may be wrong. An open stream is never cut off."""
    if store.settings.retention_days is None:
        return
    expired = select(Recording.id).where(
        Recording.created_at < utcnow() - timedelta(days=store.settings.retention_days),
        Recording.status != Status.RECEIVING,
    )
    with store.read() as session:
        recording_ids = session.scalars(expired.order_by(Recording.created_at).limit(MOST_A_ROUND)).all()
    for recording_id in recording_ids:
        with suppress(NotFound):  # another scheduler was first
            erase_recording(store, recording_id, by="retention")
            log.info("recording_expired", recording_id=str(recording_id))
