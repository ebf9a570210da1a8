"""Repairs to a list of beats that rest on its rhythm alone, not on the signal."""

import numpy as np
from scipy.ndimage import median_filter

from dsp.arrays import Floats, Ints

# Both papers compare with one median for the record, which would fill a deceleration with invented beats.
USUAL_OF_BEATS = 21

MISSED_RR, EXTRA_RR, SHIFTED_RR = 1.3, 0.7, 0.1  # Jaros et al. 2023, of the usual interval
SMOOTH_TOLERANCE = 0.15  # of the usual interval; a normal beat-to-beat change is well inside it
MOST_FILLED = 3  # beats in a row; a longer pause is lost signal and stays empty


def usual_intervals(intervals: Ints) -> Floats:
    """The running median around each interval."""
    return median_filter(intervals.astype(float), min(USUAL_OF_BEATS, len(intervals) | 1), mode="mirror")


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

    Where the next beat is off the rhythm, look ahead for the first that is on it again, drop those in
    between and space the missing ones evenly. If there is none, the rhythm has changed: leave it.
    """
    if len(beats) < 3:
        return beats
    usual = usual_intervals(np.diff(beats))
    kept, k = [beats[0]], 0
    while k < len(beats) - 1:
        reach = np.searchsorted(beats, beats[k] + (MOST_FILLED + 1.5) * usual[k])
        cycles = (beats[k + 1 : reach] - beats[k]) / usual[k]
        on_rhythm = np.flatnonzero((np.abs(cycles - np.rint(cycles)) < SMOOTH_TOLERANCE) & (cycles > 0.5))
        step, count = (on_rhythm[0] + 1, round(cycles[on_rhythm[0]])) if len(on_rhythm) else (1, 1)
        kept.extend(np.rint(np.linspace(beats[k], beats[k + step], count + 1)[1:]).astype(int))
        k += step
    return np.array(kept)
