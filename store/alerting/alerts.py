"""Raising and acknowledging alerts: one for each episode, however often that episode is found."""

from collections.abc import Iterable
from dataclasses import fields
from datetime import datetime, timedelta

from sqlalchemy import select, update
from sqlalchemy.orm import Session

from dsp.alerts import AlertKind, Episode, Severity
from store.alerting.recovery import is_over
from store.alerting.rules import alert_rules as alert_rules
from store.alerting.settings import SILENCE_S
from store.alerting.state import is_stream_fault, silence_has_run_out
from store.infrastructure.rows import get_row
from store.settings import Settings
from store.tables.alerts import Alert
from store.tables.base import utcnow
from store.tables.recordings import RecordingRow, Source

# A critical episode in a file from the last day may still matter to the baby, so one message tells of it.
RECENT_PAST_S = 24 * 3600.0
WORSENING_BPM = 20.0  # ends a silence early; well above normal variability within a minute's median
_RISING_KINDS = (AlertKind.HIGH_RATE, AlertKind.MATERNAL_TACHYCARDIA)


def record_episodes(
    session: Session, settings: Settings, recording: RecordingRow, episodes: Iterable[Episode]
) -> None:
    """An episode that overlaps an alert of its kind extends that alert; any other makes a new one."""
    for episode in episodes:
        get_row(session, RecordingRow, recording.id, lock=True)  # two workers must not both find it new
        if is_stream_fault(episode.kind):  # it takes none of the recording's time, so two may overlap
            end_fault(session, recording, episode.kind)
            raise_fault(session, settings, recording, episode)
            continue
        alert = _overlapping(session, recording, episode)
        grew = alert is None or episode.end_s > alert.end_s
        alert = _record(session, settings, recording, episode, alert)
        if grew and not is_over(session, recording, alert):
            alert.ended_at = None


def raise_fault(
    session: Session, settings: Settings, recording: RecordingRow, episode: Episode, *, ongoing: bool = True
) -> Alert:
    """Alert on a fault of the stream itself. Raising it again while it goes on extends or escalates it.

    It goes on until `end_fault`, or until the stream closes. An event that is over at once is not `ongoing`.
    """
    get_row(session, RecordingRow, recording.id, lock=True)
    going_on = select(Alert).filter_by(recording_id=recording.id, kind=episode.kind, ended_at=None)
    alert = _record(session, settings, recording, episode, session.scalar(going_on.with_for_update()))
    alert.ended_at = None if ongoing else utcnow()
    return alert


def end_fault(session: Session, recording: RecordingRow, kind: AlertKind) -> None:
    """The fault has cleared, if there was one. Its alert stays open until someone has seen it."""
    going_on = update(Alert).filter_by(recording_id=recording.id, kind=kind, ended_at=None)
    session.execute(going_on.values(ended_at=utcnow()))


def resume_fault(session: Session, recording: RecordingRow, kind: AlertKind, ended_after: datetime) -> None:
    """Let an alert that nobody has seen yet go on, so that `raise_fault` extends it and makes no other."""
    unseen = select(Alert).filter_by(recording_id=recording.id, kind=kind, acknowledged_at=None)
    recent = unseen.where(Alert.ended_at > ended_after).order_by(Alert.ended_at.desc()).limit(1)
    if alert := session.scalar(recent.with_for_update()):
        alert.ended_at = None
        session.flush()


def episodes_of(session: Session, recording: RecordingRow) -> list[Episode]:
    """The recording's alerts, in the order that their rules were met."""
    alerts = session.scalars(select(Alert).filter_by(recording_id=recording.id).order_by(Alert.met_at_s))
    return [
        Episode(**{field.name: getattr(alert, field.name) for field in fields(Episode)}) for alert in alerts
    ]


def acknowledge(alert: Alert, by: str, comment: str | None = None, silence_s: float = SILENCE_S) -> None:
    """Silence the alert. While it is silent, another acknowledgement only adds its comment."""
    now = utcnow()
    if alert.acknowledged_at is None or silence_has_run_out(alert):
        alert.acknowledged_at, alert.acknowledged_by = now, by
        alert.silenced_until, alert.notify_due_at = now + timedelta(seconds=silence_s), None
    elif not comment:
        return
    entry = {"at": now.isoformat(), "by": by, "severity": alert.severity, "comment": comment}
    alert.acknowledgements = [*alert.acknowledgements, entry]


