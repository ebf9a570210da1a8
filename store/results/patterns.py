"""The heart-rate pattern of a stored analysis."""

from sqlalchemy.orm import Session

from dsp.arrays import Bools, Floats
from dsp.patterns import Pattern, assess_fhr
from store.results.series import load_beats, load_rate
from store.rows import get_row
from store.tables.analyses import Analysis
from store.tables.recordings import Patient, Recording

TERM_WEEKS = 40
PLAUSIBLE_WEEKS = (12, 45)  # outside these, the due date belongs to another pregnancy or the clock was wrong


def gestational_weeks(patient: Patient, recording: Recording) -> float | None:
    """Weeks of pregnancy on the day of the recording, or of its upload if that day is unknown."""
    if patient.due_date is None:
        return None
    day = (recording.started_at or recording.created_at).date()
    weeks = TERM_WEEKS - (patient.due_date - day).days / 7
    return round(weeks, 2) if PLAUSIBLE_WEEKS[0] <= weeks <= PLAUSIBLE_WEEKS[1] else None


def assess(
    patient: Patient, recording: Recording, fhr_bpm: Floats, beats_s: Floats, accepted: Bools
) -> Pattern:
    return assess_fhr(
        fhr_bpm, gestational_weeks=gestational_weeks(patient, recording), beats_s=beats_s, accepted=accepted
    )


def load_pattern(session: Session, recording: Recording, analysis: Analysis) -> Pattern:
    """The stored pattern or, while a stream is still growing, that of what has come so far."""
    if analysis.pattern is not None:
        return Pattern.from_dict(analysis.pattern)
    beats, _ = load_beats(session, analysis.id)
    _, fhr_bpm = load_rate(session, analysis.id)
    return assess(
        get_row(session, Patient, recording.patient_id),
        recording,
        fhr_bpm,
        beats["time_s"],
        beats["accepted"],
    )
