"""Alerts about a stream itself. None depends on a live worker: the API or the scheduler raises them."""

from datetime import datetime, timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from dsp.alerts import AlertKind, AlertRules, Episode, Severity
from store.alerting.alerts import alert_rules, end_fault, raise_fault, resume_fault
from store.settings import Settings
from store.tables.alerts import Alert
from store.tables.recordings import RecordingRow
from store.tables.streams import Stream

_DEFAULTS = AlertRules()
# Answers say these whatever the rules, which only decide about alerts.
NOT_ANALYSED_AFTER_S = _DEFAULTS.not_analysed.duration_s
CLOCK_NOTE_FROM_S = 15.0
SAME_STALL = timedelta(minutes=5)  # under overload a stream stalls again soon after each pass
NOT_ANALYSED = "The chunk is stored, but this stream is not being analysed at the moment."
OPEN_ANOTHER = "This stream is finished and off the ward. The chunk is stored; open another stream to go on."


def is_analysed(stream: Stream, now: datetime) -> bool:
    return waited_s(stream, now) < NOT_ANALYSED_AFTER_S


def clock_note(stream: Stream) -> str | None:
    if stream.clock_behind_s < CLOCK_NOTE_FROM_S:
        return None
    behind_s = 5 * round(stream.clock_behind_s / 5)
    return (
        f"The phone's clock or sample counter is about {behind_s} s behind, or every chunk "
        "is delayed that long. Rates are timed by their arrival."
    )


def due_faults(rules: AlertRules, stream: Stream, now: datetime) -> list[Episode]:
    """What the passing of time alone has brought about on an open stream, and no alert says yet."""
    silent, stalled, due = rules.stream_silent, rules.not_analysed, []
    silent_s = (now - stream.heard_at).total_seconds()
    if silent.enabled and not stream.silence_noted and silent_s >= silent.duration_s:
        message = f"Nothing has come from the phone for {silent.duration_s:g} s or more."
        due.append(_fault(AlertKind.STREAM_SILENT, stream, message, silent.duration_s))
    if stalled.enabled and not stream.stall_noted and waited_s(stream, now) >= stalled.duration_s:
        message = (
            f"This stream is not being analysed: its samples have waited {stalled.duration_s:g} s or more "
            "for the server's live workers. No alert on the heart rate can be raised meanwhile."
        )
        due.append(_fault(AlertKind.NOT_ANALYSED, stream, message, stalled.duration_s))
    return due


def raise_due_faults(
    session: Session, settings: Settings, recording: RecordingRow, stream: Stream, now: datetime
) -> None:
    for fault in due_faults(alert_rules(session, recording.patient_id), stream, now):
        if fault.kind is AlertKind.NOT_ANALYSED:
            resume_fault(session, recording, fault.kind, now - SAME_STALL)
        raise_fault(session, settings, recording, fault)
        stream.silence_noted |= fault.kind is AlertKind.STREAM_SILENT
        stream.stall_noted |= fault.kind is AlertKind.NOT_ANALYSED


def end_silence(session: Session, recording: RecordingRow, stream: Stream) -> None:
    if stream.silence_noted:
        stream.silence_noted = False
        end_fault(session, recording, AlertKind.STREAM_SILENT)


def end_stall(session: Session, recording: RecordingRow, stream: Stream) -> None:
    if stream.stall_noted:
        stream.stall_noted = False
        end_fault(session, recording, AlertKind.NOT_ANALYSED)


def note_closed_by_silence(
    session: Session, settings: Settings, recording: RecordingRow, stream: Stream
) -> None:
    """A stream must not leave the ward unnoticed. An alert on this same silence is notice enough."""
    if not stream.silence_noted and alert_rules(session, recording.patient_id).stream_closed.enabled:
        idle_s = settings.stream_idle_s
        message = f"Monitoring has ended: the stream was closed after {idle_s:g} s of silence from the phone."
        fault = _fault(AlertKind.STREAM_CLOSED, stream, message, idle_s)
        raise_fault(session, settings, recording, fault, ongoing=False)


def note_recording_after_finish(
    session: Session, settings: Settings, recording: RecordingRow, stream: Stream
) -> None:
    """The wearer may believe that the ward sees her. Raised once for a stream."""
    message = "The phone is still recording into a finished stream, which the ward does not show."
    earlier = select(Alert.id).filter_by(recording_id=recording.id, message=message).limit(1)
    if session.scalar(earlier) is None and alert_rules(session, recording.patient_id).stream_closed.enabled:
        fault = _fault(AlertKind.STREAM_CLOSED, stream, message, 0.0)
        raise_fault(session, settings, recording, fault, ongoing=False)


def note_slow_clock(
    session: Session, settings: Settings, recording: RecordingRow, stream: Stream, was_behind_s: float
) -> None:
    """The lag has been made up for, so the alert is over at once and does not sound again."""
    rule = alert_rules(session, recording.patient_id).clock_wrong
    if rule.enabled and was_behind_s < rule.duration_s <= stream.clock_behind_s:
        fault = _fault(
            AlertKind.CLOCK_WRONG, stream, clock_note(stream) or "The phone's clock is behind.", 0.0
        )
        raise_fault(session, settings, recording, fault, ongoing=False)


def waited_s(stream: Stream, now: datetime) -> float:
    """For how long the stream's results have been behind its newest chunk."""
    return 0.0 if stream.waiting_since is None else (now - stream.waiting_since).total_seconds()


def _fault(kind: AlertKind, stream: Stream, message: str, duration_s: float) -> Episode:
    start_s = stream.head_stop / stream.fs
    end_s = start_s + duration_s
    return Episode(kind, Severity.WARNING, start_s, end_s, end_s, message, {"duration_s": duration_s})
