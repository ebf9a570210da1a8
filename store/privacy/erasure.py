"""Erasing a patient or a recording.

The rows go in one transaction, which also records the objects that must follow. So neither a crash nor an
outage of the object store can leave them behind, and no request ever finds half a patient.
"""

import sqlite3
from collections.abc import Sequence
from contextlib import suppress
from datetime import timedelta
from typing import Any
from uuid import UUID

import structlog
from sqlalchemy import delete, select, update
from sqlalchemy.orm import Session

from store.errors import NotFound, Unavailable
from store.infrastructure.database import database_errors
from store.objects import recording_prefix
from store.service import Store
from store.tables.audit import Erasure
from store.tables.base import utcnow
from store.tables.recordings import Patient, RecordingRow

SHORTEST_PAUSE = timedelta(seconds=2)
LONGEST_PAUSE = timedelta(minutes=1)
KILLED_WITHIN = timedelta(minutes=5)  # after its time limit, a job is surely dead
MAX_PER_ROUND = 200
CHECKPOINT_TIMEOUT_MS = 250  # writers wait for a checkpoint, so it must not wait long for readers

log = structlog.get_logger()


def erase_patient(store: Store, patient_id: UUID, by: str) -> Erasure:
    hers = (
        select(RecordingRow.id).filter_by(patient_id=patient_id).order_by(RecordingRow.id).with_for_update()
    )
    with store.write() as session:
        session.execute(hers)  # recordings before the patient, the order in which a worker locks them
        # The full lock also holds back a recording that is being added to her.
        if session.get(Patient, patient_id, with_for_update=True) is None:
            raise NotFound(f"there is no patient {patient_id}")
        erasure = _record_erasure(session, patient_id, session.scalars(hers).all(), by, whole=True)
        session.execute(delete(Patient).filter_by(id=patient_id))
    return _try_now(store, erasure)


def erase_recording(store: Store, recording_id: UUID, by: str) -> Erasure:
    with store.write() as session:
        recording = session.get(RecordingRow, recording_id, with_for_update=True)
        if recording is None:
            raise NotFound(f"there is no recording {recording_id}")
        erasure = _record_erasure(session, recording.patient_id, [recording_id], by, whole=False)
        session.execute(delete(RecordingRow).filter_by(id=recording_id))
    return _try_now(store, erasure)


def sweep_erasures(store: Store) -> None:
    """A running job may write more objects, so an erasure is repeated for as long as one can run."""
    due = select(Erasure).where(Erasure.sweep_at <= utcnow()).order_by(Erasure.sweep_at).limit(MAX_PER_ROUND)
    with store.read() as session:
        erasures = session.scalars(due).all()
    if erasures:
        _sweep(store, erasures)


def _record_erasure(
    session: Session, patient_id: UUID, recording_ids: Sequence[UUID], by: str, *, whole: bool
) -> Erasure:
    erasure = Erasure(
        created_by=by,
        patient_id=patient_id,
        whole_patient=whole,
        recording_ids=[str(each) for each in recording_ids],
        sweep_at=utcnow(),
    )
    session.add(erasure)
    return erasure


def _try_now(store: Store, erasure: Erasure) -> Erasure:
    with suppress(Unavailable):  # the scheduler tries again
        _sweep(store, [erasure])
    return erasure


def _sweep(store: Store, erasures: Sequence[Erasure]) -> None:
    writers_gone = timedelta(seconds=store.settings.job_time_limit_s) + KILLED_WITHIN
    for erasure in erasures:
        age = utcnow() - erasure.created_at
        erasure.sweep_at = utcnow() + min(max(age / 2, SHORTEST_PAUSE), LONGEST_PAUSE)
        try:
            for recording_id in erasure.recording_ids:
                store.objects.delete_prefix(recording_prefix(UUID(recording_id)))
        except Unavailable as error:
            log.warning("erasure_postponed", erasure_id=str(erasure.id), reason=str(error))
            continue
        erasure.objects_removed_at = erasure.objects_removed_at or utcnow()
        if age > writers_gone:
            erasure.sweep_at = None
    with store.write() as session:
        columns = ("id", "sweep_at", "objects_removed_at")
        session.execute(
            update(Erasure), [{name: getattr(each, name) for name in columns} for each in erasures]
        )
    if store.database.is_sqlite:
        _empty_write_ahead_log(store)


def _empty_write_ahead_log(store: Store) -> None:
    """SQLite overwrites what is deleted, but earlier copies of those pages stay in its log."""
    with database_errors(), store.database.engine.connect() as connection:
        connection.detach()  # its short timeout must not go back into the pool
        driver: Any = connection.connection.dbapi_connection
        driver.execute(f"PRAGMA busy_timeout={CHECKPOINT_TIMEOUT_MS}")
        with suppress(sqlite3.OperationalError):  # the next sweep tries again
            driver.execute("PRAGMA wal_checkpoint(TRUNCATE)")