def ask_for_attention(alert: Alert, *, notify: bool) -> None:
    """Make the alert unacknowledged, and start its notifications from the first contact."""
    alert.raised_at = utcnow()
    alert.acknowledged_at = alert.acknowledged_by = alert.silenced_until = None
    alert.notify_due_at, alert.notify_rounds = alert.raised_at if notify else None, 0


def _overlapping(session: Session, recording: RecordingRow, episode: Episode) -> Alert | None:
    overlapping = select(Alert).where(
        Alert.recording_id == recording.id,
        Alert.kind == episode.kind,
        Alert.start_s <= episode.end_s,
        Alert.end_s >= episode.start_s,
    )
    # Locked, or an acknowledgement under way would outlast the alert's turning critical.
    return session.scalar(overlapping.order_by(Alert.start_s.desc()).limit(1).with_for_update())


def _record(
    session: Session, settings: Settings, recording: RecordingRow, episode: Episode, alert: Alert | None
) -> Alert:
    """Extend the alert by the episode or, without one, make it. A new one counts as ended."""
    if alert is None:
        alert = Alert(
            patient_id=recording.patient_id,
            recording_id=recording.id,
            kind=episode.kind,
            start_s=episode.start_s,
            end_s=episode.end_s,
            met_at_s=episode.met_at_s,
            ended_at=utcnow(),
        )
        _announce(alert, episode, recording, settings)
        session.add(alert)
        return alert
    is_newer, alert.end_s = episode.end_s >= alert.end_s, max(alert.end_s, episode.end_s)
    if episode.start_s < alert.start_s:  # a backlog is analysed from its newest part backwards
        alert.start_s, alert.met_at_s = episode.start_s, min(alert.met_at_s, episode.met_at_s)
    if episode.severity is Severity.CRITICAL and alert.severity is not Severity.CRITICAL:
        _announce(alert, episode, recording, settings)  # whoever acknowledged the warning has not seen this
    elif is_newer and episode.severity is alert.severity:
        if alert.acknowledged_at is not None and alert.ended_at is None and _has_worsened(alert, episode):
            ask_for_attention(alert, notify=True)
        # While it is silenced, the alert keeps the findings that were acknowledged, to compare with.
        if alert.acknowledged_at is None and _says_more(alert, episode):
            alert.message, alert.evidence = episode.message, episode.evidence
    return alert


def _change_bpm(alert: Alert, episode: Episode) -> float:
    """How much further from normal the episode's worst minute is than the alert's."""
    was, now = (each.evidence.get("worst_minute_bpm") for each in (alert, episode))
    if was is None or now is None:
        return 0.0
    return now - was if alert.kind in _RISING_KINDS else was - now


def _is_lost(found: Alert | Episode) -> bool:
    """Whether the signal was lost in a fall, and has not returned."""
    return "lost_s" in found.evidence or "ends_lost" in found.evidence


def _has_worsened(alert: Alert, episode: Episode) -> bool:
    newly_lost = _is_lost(episode) and not _is_lost(alert)
    return newly_lost or _change_bpm(alert, episode) >= WORSENING_BPM


def _says_more(alert: Alert, episode: Episode) -> bool:
    """A live pass sees only the episode's recent part, whose milder figures must not replace the worst."""
    return _change_bpm(alert, episode) >= 0 or _is_lost(episode) != _is_lost(alert)


def _announce(alert: Alert, episode: Episode, recording: RecordingRow, settings: Settings) -> None:
    alert.severity, alert.message, alert.evidence = episode.severity, episode.message, episode.evidence
    age_s = _age_on_arrival_s(recording, episode)
    alert.past = age_s > settings.alert_past_after_s
    still_matters = episode.severity is Severity.CRITICAL and age_s < RECENT_PAST_S
    ask_for_attention(alert, notify=not alert.past or still_matters)
    if settings.webhook_url is not None:
        alert.webhook_due_at, alert.webhook_attempts, alert.webhook_delivered_at = utcnow(), 0, None


def _age_on_arrival_s(recording: RecordingRow, episode: Episode) -> float:
    """0 for a file that states no time, and for a stream, whose phone's clock must not quieten an alert."""
    if recording.source is Source.STREAM or recording.started_at is None:
        return 0.0
    return (recording.created_at - recording.started_at).total_seconds() - episode.end_s
