"""The fetal beats that give the fetal filter its observed phase.

The thesis does not say where they come from. A detector's first pass over one lead holds many false
beats, and the filter would draw a QRS at each, so they are refined here by the model's two assumptions:
that beats share a shape, and that the phase runs steadily.
"""

import numpy as np
from scipy.linalg import solve_toeplitz
from scipy.ndimage import maximum_filter1d

from dsp.arrays import Floats, Ints
from dsp.detection.pan_tompkins import threshold_peaks
from dsp.detection.peaks import windows
from dsp.detection.rhythm import STEADY, usual_intervals

QRS_HALF_S = 0.04
SHORTEST_RR_S = 0.23  # 260 bpm: faster than nearly any fetal tachycardia
NEIGHBOUR_WITHIN_S = 0.015  # of one usual interval away
NOISE_MEMORY_S = 0.02  # of the autoregressive model that whitens the residual
NOISE_CLIP_SD = 3.0  # keeps the beats themselves out of that model
NOISE_FLOOR = 0.02  # of the power; without it whitening would raise the empty band above the low-pass
MIN_STEADY = 10  # beats, for a template of their own


def refine_beats(residual: Floats, fs: float, beats: Ints, rounds: int) -> Ints:
    """Match the mean QRS against the residual, and favour matches that have one an interval away.

    Neighbours only scale a match. Where the residual holds no beat, none is added.
    """
    if not rounds or not residual.any():
        return beats
    whitened, half = _weigh_by_noise(residual, fs), round(QRS_HALF_S * fs)
    samples = np.arange(len(residual))
    for _ in range(rounds):
        if len(beats) < MIN_STEADY:
            break
        template = np.median(windows(residual, _steady(beats), half, half), axis=0)
        match = np.maximum(np.correlate(whitened, template * np.hanning(len(template)), "same"), 0)
        nearby = maximum_filter1d(match, round(2 * NEIGHBOUR_WITHIN_S * fs))
        presence = np.minimum(nearby / (np.median(nearby[beats]) or np.inf), 1)
        usual = np.interp(samples, beats[1:], usual_intervals(np.diff(beats))).astype(np.int64)
        support = (
            1 + presence.take(samples - usual, mode="clip") + presence.take(samples + usual, mode="clip")
        )
        beats = threshold_peaks((match * support) ** 2, fs, SHORTEST_RR_S)
    return beats


def _steady(beats: Ints) -> Ints:
    """Those that lie midway between their neighbours, as false ones seldom do."""
    intervals = np.diff(beats)
    steady = beats[1:-1][np.abs(np.diff(intervals)) < STEADY * intervals[1:]]
    return steady if len(steady) >= MIN_STEADY else beats


def _weigh_by_noise(residual: Floats, fs: float) -> Floats:
    """Divide by the noise's spectrum, so that a plain correlation is the optimal matched filter."""
    limit = NOISE_CLIP_SD * residual.std()
    noise = np.clip(residual, -limit, limit)
    lags = np.array(
        [noise[: len(noise) - lag] @ noise[lag:] for lag in range(round(NOISE_MEMORY_S * fs) + 1)]
    )
    lags[0] *= 1 + NOISE_FLOOR
    taps = np.append(1, -solve_toeplitz(lags[:-1], lags[1:]))
    return np.convolve(residual, np.convolve(taps, taps[::-1]), "same")
