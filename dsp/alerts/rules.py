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
    """No fetal rate can be shown."""

    duration_s: float = Field(default=300, ge=5, le=3600)


class StreamSilentRule(Rule):
    """An open stream sends nothing. This is a matter of the clock, so `find_episodes` leaves it out."""

    duration_s: float = Field(default=120, ge=1, le=86_400)


class AlertRules(_Settings):
    """When to alert."""

    low_rate: LowRateRule = LowRateRule()
    high_rate: HighRateRule = HighRateRule()
    prolonged_deceleration: ProlongedDecelerationRule = ProlongedDecelerationRule()
    reduced_variability: ReducedVariabilityRule = ReducedVariabilityRule()
    t_qrs_rise: TQrsRiseRule = TQrsRiseRule()
    signal_loss: SignalLossRule = SignalLossRule()
    stream_silent: StreamSilentRule = StreamSilentRule()

    @model_validator(mode="after")
    def _low_is_below_high(self) -> Self:
        low, high = self.low_rate, self.high_rate
        if low.enabled and high.enabled and low.below_bpm >= high.above_bpm:
            raise ValueError(
                f"low_rate.below_bpm must be under high_rate.above_bpm ({high.above_bpm:g}), "
                f"got {low.below_bpm:g}"
            )
        return self
