"""What can be configured. Every field has a default, so `{"low_rate": {"below_bpm": 100}}` is a whole set."""

from enum import StrEnum
from typing import Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from dsp.patterns.reference import NORMAL_RATE_BPM


class AlertKind(StrEnum):
    """Each value is also the name of its rule in `AlertRules`."""

    LOW_RATE = "low_rate"
    HIGH_RATE = "high_rate"
    PROLONGED_DECELERATION = "prolonged_deceleration"
    REDUCED_VARIABILITY = "reduced_variability"
    T_QRS_RISE = "t_qrs_rise"
    SIGNAL_LOSS = "signal_loss"
    STREAM_SILENT = "stream_silent"
    IRREGULAR_RHYTHM = "irregular_rhythm"
    MATERNAL_TACHYCARDIA = "maternal_tachycardia"
    SINUSOIDAL = "sinusoidal"
    REPEATED_DECELERATIONS = "repeated_decelerations"
    TACHYSYSTOLE = "tachysystole"
    NOT_ANALYSED = "not_analysed"
    STREAM_CLOSED = "stream_closed"
    CLOCK_WRONG = "clock_wrong"

    @property
    def label(self) -> str:
        """A short title."""
        return _LABELS.get(self, self.replace("_", " ").capitalize())


_LABELS = {
    AlertKind.LOW_RATE: "Low fetal heart rate",
    AlertKind.HIGH_RATE: "High fetal heart rate",
    AlertKind.T_QRS_RISE: "T/QRS rise",
    AlertKind.SINUSOIDAL: "Sinusoidal pattern",
    AlertKind.NOT_ANALYSED: "Not being analysed",
    AlertKind.STREAM_CLOSED: "Stream closed by silence",
    AlertKind.CLOCK_WRONG: "Device clock is wrong",
}

# Faults of a stream, which the service judges by its own clock. `find_episodes` never raises them.
STREAM_KINDS = (
    AlertKind.STREAM_SILENT,
    AlertKind.NOT_ANALYSED,
    AlertKind.STREAM_CLOSED,
    AlertKind.CLOCK_WRONG,
)


class Severity(StrEnum):
    WARNING = "warning"
    CRITICAL = "critical"


class _Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Rule(_Settings):
    enabled: bool = True
    duration_s: float


class LowRateRule(Rule):
    """The rate stays below `below_bpm`."""

    below_bpm: float = Field(default=NORMAL_RATE_BPM[0], ge=50, le=200)
    duration_s: float = Field(default=60, ge=5, le=3600)


class HighRateRule(Rule):
    """The rate stays above `above_bpm`."""

    above_bpm: float = Field(default=NORMAL_RATE_BPM[1], ge=100, le=260)
    duration_s: float = Field(default=300, ge=5, le=3600)


class ProlongedDecelerationRule(Rule):
    """The rate stays `drop_bpm` or more below its median of the 20 minutes before."""

    drop_bpm: float = Field(default=15, ge=5, le=100)
    duration_s: float = Field(default=180, ge=15, le=600)  # FIGO 2015


class ReducedVariabilityRule(Rule):
    """Peak to trough, minute by minute, stays below `below_bpm`."""

    below_bpm: float = Field(default=5, gt=0, le=25)
    duration_s: float = Field(default=3000, ge=60, le=7200)  # FIGO 2015; quiet sleep is shorter


class TQrsRiseRule(Rule):
    """T/QRS stays `rise` or more above its median of the 20 minutes before. Not validated on the abdomen."""

    rise: float = Field(default=0.10, ge=0.01, le=1)
    duration_s: float = Field(default=120, ge=10, le=1800)


class SignalLossRule(Rule):
    """No fetal rate can be shown for over half of the duration."""

    duration_s: float = Field(default=300, ge=5, le=3600)
    critical_s: float = Field(default=1200, ge=60, le=3600, description="The same for this long is critical.")
    interrupted_s: float = Field(
        default=105,  # so that the warning is on the ward within 2 min
        ge=5,
        le=3600,
        description="In place of `duration_s` once the fetus has been heard. "
        "If it is left out and `duration_s` is over its default, it is that.",
    )
    vanished_s: float = Field(
        default=60,
        ge=5,
        le=1800,
        description="Warn once a fetus that was heard is lost for this long, out of twice as long, "
        "while the mother's signal is clean.",
    )
    critical_vanished_s: float = Field(
        default=300, ge=30, le=1800, description="The same for this long is critical."
    )

    @model_validator(mode="after")
    def _a_lengthened_duration_holds(self) -> Self:
        lengthened = self.duration_s > SignalLossRule.model_fields["duration_s"].default
        if lengthened and "interrupted_s" not in self.model_fields_set:
            object.__setattr__(self, "interrupted_s", self.duration_s)  # the model is frozen
        return self


