"""Which alerts are open, which sound, and which come first: each as a function of a row and as SQL.

All follow from stored columns and the clock, so a silence runs out even while no scheduler runs.
"""

from collections import defaultdict
from collections.abc import Collection
from datetime import datetime
from typing import Any, Protocol
from uuid import UUID

from sqlalchemy import ColumnElement, case, func, select
from sqlalchemy.orm import InstrumentedAttribute, Session

from dsp.alerts import AlertKind, Severity
from dsp.alerts.rules import STREAM_KINDS
from store.tables.alerts import Alert
from store.tables.base import utcnow
from store.tables.recordings import NOT_WITHDRAWN, RecordingRow

# The terms of `urgency`. Each outweighs all those after it together.
_LIVE, _CRITICAL, _ONGOING, _UNACKNOWLEDGED = 8, 4, 2, 1

# The alerts of a withdrawn recording call on nobody until it is restored.
IN_FORCE = (
    select(RecordingRow.id)
    .where(RecordingRow.id == Alert.recording_id, NOT_WITHDRAWN)
    .correlate(Alert)
    .exists()
)
OPEN = Alert.ended_at.is_(None) | Alert.acknowledged_at.is_(None)
URGENCY = case(
    (
        OPEN,
        case((Alert.past, 0), else_=_LIVE)
        + case((Alert.severity == Severity.CRITICAL, _CRITICAL), else_=0)
        + case((Alert.ended_at.is_(None), _ONGOING), else_=0)
        + case((Alert.acknowledged_at.is_(None), _UNACKNOWLEDGED), else_=0),
    ),
    else_=0,
)


class AlertState(Protocol):
    """An `Alert`, or any row or answer that has its columns."""

    @property
    def kind(self) -> AlertKind: ...
    @property
    def severity(self) -> Severity: ...
    @property
    def past(self) -> bool: ...
    @property
    def ended_at(self) -> datetime | None: ...
    @property
    def acknowledged_at(self) -> datetime | None: ...
    @property
    def silenced_until(self) -> datetime | None: ...


def is_stream_fault(kind: AlertKind) -> bool:
    """Whether the alert is about the stream itself, and not found in its trace."""
    return kind in STREAM_KINDS


def is_open(alert: AlertState) -> bool:
    """An alert closes only once its condition has ended and someone has seen it."""
    return alert.ended_at is None or alert.acknowledged_at is None


def silence_has_run_out(alert: AlertState) -> bool:
    return alert.ended_at is None and alert.silenced_until is not None and alert.silenced_until <= utcnow()


def is_sounding(alert: AlertState) -> bool:
    return not alert.past and (alert.acknowledged_at is None or silence_has_run_out(alert))


def sounding() -> ColumnElement[bool]:
    run_out = Alert.ended_at.is_(None) & (Alert.silenced_until <= utcnow())
    return ~Alert.past & (Alert.acknowledged_at.is_(None) | run_out)


def urgency(alert: AlertState) -> int:
    """Higher comes first. Acknowledging a critical alert that goes on never puts it behind a warning."""
    return is_open(alert) * (
        _LIVE * (not alert.past)
        + _CRITICAL * (alert.severity is Severity.CRITICAL)
        + _ONGOING * (alert.ended_at is None)
        + _UNACKNOWLEDGED * (alert.acknowledged_at is None)
    )


def open_alerts(session: Session, recording_ids: Collection[UUID]) -> dict[UUID, list[Alert]]:
    """Each recording's open alerts, the most urgent first. One that has none gives an empty list."""
    found = select(Alert).where(Alert.recording_id.in_(recording_ids), OPEN)
    by_recording = defaultdict(list)
    for alert in session.scalars(found.order_by(URGENCY.desc(), Alert.created_at.desc())):
        by_recording[alert.recording_id].append(alert)
    return by_recording


def worst_alerts(session: Session, recording_ids: Collection[UUID]) -> dict[UUID, Alert]:
    """The gravest alert, open or not, of each recording that has any."""
    found = session.scalars(select(Alert).where(Alert.recording_id.in_(recording_ids)))
    return {alert.recording_id: alert for alert in sorted(found, key=_gravity)}


def _gravity(alert: Alert) -> tuple[bool, int, bool, datetime]:
    critical = alert.severity is Severity.CRITICAL
    return critical, urgency(alert), not is_stream_fault(alert.kind), alert.created_at


def worst_severity(recording_id: InstrumentedAttribute[Any]) -> ColumnElement[int]:
    """For ORDER BY: 2 if the recording ever had a critical alert, 1 for a warning, else 0."""
    return _highest(case((Alert.severity == Severity.CRITICAL, 2), else_=1), recording_id)


def highest_urgency(recording_id: InstrumentedAttribute[Any]) -> ColumnElement[int]:
    """For ORDER BY: the `urgency` of the recording's first open alert, else 0."""
    return _highest(URGENCY, recording_id)


def _highest(value: ColumnElement[int], recording_id: InstrumentedAttribute[Any]) -> ColumnElement[int]:
    highest = select(func.coalesce(func.max(value), 0)).where(Alert.recording_id == recording_id)
    return highest.correlate_except(Alert).scalar_subquery()


def oldest_open_alert_age_s(session: Session) -> dict[Severity, float]:
    """For each severity, how long the oldest sounding alert has waited for an answer; 0 if none does."""
    since = func.min(func.coalesce(Alert.silenced_until, Alert.raised_at))
    oldest = session.execute(
        select(Alert.severity, since).where(OPEN, IN_FORCE, sounding()).group_by(Alert.severity)
    )
    ages_s = {severity: max((utcnow() - at).total_seconds(), 0.0) for severity, at in oldest}
    return dict.fromkeys(Severity, 0.0) | ages_s
