"""Shrinkage of a stationary wavelet transform."""

import math

import numpy as np
import pywt

from dsp.arrays import Floats
from dsp.filters import moving_mean

QUIET_S = 0.1  # fits between two beats
QUIET_PERCENTILE = 25  # so much of the time is quiet even at a fast rate
SLOWEST_HZ = 10.0  # below this P and T waves fill the coefficients, and no time is quiet
THRESHOLD_SD = 2.0  # more gains little in heavy noise, and blunts a clean QRS
WAVELET = "coif2"


def noise_sd(values: Floats, fs: float) -> float:
    """The spread of zero-mean values in the quiet time between beats."""
    power = float(np.percentile(moving_mean(values**2, QUIET_S * fs), QUIET_PERCENTILE))
    return math.sqrt(max(power, 0))


def shrink(values: Floats, threshold: float) -> Floats:
    """The non-negative garrote: zero below the threshold, yet a large value keeps nearly its size."""
    return values * np.maximum(1 - threshold**2 / np.maximum(values**2, np.finfo(np.float32).tiny), 0)


def shrink_wavelets(lead: Floats, fs: float, threshold_sd: float = THRESHOLD_SD) -> Floats:
    """Shrink each Coiflet scale above `SLOWEST_HZ` by its own noise level, which suits coloured noise."""
    levels = max(1, int(math.log2(fs / 2 / SLOWEST_HZ)))
    margin = pywt.Wavelet(WAVELET).dec_len * 2**levels // 2  # the transform wraps round; this hides the join
    padded = np.pad(lead, (margin, margin + -(len(lead) + 2 * margin) % 2**levels), "symmetric")
    smooth, *details = pywt.swt(padded, WAVELET, levels, trim_approx=True)
    shrunk = [shrink(detail, threshold_sd * noise_sd(detail, fs)) for detail in details]
    return pywt.iswt([smooth, *shrunk], WAVELET)[margin : margin + len(lead)]
