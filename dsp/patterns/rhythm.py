"""Figures that need the time of every beat, which a 4 Hz trace no longer holds."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import median_filter

from dsp.arrays import Floats
from dsp.errors import UnsuitableRecording
from dsp.patterns.series import runs
from dsp.patterns.types import Event, EventKind
from dsp.result import RATE_HZ

LONGEST_INTERVAL_S = 1.5  # 40 bpm: anything longer is a gap
NEIGHBOURS = 9
NORMAL_WITHIN = 0.15  # of the neighbours' median; sinus rhythm changes by a few percent a beat
MIN_INTERVALS = 60
IRREGULAR_WINDOW_S = 30.0
IRREGULAR_JUMPS = 6  # one premature beat makes three jumps, as does one misplaced detection


@dataclass(frozen=True)
class Rhythm:
    sdnn_ms: float | None = None
    rmssd_ms: float | None = None
    irregular: tuple[Event, ...] = ()


def assess_rhythm(
    beats_s: ArrayLike, accepted: ArrayLike | None, rate: Floats, start_s: float = 0.0
) -> Rhythm:
    """Only intervals between two neighbouring accepted beats count, and none where `rate` is withheld.

    `start_s` is the time of the first value of `rate`.
    """
    times, intervals = _intervals(beats_s, accepted)
    # The rate is looked up before and after the interval's last beat: a monitor may show it at either.
    withheld = np.concatenate([[False], np.isnan(rate), [False]])
    at = np.clip(np.floor((times - start_s) * RATE_HZ), -1, len(rate) - 1).astype(int) + 1
    intervals[withheld[at] & withheld[at + 1]] = np.nan
    known = np.isfinite(intervals)
    if not known.any():
        return Rhythm()
    usual = np.full(len(intervals), np.nan)
    usual[known] = median_filter(intervals[known], NEIGHBOURS, mode="mirror")
    irregular = _irregular(times[1:][np.abs(np.diff(intervals)) > NORMAL_WITHIN * usual[1:]])
    normal_ms = np.where(np.abs(intervals - usual) <= NORMAL_WITHIN * usual, 1000 * intervals, np.nan)
    steps_ms = np.diff(normal_ms)
    if np.isfinite(steps_ms).sum() < MIN_INTERVALS:
        return Rhythm(irregular=irregular)
    sdnn, rmssd = np.nanstd(normal_ms, ddof=1), np.sqrt(np.nanmean(steps_ms**2))
    return Rhythm(round(float(sdnn), 2), round(float(rmssd), 2), irregular)


def _intervals(beats_s: ArrayLike, accepted: ArrayLike | None) -> tuple[Floats, Floats]:
    try:
        beats = np.asarray(beats_s, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise UnsuitableRecording(f"beats_s must be a series of times in seconds: {error}") from error
    if beats.ndim != 1 or not np.isfinite(beats).all() or (np.diff(beats) < 0).any():
        raise UnsuitableRecording("beats_s must be one series of finite times in rising order")
    good = np.ones(len(beats), dtype=bool) if accepted is None else np.asarray(accepted, dtype=bool)
    if good.shape != beats.shape:
        raise UnsuitableRecording(
            f"accepted must have one entry for each of {len(beats)} beats, got {good.size}"
        )
    intervals = np.diff(beats)
    usable = good[1:] & good[:-1] & (intervals > 0) & (intervals <= LONGEST_INTERVAL_S)
    return beats[1:], np.where(usable, intervals, np.nan)


def _irregular(jumps_s: Floats) -> tuple[Event, ...]:
    reach = IRREGULAR_JUMPS - 1
    crowded = jumps_s[reach:] - jumps_s[:-reach] <= IRREGULAR_WINDOW_S
    spans: list[list[float]] = []
    for first, stop in runs(crowded).tolist():
        start_s, end_s = round(float(jumps_s[first]), 3), round(float(jumps_s[stop - 1 + reach]), 3)
        if spans and start_s - spans[-1][1] <= IRREGULAR_WINDOW_S:
            spans[-1][1] = end_s
        else:
            spans.append([start_s, end_s])
    return tuple(Event(EventKind.IRREGULAR_RHYTHM, start_s, end_s) for start_s, end_s in spans)
