"""Correcting how a recording is filed: under whom, from when, and whether it counts. Nothing is deleted.

Each function takes a recording that the caller has locked, and does nothing if it is already as asked.
"""

from collections.abc import Sequence
from dataclasses import asdict
from datetime import datetime
from typing import Any

from sqlalchemy import select, update
from sqlalchemy.orm import Session

from store.charting.authors import Signature
from store.errors import Conflict
from store.infrastructure.rows import get_row
from store.privacy.audit import share_trail
from store.recordings.analyses import Choice, request_analysis
from store.tables.analyses import Analysis, Origin
from store.tables.base import Base, utcnow
from store.tables.charting import Correction, CorrectionKind
from store.tables.recordings import Patient, RecordingRow, Status
from store.tables.streams import Stream


def move_recording(
    session: Session, recording: RecordingRow, to: Patient, signature: Signature, reason: str | None = None
) -> None:
    """File it under another patient, with its alerts, notes and audit trail. It needs a new review."""
    if to.id == recording.patient_id:
        return
    previous = get_row(session, Patient, recording.patient_id)
    get_row(session, Patient, to.id, lock=True)  # she must not be erased meanwhile
    _require_closed(recording, "moving it")
    _finish_stream(session, recording)
    kept = {"previous_patient_id": previous.id, "idempotency_key": recording.idempotency_key}
    _log(session, recording, CorrectionKind.MOVED, signature, reason, **kept)
    recording.patient_id, recording.idempotency_key, recording.reviewed = to.id, None, False
    moved_ids = [recording.id]
    for table in Base.metadata.sorted_tables:  # alerts, and whatever else repeats a recording's patient
        if {"id", "recording_id", "patient_id"} <= set(table.columns.keys()):
            refile = update(table).where(table.c.recording_id == recording.id).values(patient_id=to.id)
            moved_ids += session.scalars(refile.returning(table.c.id))
    share_trail(session, moved_ids, previous.id, to.id)
    if to.due_date != previous.due_date:
        _read_again(session, recording)


def retime_recording(
    session: Session,
    recording: RecordingRow,
    started_at: datetime,
    signature: Signature,
    reason: str | None = None,
) -> None:
    """Say when the first sample was taken."""
    if started_at == recording.started_at:
        return
    _require_closed(recording, "correcting its time")
    _log(
        session,
        recording,
        CorrectionKind.RETIMED,
        signature,
        reason,
        previous_started_at=recording.started_at,
    )
    recording.started_at = started_at
    if get_row(session, Patient, recording.patient_id).due_date is not None:
        _read_again(session, recording)


def withdraw_recording(
    session: Session, recording: RecordingRow, signature: Signature, reason: str | None = None
) -> None:
    """Leave it out of lists, trends and alerts until it is restored."""
    if recording.withdrawn_at is None:
        _require_closed(recording, "withdrawing it")
        _finish_stream(session, recording)
        _log(session, recording, CorrectionKind.WITHDRAWN, signature, reason)
        recording.withdrawn_at = utcnow()


def restore_recording(
    session: Session, recording: RecordingRow, signature: Signature, reason: str | None = None
) -> None:
    if recording.withdrawn_at is not None:
        _log(session, recording, CorrectionKind.RESTORED, signature, reason)
        recording.withdrawn_at = None


def corrections_of(session: Session, recording: RecordingRow) -> Sequence[Correction]:
    """Oldest first."""
    hers = select(Correction).filter_by(recording_id=recording.id)
    return session.scalars(hers.order_by(Correction.created_at, Correction.id)).all()


def _log(
    session: Session,
    recording: RecordingRow,
    kind: CorrectionKind,
    signature: Signature,
    reason: str | None,
    **replaced: Any,
) -> None:
    session.add(
        Correction(recording_id=recording.id, kind=kind, reason=reason, **asdict(signature), **replaced)
    )


def _require_closed(recording: RecordingRow, doing: str) -> None:
    """Someone is wearing the patch: her phone's chunks must not be refused, nor her alerts hidden."""
    if recording.status is Status.RECEIVING:
        raise Conflict(f"the stream is still open; finish it before {doing}")


def _finish_stream(session: Session, recording: RecordingRow) -> None:
    """A stream that silence closed would open again at its next chunk, hidden or under the wrong name."""
    if stream := session.get(Stream, recording.id):
        stream.finished = True


def _read_again(session: Session, recording: RecordingRow) -> None:
    """Gestation decides what counts as an acceleration, and a stored analysis is never changed."""
    if recording.status is Status.FAILED:
        return
    versions = select(Analysis).filter_by(recording_id=recording.id).order_by(Analysis.number.desc())
    waiting = Analysis.make_current & Analysis.status.in_([Status.QUEUED, Status.PROCESSING])
    # The version that is current, or is about to be.
    model = session.scalar(versions.where(waiting | (Analysis.id == recording.current_analysis_id)).limit(1))
    if model is not None and model.status is not Status.QUEUED:  # a queued one has yet to read the gestation
        request_analysis(
            session, recording, Choice(model.method, model.params, model.delineator), Origin.REQUEST
        )