class IrregularRhythmRule(Rule):
    """The fetal rhythm is irregular for over half of the duration."""

    duration_s: float = Field(default=300, ge=30, le=3600)


class MaternalTachycardiaRule(Rule):
    """The mother's rate stays above `above_bpm`."""

    above_bpm: float = Field(default=120, ge=80, le=220)
    duration_s: float = Field(default=600, ge=30, le=3600)


class SinusoidalRule(Rule):
    """The rate follows one regular wave of 3 to 5 cycles a minute."""

    duration_s: float = Field(default=1200, ge=600, le=3600)


class _ContractionRule(Rule):
    from_electrical_activity: bool = Field(
        default=False, description="Also use contractions found in the abdominal leads: not validated."
    )


class RepeatedDecelerationsRule(_ContractionRule):
    """Within the duration come `count` decelerations `drop_bpm` deep, or `late_count` late ones."""

    count: int = Field(default=5, ge=2, le=30)
    drop_bpm: float = Field(default=30, ge=15, le=100)
    late_count: int = Field(default=3, ge=2, le=30)
    duration_s: float = Field(default=1800, ge=300, le=3600)


class TachysystoleRule(_ContractionRule):
    """There are over `above_per_10_min` contractions in 10 minutes, averaged over the duration."""

    above_per_10_min: float = Field(default=5, ge=1, le=10)
    duration_s: float = Field(default=1800, ge=600, le=3600)


class StreamSilentRule(Rule):
    """An open stream sends nothing."""

    duration_s: float = Field(default=120, ge=1, le=86_400)


class NotAnalysedRule(Rule):
    """A stream's chunks arrive, but wait this long without being analysed."""

    duration_s: float = Field(default=30, ge=1, le=3600)


class StreamClosedRule(Rule):
    """The service closed a stream that had gone silent. This alerts at once: the duration has no effect."""

    duration_s: float = Field(default=0, ge=0, le=86_400)


class ClockWrongRule(Rule):
    """A stream's sample count is this far from the service's clock."""

    duration_s: float = Field(default=30, ge=1, le=86_400)


class AlertRules(_Settings):
    """When to alert."""

    low_rate: LowRateRule = LowRateRule()
    high_rate: HighRateRule = HighRateRule()
    prolonged_deceleration: ProlongedDecelerationRule = ProlongedDecelerationRule()
    reduced_variability: ReducedVariabilityRule = ReducedVariabilityRule()
    t_qrs_rise: TQrsRiseRule = TQrsRiseRule()
    signal_loss: SignalLossRule = SignalLossRule()
    stream_silent: StreamSilentRule = StreamSilentRule()
    irregular_rhythm: IrregularRhythmRule = IrregularRhythmRule()
    maternal_tachycardia: MaternalTachycardiaRule = MaternalTachycardiaRule()
    sinusoidal: SinusoidalRule = SinusoidalRule()
    repeated_decelerations: RepeatedDecelerationsRule = RepeatedDecelerationsRule()
    tachysystole: TachysystoleRule = TachysystoleRule()
    not_analysed: NotAnalysedRule = NotAnalysedRule()
    stream_closed: StreamClosedRule = StreamClosedRule()
    clock_wrong: ClockWrongRule = ClockWrongRule()

    @model_validator(mode="after")
    def _low_is_below_high(self) -> Self:
        low, high = self.low_rate, self.high_rate
        if low.enabled and high.enabled and low.below_bpm >= high.above_bpm:
            raise ValueError(
                f"low_rate.below_bpm must be under high_rate.above_bpm ({high.above_bpm:g}), "
                f"got {low.below_bpm:g}"
            )
        return self
