"""The heart-rate pattern of a stored analysis."""

from dataclasses import replace
from datetime import UTC, tzinfo

from sqlalchemy.orm import Session

from dsp.arrays import Bools, Floats
from dsp.patterns import Pattern
from dsp.uterine import UterineActivity
from store.infrastructure.rows import get_row
from store.results.series import load_beats, load_rate
from store.results.span import WHOLE, Span
from store.results.uterine import load_uterine
from store.tables.analyses import Analysis
from store.tables.recordings import Patient, RecordingRow

TERM_WEEKS = 40
PLAUSIBLE_WEEKS = (12, 45)  # outside these, the due date belongs to another pregnancy or the clock was wrong


def gestational_weeks(patient: Patient, recording: RecordingRow, zone: tzinfo = UTC) -> float | None:
    """Weeks of pregnancy on the day of the recording, or else of its upload, by the calendar of `zone`."""
    if patient.due_date is None:
        return None
    day = (recording.started_at or recording.created_at).astimezone(zone).date()
    weeks = TERM_WEEKS - (patient.due_date - day).days / 7
    return round(weeks, 2) if PLAUSIBLE_WEEKS[0] <= weeks <= PLAUSIBLE_WEEKS[1] else None


def assess(
    patient: Patient,
    recording: RecordingRow,
    fhr_bpm: Floats,
    beats_s: Floats,
    accepted: Bools,
    uterine: UterineActivity | None = None,
    zone: tzinfo = UTC,
) -> Pattern:
    weeks = gestational_weeks(patient, recording, zone)
    return (uterine or UterineActivity()).assess(
        fhr_bpm, gestational_weeks=weeks, beats_s=beats_s, accepted=accepted
    )


def load_pattern(
    session: Session, recording: RecordingRow, analysis: Analysis, span: Span = WHOLE, zone: tzinfo = UTC
) -> Pattern:
    """The stored pattern. That of a range, or of a stream that is still growing, is read from its rates."""
    if span == WHOLE and analysis.pattern is not None:
        return stored_pattern(session, analysis)
    patient = get_row(session, Patient, recording.patient_id)
    return read_pattern(session, analysis, span, gestational_weeks(patient, recording, zone))


def read_pattern(session: Session, analysis: Analysis, span: Span, weeks: float | None) -> Pattern:
    """Assess the stored rates, beats and contractions of a span. Times are the recording's."""
    beats, _ = load_beats(session, analysis.id, span)
    start_s, fhr_bpm = load_rate(session, analysis.id, span)
    uterine = load_uterine(session, analysis, span).delayed(-start_s)
    return uterine.assess(
        fhr_bpm, gestational_weeks=weeks, beats_s=beats["time_s"] - start_s, accepted=beats["accepted"]
    ).delayed(start_s)


def stored_pattern(session: Session, analysis: Analysis) -> Pattern:
    """A pattern that was stored without a category gets one from the stored rates.

    Its figures stand unless the rates are suspicious or pathological. Then the whole reading is today's,
    because such a pattern can mistake a long deceleration for the baseline and its end for an acceleration.
    """
    stored = analysis.pattern or {}
    pattern = Pattern.from_dict(stored)
    if "category" in stored:
        return pattern
    today = read_pattern(session, analysis, WHOLE, pattern.gestational_weeks)
    if today.category.is_concern:
        return today
    return replace(pattern, category=today.category, category_reasons=today.category_reasons)
