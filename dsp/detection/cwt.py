"""R peaks from the continuous wavelet transform (the detector of Jaros et al. 2023)."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from dsp.arrays import Floats, Ints
from dsp.detection.peaks import FETAL_REFRACTORY_S, beat_level, block_peaks

SCALES_S = (0.004, 0.006, 0.009)  # Mexican hats centred on 56, 38 and 25 Hz, the span of a fetal QRS
THRESHOLD = 0.55  # of the local beat level


def cwt_peaks(signal: Floats, fs: float) -> Ints:
    """Sample indices of the R peaks, at the scale and polarity where beats stand out most.

    The paper names neither wavelet nor threshold. Its three RR rules are `rhythm.apply_rr_rules`.
    """
    scales = np.array([gaussian_filter1d(signal, scale_s * fs, order=2, truncate=6) for scale_s in SCALES_S])
    signed = np.concatenate([scales, -scales])
    spread = np.tile(np.abs(scales).mean(axis=1), 2) + np.finfo(float).tiny
    best = signed[np.argmax(np.median(block_peaks(signed, fs), axis=1) / spread)]
    peaks = find_peaks(best, height=0, distance=max(FETAL_REFRACTORY_S * fs, 1))[0]
    return peaks[best[peaks] > THRESHOLD * beat_level(best, fs, peaks)]
