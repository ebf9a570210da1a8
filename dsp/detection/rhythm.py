"""Repairs to a list of beats that rest on its rhythm alone, not on the signal."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from dsp.arrays import Floats, Ints

# Both papers compare with one median for the record, which would fill a deceleration with invented beats.
USUAL_OF_BEATS = 21

MISSED_RR, EXTRA_RR, SHIFTED_RR = 1.3, 0.7, 0.1  # Jaros et al. 2023, of the usual interval
STEADY = 0.08  # of an interval; a normal beat-to-beat change is inside it
SMOOTH_TOLERANCE = 0.12  # of the usual interval
MAX_FILLED = 5  # beats in a row; a longer stretch is lost signal and stays as it was found


def usual_intervals(intervals: Ints) -> Floats:
    """The running median around each interval, of those that agree with both their neighbours.

    False and missed beats rarely leave three equal intervals, so they do not move it.
    """
    agree = np.abs(np.diff(intervals)) < STEADY * intervals[1:]
    steady = np.flatnonzero(agree[:-1] & agree[1:]) + 1
    if not len(steady):
        return np.full(len(intervals), np.median(intervals) if len(intervals) else np.nan)
    usual = median_filter(intervals[steady], min(USUAL_OF_BEATS, len(steady) | 1), mode="mirror")
    return np.interp(np.arange(len(intervals)), steady, usual)


def apply_rr_rules(beats: Ints) -> Ints:
    """The three rules of Jaros et al. 2023: drop an extra beat, add a missed one, centre a shifted one."""
    if len(beats) < 3:
        return beats
    usual = np.interp(np.arange(beats[-1] + 1), beats[1:], usual_intervals(np.diff(beats)))
    kept = [beats[0]]
    for beat in beats[1:]:
        ratio = (beat - kept[-1]) / usual[beat]
        if ratio > MISSED_RR:
            kept.append((beat + kept[-1]) // 2)
        if ratio >= EXTRA_RR:
            kept.append(beat)
    for k in range(1, len(kept) - 1):
        shorter, longer = sorted(np.diff(kept[k - 1 : k + 2]) / usual[kept[k]])
        if shorter < 1 - SHIFTED_RR and longer > 1 + SHIFTED_RR:
            kept[k] = (kept[k - 1] + kept[k + 1]) // 2
    return np.array(kept)


def smooth_beats(beats: Ints) -> Ints:
    """The smoothing block of Behar et al. 2013, which the paper describes only by its effect.

    Beats that lie a usual interval from a neighbour are kept. Between them, extra beats are dropped and
    missed ones are spaced evenly, unless a detection lies near the place.
    """
    if len(beats) < 3:
        return beats
    usual = usual_intervals(np.diff(beats))
    normal = np.abs(np.diff(beats) / usual - 1) < SMOOTH_TOLERANCE
    in_run = normal & (np.append(normal[1:], False) | np.append(False, normal[:-1]))
    anchors = np.flatnonzero(np.append(in_run, False) | np.append(False, in_run))
    if not len(anchors):
        return beats
    kept = [beats[: anchors[0]], beats[anchors[-1] :]]
    for first, last in pairwise(anchors):
        found = beats[first:last]
        cycles = max(round((beats[last] - beats[first]) / usual[first]), 1)
        if cycles <= MAX_FILLED + 1:
            even = np.linspace(beats[first], beats[last], cycles, endpoint=False).round().astype(int)
            nearest = found[np.abs(found - even[:, None]).argmin(axis=1)]
            found = np.where(np.abs(nearest - even) < SMOOTH_TOLERANCE * usual[first], nearest, even)
        kept.append(found)
    return np.unique(np.concatenate(kept))
