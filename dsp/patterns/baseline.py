"""The level about which the rate oscillates.

A weighted running median, in the spirit of Boudet et al. 2019: level stretches count for more than slopes,
and each round looks at a shorter span and discounts what lies far from the round before.
"""

import numpy as np
from scipy.ndimage import convolve1d, gaussian_filter1d, maximum_filter1d, uniform_filter1d
from scipy.special import expit

from dsp.arrays import Bools, Floats
from dsp.patterns.reference import NORMAL_RATE_BPM
from dsp.patterns.series import MINUTE, bridged, close_gaps, long_runs, runs
from dsp.patterns.types import BASELINE_STEP_S
from dsp.result import RATE_HZ

STEP = int(BASELINE_STEP_S * RATE_HZ)
LEVEL_SMOOTHING_S = 3.0  # leaves events, removes beat-to-beat variation
SLOPE_SPAN_S = 40.0
LEVEL_SLOPE_BPM_PER_S = 0.5  # a stretch this steep on average counts half
FIRST_REACH_MIN = 20.0  # to either side: an event of under 10 min cannot win the vote
# Each further round: its reach in minutes, and the distance in bpm at which a sample counts half.
ROUNDS = ((10.0, 15.0), (6.0, 12.0), (4.0, 10.0), (4.0, 8.0))
DISTANCE_SOFTNESS_BPM = 3.0
INERTIA = 0.05  # the vote of the round before, as a share of the usual weight: it holds through long events
# What lies this far below the highest rate nearby is the bottom of a deceleration, however level it is.
DEEP_BPM, DEEP_SOFTNESS_BPM = 50.0, 8.0
TOP_SPAN, TOP_SMOOTHING_S = 5 * MINUTE, 10.0
SHIFT_BPM = 10.0  # the least departure that can be a new baseline
SHIFT = 10 * MINUTE  # a departure this long is a new baseline, not an event (NICHD 2008)
FALL_BPM, FALL_FROM_WITHIN = 25.0, 10 * MINUTE  # a low baseline this far under a recent level is doubted
# What counts as low, and how much of a trace's start must then show the level that it fell from.
DOUBTED = ((115.0, 2 * MINUTE), (NORMAL_RATE_BPM[0], MINUTE // 2))
RETURNED_WITHIN_BPM = 15.0


def trace_baseline(rate: Floats) -> Floats:
    """The baseline at every sample, gaps included. At least one rate must be known."""
    smooth = gaussian_filter1d(bridged(rate), LEVEL_SMOOTHING_S * RATE_HZ, mode="nearest")
    slope = np.abs(np.diff(smooth, prepend=smooth[0])) * RATE_HZ
    slope = uniform_filter1d(slope, int(SLOPE_SPAN_S * RATE_HZ))
    weight = np.isfinite(rate) / (1 + (slope / LEVEL_SLOPE_BPM_PER_S) ** 2)
    top = maximum_filter1d(gaussian_filter1d(smooth, TOP_SMOOTHING_S * RATE_HZ), TOP_SPAN)
    weight *= expit((DEEP_BPM - (top - smooth)) / DEEP_SOFTNESS_BPM)
    baseline = _settle(smooth, weight)
    for sign in (1, -1):
        away = (sign * (smooth - baseline) > SHIFT_BPM) & np.isfinite(rate)
        for start, stop in runs(close_gaps(away, STEP)):
            if stop - start > SHIFT:
                baseline[start:stop] = _settle(smooth[start:stop], weight[start:stop])
    for below_bpm, opening in DOUBTED:
        _hold_through_falls(baseline, smooth, weight, np.isfinite(rate), below_bpm, opening)
    return baseline


def _hold_through_falls(
    baseline: Floats, smooth: Floats, weight: Floats, seen: Bools, below_bpm: float, opening: int
) -> None:
    """A low rate can win the vote without being a baseline: early in a trace, or as long falls repeat.

    Until it has lasted `SHIFT` without a return, it is a fall from the level that came before it.
    """
    for start, stop in runs(baseline < below_bpm).tolist():
        # At the start of a trace, the level before the fall lies within the stretch that it outvoted.
        before = slice(max(start - FALL_FROM_WITHIN, 0), start or FALL_FROM_WITHIN)
        levels = (baseline if start else smooth)[before][seen[before]][: None if start else opening]
        if len(levels) < opening:
            continue
        level_bpm = np.quantile(levels, 0.75) if start else np.quantile(levels, 0.25)
        if level_bpm < max(NORMAL_RATE_BPM[0], float(np.median(baseline[start:stop])) + FALL_BPM):
            continue
        first = before.start
        down = smooth[first:stop] < level_bpm - RETURNED_WITHIN_BPM
        shifts = long_runs(close_gaps(down, STEP), SHIFT + 1)
        end = first + shifts[0, 0] if len(shifts) else stop
        if end > first:
            # The level before has a small vote throughout, which carries it across the falls.
            values = np.stack([smooth[first:end], np.full(end - first, level_bpm)])
            votes = np.stack([weight[first:end] * ~down[: end - first], np.full(end - first, INERTIA)])
            baseline[first:end] = _running_median(values, votes, ROUNDS[-1][0])


def _settle(smooth: Floats, weight: Floats) -> Floats:
    baseline = _running_median(smooth, weight, FIRST_REACH_MIN)
    inertia = np.full(len(smooth), INERTIA * weight[weight > 0].mean())
    for reach_min, distance_bpm in ROUNDS:
        near = expit((distance_bpm - np.abs(smooth - baseline)) / DISTANCE_SOFTNESS_BPM)
        baseline = _running_median(
            np.stack([smooth, baseline]), np.stack([weight * near, inertia]), reach_min
        )
    return baseline


def _running_median(values: Floats, weight: Floats, reach_min: float) -> Floats:
    """Weighted median under a triangular window, from a histogram with 1 bpm bins for each step.

    Time is the last axis; the rows of a stack all vote.
    """
    n = values.shape[-1]
    lowest = np.floor(values.min())
    n_bins, n_steps = int(values.max() - lowest) + 2, -(-n // STEP)
    cells = np.arange(n) // STEP * n_bins + np.rint(values - lowest).astype(int)
    votes = np.bincount(cells.ravel(), weight.ravel(), n_steps * n_bins).reshape(n_steps, n_bins)
    window = np.bartlett(2 * int(reach_min * MINUTE / STEP) + 1)
    votes = convolve1d(votes, window, axis=0, mode="constant")
    below = np.cumsum(votes, axis=1)
    steps = np.flatnonzero(below[:, -1] > 0)
    half = below[steps, -1] / 2
    middle = np.argmax(below[steps] >= half[:, None], axis=1)
    median = lowest + middle + 0.5 - (below[steps, middle] - half) / votes[steps, middle]
    return np.interp(np.arange(n), (steps + 0.5) * STEP, median)
