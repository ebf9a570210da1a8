"""R peaks from the modulus maxima of a quadratic spline wavelet (Hao et al. 2022, section 2.3.2)."""

import numpy as np
from scipy.signal import find_peaks

from dsp.arrays import Floats, Ints
from dsp.detection.peaks import FETAL_REFRACTORY_S, beat_level, snap_to_peaks
from dsp.detection.rhythm import usual_intervals

SPLINE_LOWPASS = np.array([1, 3, 3, 1]) / 8
SPLINE_HIGHPASS = np.array([2.0, -2.0])
SCALE_HZ = 1000 / 2**4  # the paper's fourth scale at 1000 Hz; other rates take the nearest scale
LONGEST_PAIR_S = 0.05  # a fetal QRS lasts 20 to 50 ms
THRESHOLD = 0.6  # of the local beat level
LOWEST_THRESHOLD = 0.25  # the search for a missed beat goes no lower
FALSE_RR, MISSED_RR = 0.4, 1.5  # of the usual interval
MAX_ROUNDS = 8


def modulus_maxima(signal: Floats, fs: float) -> Ints:
    """Sample indices of the R peaks: zero crossings between a positive and a negative maximum.

    The paper bisects one threshold until no interval is too short or too long, which no single threshold
    achieves on a long record. Here it is moved only inside the faulty interval.
    """
    strength = _pair_strength(_spline_transform(signal, fs), fs)
    peaks = find_peaks(strength, distance=max(FETAL_REFRACTORY_S * fs, 1))[0]
    height = strength[peaks] / np.maximum(beat_level(strength, fs, peaks), strength[peaks] / 100)
    kept = height > THRESHOLD
    for _ in range(MAX_ROUNDS):
        chosen = np.flatnonzero(kept)
        intervals = np.diff(peaks[chosen])
        ratio = intervals / usual_intervals(intervals)
        for k in np.flatnonzero(ratio < FALSE_RR):
            kept[min(chosen[k : k + 2], key=height.__getitem__)] = False
        for k in np.flatnonzero((ratio > MISSED_RR) & (np.diff(chosen) > 1)):
            best = chosen[k] + 1 + np.argmax(height[chosen[k] + 1 : chosen[k + 1]])
            kept[best] = height[best] > LOWEST_THRESHOLD
        if np.array_equal(chosen, np.flatnonzero(kept)):
            break
    return snap_to_peaks(signal, peaks[kept], round(LONGEST_PAIR_S * fs / 4))


def _spline_transform(signal: Floats, fs: float) -> Floats:
    """One scale of the undecimated transform, as a single centred filter."""
    level = max(round(np.log2(fs / SCALE_HZ)), 1)
    kernel = np.ones(1)
    for stage in range(level):
        taps = SPLINE_HIGHPASS if stage == level - 1 else SPLINE_LOWPASS
        with_holes = np.zeros((len(taps) - 1) * 2**stage + 1)
        with_holes[:: 2**stage] = taps
        kernel = np.convolve(kernel, with_holes)
    padded = np.pad(signal, (len(kernel) // 2, (len(kernel) - 1) // 2), "edge")
    return np.convolve(padded, kernel, "valid")


def _pair_strength(detail: Floats, fs: float) -> Floats:
    """Zero but at the crossings within a pair of opposite maxima, where it is their geometric mean."""
    strength = np.zeros(len(detail))
    modulus = np.abs(detail)
    maxima = find_peaks(modulus)[0]
    first, second = maxima[:-1], maxima[1:]
    paired = (detail[first] * detail[second] < 0) & (second - first <= LONGEST_PAIR_S * fs)
    first, second = first[paired], second[paired]
    crossings = np.flatnonzero(np.diff(detail > 0))
    strength[crossings[np.searchsorted(crossings, first)]] = np.sqrt(modulus[first] * modulus[second])
    return strength
