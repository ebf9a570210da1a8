"""Ensemble empirical mode decomposition (Wu and Huang 2009), and denoising by its fastest modes."""

import math

import numpy as np
from numba import njit

from dsp.arrays import Floats
from dsp.denoise.wavelet import THRESHOLD_SD, noise_sd, shrink

TRIALS = 10  # each adds its noise once with each sign, so that the noise cancels exactly
ADDED_NOISE = 0.05  # of the lead's standard deviation
SIFTS = 10  # a fixed count makes the modes a dyadic filter bank
SLOWEST_HZ = 20.0  # slower modes hold the waves themselves, and are left alone


def eemd(lead: Floats, count: int, seed: int = 0) -> Floats:
    """The `count` fastest intrinsic modes, as rows."""
    rng = np.random.default_rng(seed)
    modes = np.zeros((count, len(lead)))
    for _ in range(TRIALS):
        noise = ADDED_NOISE * lead.std() * rng.standard_normal(len(lead))
        for rest in (lead + noise, lead - noise):
            for mode in modes:
                found = _sift(rest)
                mode += found / (2 * TRIALS)
                rest -= found
    return modes


def shrink_modes(lead: Floats, fs: float) -> Floats:
    """Shrink each half-wave of each fast mode by its peak, which keeps a QRS whole."""
    cleaned = lead.copy()
    for mode in eemd(lead, max(1, int(math.log2(fs / 2 / SLOWEST_HZ)))):
        starts = np.flatnonzero(np.diff(mode > 0, prepend=mode[0] <= 0))
        peaks = np.maximum.reduceat(np.abs(mode), starts)
        kept = np.divide(shrink(peaks, THRESHOLD_SD * noise_sd(mode, fs)), peaks, out=peaks, where=peaks > 0)
        cleaned -= mode * np.repeat(1 - kept, np.diff(starts, append=len(mode)))
    return cleaned


def _sift(signal: Floats) -> Floats:
    mode = signal.copy()
    for _ in range(SIFTS):
        mode -= (_envelope(mode) - _envelope(-mode)) / 2
    return mode


@njit(cache=True)
def _envelope(signal: Floats) -> Floats:
    """The natural cubic spline through the maxima; at each end it takes the nearest one's height."""
    n = len(signal)
    x, y = np.zeros(n, np.int64), np.empty(n)
    last = 1
    for i in range(1, n - 1):
        if signal[i - 1] < signal[i] >= signal[i + 1]:
            x[last], y[last] = i, signal[i]
            last += 1
    x[last], y[0], y[last] = n - 1, signal[0], signal[n - 1]
    if last > 1:
        y[0], y[last] = max(y[0], y[1]), max(y[last], y[last - 1])

    # Thomas's algorithm for the second derivatives at the knots.
    bend, upper = np.zeros(last + 1), np.zeros(last + 1)
    for k in range(1, last):
        before, after = x[k] - x[k - 1], x[k + 1] - x[k]
        pivot = 2 * (before + after) - before * upper[k - 1]
        upper[k] = after / pivot
        bend[k] = (
            6 * ((y[k + 1] - y[k]) / after - (y[k] - y[k - 1]) / before) - before * bend[k - 1]
        ) / pivot
    for k in range(last - 1, 0, -1):
        bend[k] -= upper[k] * bend[k + 1]

    spline = np.empty(n)
    for k in range(last):
        width = x[k + 1] - x[k]
        slope = (y[k + 1] - y[k]) / width - width * (2 * bend[k] + bend[k + 1]) / 6
        jerk = (bend[k + 1] - bend[k]) / (6 * width)
        for t in range(width + 1):
            spline[x[k] + t] = y[k] + t * (slope + t * (bend[k] / 2 + t * jerk))
    return spline
