"""What every page of the dashboard must know, in four queries."""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Row, case, func, select
from sqlalchemy.orm import Session, aliased

from dsp.alerts import Severity
from store.accounts.assignments import covered
from store.alerting.state import IN_FORCE, OPEN, URGENCY, sounding
from store.tables.alerts import Alert
from store.tables.recordings import Patient, RecordingRow, Status

_PATIENT = aliased(Patient, name="patient")


@dataclass(frozen=True)
class OpenCounts:
    """Past alerts count as neither critical nor warning. `sound` is the worst severity that sounds."""

    critical: int
    warning: int
    past: int
    sound: Severity | None


@dataclass(frozen=True)
class StreamCounts:
    total: int
    visible: int


def most_urgent(session: Session, visible: ColumnElement[bool], limit: int) -> list[Row[Any]]:
    """Open alerts, each with its `patient`, and its recording's `source` and `recording_status`."""
    found = (
        select(Alert.__table__, _PATIENT, RecordingRow.source, RecordingRow.status.label("recording_status"))
        .join(_PATIENT, _PATIENT.id == Alert.patient_id)
        .join(RecordingRow, RecordingRow.id == Alert.recording_id)
        .where(OPEN, IN_FORCE, visible)
    )
    return list(session.execute(found.order_by(URGENCY.desc(), Alert.created_at.desc()).limit(limit)))


def count_open(session: Session, visible: ColumnElement[bool]) -> OpenCounts:
    groups = select(Alert.severity, Alert.past, func.count(), func.count(case((sounding(), 1))))
    rows = session.execute(groups.where(OPEN, IN_FORCE, visible).group_by(Alert.severity, Alert.past)).all()
    live = {severity: n for severity, past, n, _ in rows if not past}
    sounds = {severity for severity, _, _, n_sounding in rows if n_sounding}
    return OpenCounts(
        critical=live.get(Severity.CRITICAL, 0),
        warning=live.get(Severity.WARNING, 0),
        past=sum(n for _, past, n, _ in rows if past),
        sound=next((each for each in (Severity.CRITICAL, Severity.WARNING) if each in sounds), None),
    )


def count_streams(session: Session, visible: ColumnElement[bool]) -> StreamCounts:
    counts = select(func.count(), func.count(case((visible, 1))))
    return StreamCounts(*session.execute(counts.where(RecordingRow.status == Status.RECEIVING)).one())


def uncovered_streams(session: Session) -> list[Row[Any]]:
    """Open streams whose alerts would show on no clinician's screen."""
    found = (
        select(RecordingRow.id.label("recording_id"), RecordingRow.patient_id, _PATIENT)
        .join(_PATIENT, _PATIENT.id == RecordingRow.patient_id)
        .where(RecordingRow.status == Status.RECEIVING, ~covered(RecordingRow.patient_id))
    )
    return list(session.execute(found.order_by(RecordingRow.created_at)))
