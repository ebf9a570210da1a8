"""The QRS detector of Pan and Tompkins (1985)."""

from dataclasses import dataclass
from statistics import median

import numpy as np
from scipy.signal import find_peaks

from dsp.arrays import Floats, Ints
from dsp.detection.peaks import FETAL_REFRACTORY_S, MATERNAL_REFRACTORY_S, beat_level, snap_to_peaks
from dsp.filters import bandpass, moving_mean

THRESHOLD_SHARE = 0.25  # of the way from the noise level to the signal level
LEARNING_RATE = 0.125
SEARCH_BACK_RR = 1.66  # a pause of this many usual intervals is searched again at half the threshold
RECENT_BEATS = 8
LARGEST_PEAK = 2.0  # of the local beat level; a larger artefact must not raise the threshold over the beats


@dataclass(frozen=True)
class QrsProfile:
    """The band, duration and refractory period of one kind of QRS complex."""

    low_hz: float
    high_hz: float
    qrs_s: float
    refractory_s: float


MOTHER = QrsProfile(5.0, 15.0, 0.1, MATERNAL_REFRACTORY_S)
FETUS = QrsProfile(12.0, 40.0, 0.04, FETAL_REFRACTORY_S)  # the adult settings, for a QRS 2.5 times as short


def pan_tompkins(signal: Floats, fs: float, heart: QrsProfile = FETUS) -> Ints:
    """Sample indices of the R peaks in one lead."""
    band = bandpass(signal, fs, heart.low_hz, heart.high_hz)
    beats = threshold_peaks(slope_energy(band, fs, heart), fs, heart.refractory_s)
    return snap_to_peaks(band, beats, round(heart.qrs_s * fs / 2))


def slope_energy(band: Floats, fs: float, heart: QrsProfile) -> Floats:
    """Differentiate, square, and integrate over the length of a QRS."""
    return moving_mean(np.gradient(band, axis=-1) ** 2, heart.qrs_s * fs)


def threshold_peaks(energy: Floats, fs: float, refractory_s: float) -> Ints:
    """The peaks of `energy` that pass the running signal and noise levels, with search-back.

    Departs from the paper in measuring each peak against the beats around it, which takes the place of
    the learning phase and lets the levels recover from an artefact.
    """
    peaks = find_peaks(energy, distance=max(refractory_s * fs, 1))[0]
    level = beat_level(energy, fs, peaks)
    peaks, level = peaks[level > 0], level[level > 0]
    times, heights = peaks.tolist(), np.minimum(energy[peaks] / level, LARGEST_PEAK).tolist()
    signal_level, noise_level = 1.0, 0.0
    beats: list[int] = []
    intervals: list[int] = []
    longest_pause = np.inf

    def accept(k: int) -> None:
        nonlocal signal_level, longest_pause
        if beats:
            intervals.append(times[k] - times[beats[-1]])
            longest_pause = SEARCH_BACK_RR * median(intervals[-RECENT_BEATS:])
        beats.append(k)
        signal_level += LEARNING_RATE * (heights[k] - signal_level)

    for k, height in enumerate(heights):
        threshold = noise_level + THRESHOLD_SHARE * (signal_level - noise_level)
        if beats and k > beats[-1] + 1 and times[k] - times[beats[-1]] > longest_pause:
            missed = max(range(beats[-1] + 1, k), key=heights.__getitem__)
            if heights[missed] > threshold / 2:
                accept(missed)
        if height > threshold:
            accept(k)
        else:
            noise_level += LEARNING_RATE * (height - noise_level)
    return peaks[beats]
