"""R peaks from the continuous wavelet transform (the detector of Jaros et al. 2023)."""

from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from dsp.arrays import Floats, Ints
from dsp.detection.peaks import FETAL_REFRACTORY_S, beat_level
from dsp.detection.selection import smoothness_indicator

SCALES_S = (0.004, 0.006, 0.009)  # Mexican hats centred on 56, 38 and 25 Hz, the span of a fetal QRS
HAT_WIDTH = 6  # scales on each side; a hat cut shorter no longer sums to zero
THRESHOLD = 0.55  # of the local beat level


def cwt_peaks(signal: Floats, fs: float) -> Ints:
    """Sample indices of the R peaks, at the scale and polarity that give the smoothest rate.

    The paper names neither wavelet nor threshold. Its three RR rules are `rhythm.apply_rr_rules`.
    """
    scales = [gaussian_filter1d(signal, scale_s * fs, order=2, truncate=HAT_WIDTH) for scale_s in SCALES_S]
    found = [_threshold(sign * coefficients, fs) for coefficients in scales for sign in (1, -1)]
    return min(found, key=lambda beats: smoothness_indicator(beats / fs, len(signal) / fs))


def _threshold(coefficients: Floats, fs: float) -> Ints:
    peaks = find_peaks(coefficients, height=0, distance=max(FETAL_REFRACTORY_S * fs, 1))[0]
    return peaks[coefficients[peaks] > THRESHOLD * beat_level(coefficients, fs, peaks)]
