"""A result cut into its quality windows, the unit that is stored, replaced and sent to a phone."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.result import QUALITY_WINDOW_S, RATE_HZ, Flag, QualityWindow, Result

RATES_PER_WINDOW = round(QUALITY_WINDOW_S * RATE_HZ)


@dataclass(frozen=True)
class HeartSeries:
    """One heart in one window. Beats count from the recording's start, `bpm` from the window's."""

    times_s: Floats
    confidence: Floats
    accepted: Bools
    bpm: Floats

    def padded(self, n_rates: int) -> "HeartSeries":
        return replace(self, bpm=np.append(self.bpm, np.full(max(n_rates - len(self.bpm), 0), np.nan)))


@dataclass(frozen=True)
class Window:
    """`ecg_uv` is the fetal ECG above the maternal estimate, at `WAVEFORM_HZ`, where it is at hand."""

    quality: QualityWindow
    fetal: HeartSeries
    maternal: HeartSeries
    ecg_uv: Floats | None = None

    @property
    def position(self) -> int:
        return round(self.quality.start_s / QUALITY_WINDOW_S)


def count_windows(duration_s: float) -> int:
    return math.ceil(round(duration_s / QUALITY_WINDOW_S, 9))


def split_result(result: Result, first: int = 0) -> list[Window]:
    """The windows of a result whose time 0 is the start of window `first`."""
    offset_s = first * QUALITY_WINDOW_S
    edges_s = [-math.inf, *(window.start_s for window in result.quality[1:]), math.inf]

    def hearts(times_s: Floats, confidence: Floats, accepted: Bools, bpm: Floats) -> list[HeartSeries]:
        cuts = np.searchsorted(times_s, edges_s)
        beats = map(slice, cuts[:-1], cuts[1:])
        rates = np.split(bpm, RATES_PER_WINDOW * np.arange(1, len(result.quality)))
        return [
            HeartSeries(times_s[part] + offset_s, confidence[part], accepted[part], rate)
            for part, rate in zip(beats, rates, strict=False)
        ]

    def ecg(window: QualityWindow) -> Floats | None:
        if (waves := result.waveforms) is None or (from_s := window.start_s - waves.start_s) < 0:
            return None
        part = slice(round(from_s * waves.fs), round((from_s + QUALITY_WINDOW_S) * waves.fs))
        return np.stack([waves.fetal_uv[part], waves.maternal_uv[part]])

    every = np.ones(len(result.maternal_beats_s), bool)
    fetal = hearts(result.fetal_beats_s, result.fetal_confidence, result.fetal_accepted, result.fhr_bpm)
    maternal = hearts(result.maternal_beats_s, result.maternal_confidence, every, result.mhr_bpm)
    return [
        Window(
            replace(window, start_s=window.start_s + offset_s, end_s=window.end_s + offset_s),
            fetal[k],
            maternal[k],
            ecg(window),
        )
        for k, window in enumerate(result.quality)
    ]


def blank_window(position: int, duration_s: float, flag: Flag) -> Window:
    """A window with no beats and no rate, of a recording that lasts `duration_s`."""
    start_s = position * QUALITY_WINDOW_S
    end_s = min(start_s + QUALITY_WINDOW_S, duration_s)
    unknown = np.full(math.ceil((end_s - start_s) * RATE_HZ), np.nan)
    silent = HeartSeries(np.empty(0), np.empty(0), np.empty(0, bool), unknown)
    return Window(QualityWindow(start_s, end_s, 0.0, (flag,), ()), silent, silent)


def completed(window: Window) -> Window:
    """A last window, once the recording has gone on past it after a gap."""
    quality = window.quality
    share = (quality.end_s - quality.start_s) / QUALITY_WINDOW_S
    return Window(
        replace(
            quality,
            end_s=quality.start_s + QUALITY_WINDOW_S,
            score=round(quality.score * share, 3),
            flags=tuple(dict.fromkeys((Flag.MISSING_DATA, *quality.flags))),
        ),
        window.fetal.padded(RATES_PER_WINDOW),
        window.maternal.padded(RATES_PER_WINDOW),
    )
