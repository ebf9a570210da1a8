"""The reading of a heart-rate trace. `dataclasses.asdict` of each type is plain JSON data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cache
from typing import Any

from pydantic import TypeAdapter

NOT_ASSESSABLE = "not assessable"
BASELINE_STEP_S = 15.0


class EventKind(StrEnum):
    ACCELERATION = "acceleration"
    DECELERATION = "deceleration"
    BRADYCARDIA = "bradycardia"
    TACHYCARDIA = "tachycardia"
    SINUSOIDAL = "sinusoidal"
    IRREGULAR_RHYTHM = "irregular_rhythm"
    HIGH_VARIATION = "high_variation"
    LOW_VARIATION = "low_variation"
    SIGNAL_LOSS = "signal_loss"


@dataclass(frozen=True)
class Event:
    """A stretch of the trace, in seconds from its first sample.

    `peak_s` and `peak_bpm` give the top or the nadir. `amplitude_bpm` is its distance from the baseline,
    always positive; for a sinusoidal pattern, peak to trough. A deceleration's `shape` is "abrupt",
    "gradual" or "prolonged"; an acceleration's is "prolonged" or None.
    """

    kind: EventKind
    start_s: float
    end_s: float
    peak_s: float | None = None
    peak_bpm: float | None = None
    amplitude_bpm: float | None = None
    shape: str | None = None

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s


@dataclass(frozen=True)
class NonStressTest:
    """`result` is "reactive", "non-reactive" or "not assessable"; `reason` says why in a sentence."""

    result: str
    reason: str
    reactive_at_s: float | None = None


@dataclass(frozen=True)
class Pattern:
    """A figure that the signal cannot support is None, and `reasons`, keyed by its name, says why.

    Where `assessable` is false, an empty list of events means "unknown", not "none".
    `baseline_class` is "low", "normal" or "high"; `variability_class` "minimal", "moderate" or "marked";
    either may be "not assessable". Value k of `baseline_series_bpm` covers the `baseline_step_s` seconds
    from k * `baseline_step_s`. `signal_loss` is the fraction of the trace without a rate.
    """

    duration_s: float
    signal_loss: float
    assessable: bool
    nst: NonStressTest
    gestational_weeks: float | None = None
    median_bpm: float | None = None
    baseline_bpm: float | None = None
    baseline_class: str = NOT_ASSESSABLE
    baseline_series_bpm: tuple[float | None, ...] = ()
    baseline_step_s: float = BASELINE_STEP_S
    variability_bpm: float | None = None
    variability_class: str = NOT_ASSESSABLE
    stv_ms: float | None = None
    ltv_ms: float | None = None
    sdnn_ms: float | None = None
    rmssd_ms: float | None = None
    accelerations: tuple[Event, ...] = ()
    decelerations: tuple[Event, ...] = ()
    bradycardia: tuple[Event, ...] = ()
    tachycardia: tuple[Event, ...] = ()
    sinusoidal: tuple[Event, ...] = ()
    irregular_rhythm: tuple[Event, ...] = ()
    high_variation: tuple[Event, ...] = ()
    low_variation: tuple[Event, ...] = ()
    signal_gaps: tuple[Event, ...] = ()
    reasons: dict[str, str] = field(default_factory=dict)

    @property
    def events(self) -> tuple[Event, ...]:
        """Every event of every kind, by starting time."""
        found = (
            *self.accelerations,
            *self.decelerations,
            *self.bradycardia,
            *self.tachycardia,
            *self.sinusoidal,
            *self.irregular_rhythm,
            *self.high_variation,
            *self.low_variation,
            *self.signal_gaps,
        )
        return tuple(sorted(found, key=lambda event: (event.start_s, event.end_s)))

    @staticmethod
    def from_dict(stored: Mapping[str, Any]) -> "Pattern":
        """Restore what `dataclasses.asdict` gave."""
        return _adapter().validate_python(stored)


@cache
def _adapter() -> TypeAdapter[Pattern]:
    return TypeAdapter(Pattern)
