"""Series as they are served."""

from collections.abc import Sequence

from pydantic import Field

from api.schemas.common import Output, nullable
from dsp.arrays import Floats
from dsp.patterns import Contraction, ContractionSource
from dsp.result import RATE_HZ, Flag, LeadQuality, QualityWindow
from dsp.uterine import UterineActivity
from store.results.series import Beats
from store.results.tiles import Trace


class BeatsOut(Output):
    fetal_s: list[float]
    fetal_confidence: list[float] = Field(description="The probability that each beat is real.")
    fetal_accepted: list[bool] = Field(description="Whether the rate that is shown rests on the beat.")
    maternal_s: list[float]
    maternal_confidence: list[float]


class RateOut(Output):
    start_s: float
    rate_hz: int = RATE_HZ
    bpm: list[float | None] = Field(description="Null where the rate cannot be trusted; /quality says why.")


class UterineOut(Output):
    source: ContractionSource | None = Field(description="Null if there is no trace; `reason` says why.")
    label: str = Field(description="Show it beside the trace: electrical activity is not pressure.")
    unit: str = Field(description="Empty if the channel states none.")
    reason: str | None
    scale: list[float] = Field(description="The bottom and top of a plot that fits this range.")
    start_s: float
    rate_hz: int = RATE_HZ
    values: list[float | None] = Field(description="Null where the signal is missing or movement hides it.")
    contractions: list[Contraction] = Field(description="Those that overlap the range.")


class QualityWindowOut(Output):
    start_s: float
    end_s: float
    score: float = Field(description="From 0 (useless) to 1.")
    flags: list[Flag] = Field(description="The most pressing first.")
    hints: list[str] = Field(description="What the wearer can do about each flag.")
    leads: list[LeadQuality]


class QualityOut(Output):
    windows: list[QualityWindowOut]


class ChannelOut(Output):
    name: str
    uv: list[float | None]


class WaveformOut(Output):
    start_s: float
    rate_hz: float = Field(description="Points a second: point k is at start_s + k / rate_hz.")
    thinned: bool = Field(description="If so, points alternate between a stretch's minimum and its maximum.")
    channels: list[ChannelOut]


def present_beats(fetal: Beats, maternal: Beats) -> BeatsOut:
    return BeatsOut(
        fetal_s=nullable(fetal["time_s"], 4),
        fetal_confidence=nullable(fetal["confidence"], 3),
        fetal_accepted=fetal["accepted"].tolist(),
        maternal_s=nullable(maternal["time_s"], 4),
        maternal_confidence=nullable(maternal["confidence"], 3),
    )


def present_rate(start_s: float, bpm: Floats) -> RateOut:
    return RateOut(start_s=start_s, bpm=nullable(bpm, 2))


def present_uterine(activity: UterineActivity) -> UterineOut:
    about = {name: getattr(activity, name) for name in UterineOut.model_fields if hasattr(activity, name)}
    return UterineOut(**about, values=nullable(activity.trace, 4))


def present_quality(window: QualityWindow) -> QualityWindowOut:
    return QualityWindowOut.model_validate({**vars(window), "hints": [flag.hint for flag in window.flags]})


def present_trace(trace: Trace, names: Sequence[str]) -> WaveformOut:
    channels = [
        ChannelOut(name=name, uv=nullable(row, 2)) for name, row in zip(names, trace.values, strict=True)
    ]
    return WaveformOut(start_s=trace.start_s, rate_hz=trace.rate_hz, thinned=trace.thinned, channels=channels)
