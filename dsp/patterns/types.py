"""The reading of a heart-rate trace. `dataclasses.asdict` of each type is plain JSON data."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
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
    TACHYSYSTOLE = "tachysystole"


class Category(StrEnum):
    """The three classes of FIGO 2015, and the lack of one."""

    NORMAL = "normal"
    SUSPICIOUS = "suspicious"
    PATHOLOGICAL = "pathological"
    NOT_ASSESSABLE = "not assessable"

    @property
    def is_concern(self) -> bool:
        return self in (Category.SUSPICIOUS, Category.PATHOLOGICAL)


class DecelerationType(StrEnum):
    EARLY = "early"
    VARIABLE = "variable"
    LATE = "late"
    UNTYPED = "untyped"


class ContractionSource(StrEnum):
    CHANNEL = "channel"
    ELECTRICAL = "electrical"

    @property
    def label(self) -> str:
        """The source in words, to follow "from"."""
        if self is ContractionSource.CHANNEL:
            return "the contraction channel"
        return "the uterus's electrical activity, not pressure"


@dataclass(frozen=True)
class Contraction:
    """Times are seconds. `amplitude` is the rise above the resting level, in the unit of its trace."""

    start_s: float
    peak_s: float
    end_s: float
    amplitude: float | None = None

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s


@dataclass(frozen=True)
class Event:
    """A stretch of the trace, in seconds from its first sample.

    `peak_s` and `peak_bpm` give the top or the nadir. `amplitude_bpm` is its distance from the baseline,
    always positive; for a sinusoidal pattern, peak to trough. A deceleration's `shape` is "abrupt",
    "gradual" or "prolonged"; an acceleration's is "prolonged" or None. Only decelerations have a `type`,
    and `low_s`, the time for which they were seen under 100 bpm.
    """

    kind: EventKind
    start_s: float
    end_s: float
    peak_s: float | None = None
    peak_bpm: float | None = None
    amplitude_bpm: float | None = None
    shape: str | None = None
    type: DecelerationType | None = None
    low_s: float | None = None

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

    `category` is the overall reading, and `category_reasons` gives its grounds as sentences, the worst
    first. `variability_series_bpm` has a value for each minute. `gaps_in_falls` are those `signal_gaps` that
    began while the rate was down. `sustained_highs` are stretches over 160 bpm that are too fast for an
    acceleration, or last to the end. `contraction_source` is None where there is no contraction signal.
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
    category: Category = Category.NOT_ASSESSABLE
    category_reasons: tuple[str, ...] = ()
    variability_series_bpm: tuple[float | None, ...] = ()
    sustained_highs: tuple[Event, ...] = ()
    gaps_in_falls: tuple[Event, ...] = ()
    contractions: tuple[Contraction, ...] = ()
    contraction_source: ContractionSource | None = None
    contractions_per_10_min: float | None = None
    tachysystole: tuple[Event, ...] = ()

    def __repr__(self) -> str:
        baseline = "no baseline" if self.baseline_bpm is None else f"baseline {self.baseline_bpm:.0f} bpm"
        counts = {"accelerations": self.accelerations, "decelerations": self.decelerations}
        parts = [f"{name}: {len(found)}" for name, found in counts.items() if found or self.assessable]
        parts += [f"contractions: {len(self.contractions)}"] if self.contraction_source else []
        return f"Pattern({', '.join([self.category, f'{self.duration_s / 60:.0f} min', baseline, *parts])})"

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
            *self.tachysystole,
        )
        return tuple(sorted(found, key=lambda event: (event.start_s, event.end_s)))

    def delayed(self, by_s: float) -> "Pattern":
        """The same with every time `by_s` later. The two series still begin where the trace did."""

        def later(value: Any) -> Any:
            names = ("start_s", "peak_s", "end_s", "reactive_at_s")
            times = {name: getattr(value, name, None) for name in names}
            return replace(value, **{name: at + by_s for name, at in times.items() if at is not None})

        timed: dict[str, Any] = {
            name: tuple(map(later, value))
            for name, value in vars(self).items()
            if isinstance(value, tuple) and value and isinstance(value[0], Event | Contraction)
        }
        return replace(self, nst=later(self.nst), **timed)

    @staticmethod
    def from_dict(stored: Mapping[str, Any]) -> "Pattern":
        """Restore what `dataclasses.asdict` gave. One stored without a category gets it from its findings."""
        from dsp.patterns.category import with_category  # which imports this module

        pattern = _adapter().validate_python(stored)
        return pattern if "category" in stored else with_category(pattern)


@cache
def _adapter() -> TypeAdapter[Pattern]:
    return TypeAdapter(Pattern)
