"""The heart-rate pattern of a stored analysis."""

from dataclasses import replace
from typing import Any

from sqlalchemy.orm import Session

from dsp.arrays import Bools, Floats
from dsp.patterns import Event, Pattern, assess_fhr
from store.infrastructure.rows import get_row
from store.results.series import load_beats, load_rate
from store.results.span import WHOLE, Span
from store.tables.analyses import Analysis
from store.tables.recordings import Patient, RecordingRow

TERM_WEEKS = 40
PLAUSIBLE_WEEKS = (12, 45)  # outside these, the due date belongs to another pregnancy or the clock was wrong


def gestational_weeks(patient: Patient, recording: RecordingRow) -> float | None:
    """Weeks of pregnancy on the day of the recording, or of its upload if that day is unknown."""
    if patient.due_date is None:
        return None
    day = (recording.started_at or recording.created_at).date()
    weeks = TERM_WEEKS - (patient.due_date - day).days / 7
    return round(weeks, 2) if PLAUSIBLE_WEEKS[0] <= weeks <= PLAUSIBLE_WEEKS[1] else None


def assess(
    patient: Patient, recording: RecordingRow, fhr_bpm: Floats, beats_s: Floats, accepted: Bools
) -> Pattern:
    return assess_fhr(
        fhr_bpm, gestational_weeks=gestational_weeks(patient, recording), beats_s=beats_s, accepted=accepted
    )


def load_pattern(
    session: Session, recording: RecordingRow, analysis: Analysis, span: Span = WHOLE
) -> Pattern:
    """The stored pattern. That of a range, or of a stream that is still growing, is read from its rates."""
    if span == WHOLE and analysis.pattern is not None:
        return Pattern.from_dict(analysis.pattern)
    beats, _ = load_beats(session, analysis.id, span)
    start_s, fhr_bpm = load_rate(session, analysis.id, span)
    patient = get_row(session, Patient, recording.patient_id)
    return _delayed(
        assess(patient, recording, fhr_bpm, beats["time_s"] - start_s, beats["accepted"]), start_s
    )


def _delayed(pattern: Pattern, by_s: float) -> Pattern:
    """From times within a range to times within the recording."""

    def later(time_s: float | None) -> float | None:
        return None if time_s is None else time_s + by_s

    events: dict[str, Any] = {
        name: tuple(
            replace(each, start_s=each.start_s + by_s, end_s=each.end_s + by_s, peak_s=later(each.peak_s))
            for each in value
        )
        for name, value in vars(pattern).items()
        if isinstance(value, tuple) and value and isinstance(value[0], Event)
    }
    return replace(
        pattern, nst=replace(pattern.nst, reactive_at_s=later(pattern.nst.reactive_at_s)), **events
    )
