"""Turning episodes into alerts, one for each, however often an episode is found."""

from collections.abc import Iterable
from dataclasses import fields

from sqlalchemy import select
from sqlalchemy.orm import Session

from dsp.alerts import AlertKind, AlertRules, Episode, Severity
from store.infrastructure.rows import get_row
from store.options import ALERT_RULES, get_option
from store.settings import Settings
from store.tables.alerts import Alert
from store.tables.base import utcnow
from store.tables.recordings import RecordingRow


def alert_rules(session: Session) -> AlertRules:
    return AlertRules.model_validate(get_option(session, ALERT_RULES, {}))


def record_episodes(
    session: Session, settings: Settings, recording: RecordingRow, episodes: Iterable[Episode]
) -> None:
    """An episode that overlaps an alert of its kind extends that alert; any other makes a new one."""
    for episode in episodes:
        get_row(session, RecordingRow, recording.id, lock=True)  # two workers must not both find it new
        alert = _alert_of(session, recording, episode)
        if alert is None:
            alert = Alert(
                patient_id=recording.patient_id,
                recording_id=recording.id,
                kind=episode.kind,
                start_s=episode.start_s,
                end_s=episode.end_s,
                met_at_s=episode.met_at_s,
            )
            _announce(alert, episode, settings)
            session.add(alert)
            continue
        alert.end_s = max(alert.end_s, episode.end_s)
        if episode.start_s < alert.start_s:  # a backlog is analysed from its newest part backwards
            alert.start_s, alert.met_at_s = episode.start_s, min(alert.met_at_s, episode.met_at_s)
        if episode.severity is Severity.CRITICAL and alert.severity is not Severity.CRITICAL:
            # Whoever acknowledged the warning has not seen this.
            _announce(alert, episode, settings)


def episodes_of(session: Session, recording: RecordingRow) -> list[Episode]:
    """The recording's alerts, in the order that their rules were met."""
    alerts = session.scalars(select(Alert).filter_by(recording_id=recording.id).order_by(Alert.met_at_s))
    return [
        Episode(**{field.name: getattr(alert, field.name) for field in fields(Episode)}) for alert in alerts
    ]


def acknowledge(alert: Alert, by: str) -> None:
    """The first acknowledgement stands."""
    if alert.acknowledged_at is None:
        alert.acknowledged_at, alert.acknowledged_by = utcnow(), by


def _alert_of(session: Session, recording: RecordingRow, episode: Episode) -> Alert | None:
    # A silence is reported once, and takes none of the recording's time, so two of them may overlap.
    if episode.kind is AlertKind.STREAM_SILENT:
        return None
    overlapping = select(Alert).where(
        Alert.recording_id == recording.id,
        Alert.kind == episode.kind,
        Alert.start_s <= episode.end_s,
        Alert.end_s >= episode.start_s,
    )
    # Locked, or an acknowledgement under way would outlast the alert's turning critical.
    return session.scalar(overlapping.order_by(Alert.start_s.desc()).limit(1).with_for_update())


def _announce(alert: Alert, episode: Episode, settings: Settings) -> None:
    alert.severity, alert.message, alert.evidence = episode.severity, episode.message, episode.evidence
    alert.acknowledged_at = alert.acknowledged_by = None
    if settings.webhook_url is not None:
        alert.webhook_due_at, alert.webhook_attempts, alert.webhook_delivered_at = utcnow(), 0, None
