"""What an analysis returns. Unknown is NaN in arrays and None elsewhere, never a stand-in value."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from dsp.arrays import Bools, Floats
from dsp.morphology.types import MorphologyWindow

RATE_HZ = 4  # the grid of every heart-rate series, as on a CTG monitor
QUALITY_WINDOW_S = 10.0
WAVEFORM_HZ = 500.0


class Flag(StrEnum):
    """Why a window deserves attention, the most pressing first."""

    MISSING_DATA = "missing_data"
    LEAD_OFF = "lead_off"
    SATURATION = "saturation"
    MOTION = "motion"
    MAINS = "mains"
    NO_MATERNAL_BEATS = "no_maternal_beats"
    RATES_COINCIDE = "rates_coincide"
    WEAK_FETAL_SIGNAL = "weak_fetal_signal"
    IRREGULAR_RHYTHM = "irregular_rhythm"
    SECOND_FETAL_HEART = "second_fetal_heart"

    @property
    def hint(self) -> str:
        """What the wearer can do about it."""
        return _HINTS[self]


_HINTS = {
    Flag.MISSING_DATA: "Some of the signal did not arrive. Keep the phone close to the patch.",
    Flag.LEAD_OFF: "The patch has lost contact. Press the patch down.",
    Flag.SATURATION: "The signal is overloaded. Press the patch down and keep it still.",
    Flag.MOTION: "Movement is hiding the signal. Sit still for a minute.",
    Flag.MAINS: "There is electrical interference. Move away from chargers and cables.",
    Flag.NO_MATERNAL_BEATS: "Your own heartbeat cannot be seen. Check that the patch is on bare skin.",
    Flag.RATES_COINCIDE: (
        "Your heartbeat and the baby's are hard to tell apart. Sit still and keep recording."
    ),
    Flag.WEAK_FETAL_SIGNAL: (
        "The baby's heartbeat cannot be picked up clearly. Lie on your side or move the patch. "
        "If this goes on, or you are worried, call your midwife or doctor."
    ),
    Flag.IRREGULAR_RHYTHM: "Some beats look uneven. Keep recording, and tell your midwife or doctor.",
    Flag.SECOND_FETAL_HEART: (
        "There may be a second baby's heartbeat. Only one is followed. Tell your midwife or doctor."
    ),
}


@dataclass(frozen=True)
class LeadQuality:
    """One abdominal lead in one window. `beat_energy_cv` is the spread of maternal beat energies."""

    name: str
    maternal_snr_db: float | None
    fetal_snr_db: float | None
    beat_energy_cv: float | None
    flags: tuple[Flag, ...] = ()


@dataclass(frozen=True)
class QualityWindow:
    """`QUALITY_WINDOW_S` seconds, on a grid from time 0. `score` runs from 0 (useless) to 1."""

    start_s: float
    end_s: float
    score: float
    flags: tuple[Flag, ...]
    leads: tuple[LeadQuality, ...]


@dataclass(frozen=True)
class Waveforms:
    """The extracted fetal ECG and the maternal estimate, one lead each, at `WAVEFORM_HZ`."""

    start_s: float
    fetal_uv: Floats
    maternal_uv: Floats
    fs: float = WAVEFORM_HZ


@dataclass(frozen=True)
class Result:
    """One method's reading of one recording. Times are seconds from its first sample.

    A confidence is the probability that its beat is real. `fetal_accepted` marks the beats that the
    shown rate rests on; only those feed morphology and beat-to-beat figures. The rates are sampled at
    `RATE_HZ` from time 0 and have `ceil(duration_s * RATE_HZ)` values.
    """

    method: str
    params: Mapping[str, Any]
    algorithm_version: int
    duration_s: float
    fetal_beats_s: Floats
    fetal_confidence: Floats
    fetal_accepted: Bools
    maternal_beats_s: Floats
    maternal_confidence: Floats
    fhr_bpm: Floats
    mhr_bpm: Floats
    quality: tuple[QualityWindow, ...]
    morphology: tuple[MorphologyWindow, ...] = ()
    waveforms: Waveforms | None = None
    notes: tuple[str, ...] = ()

    @property
    def flagged_s(self) -> dict[Flag, float]:
        """For how long each flag that occurs was raised, the most pressing first."""
        seconds = {
            flag: sum(window.end_s - window.start_s for window in self.quality if flag in window.flags)
            for flag in Flag
        }
        return {flag: total for flag, total in seconds.items() if total}
