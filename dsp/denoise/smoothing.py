"""Denoisers that need no beat detection."""

import numpy as np
from scipy.linalg import solveh_banded
from scipy.signal import savgol_filter

from dsp.arrays import Floats
from dsp.denoise.wavelet import noise_sd

SAVGOL_S = 0.03  # under half a QRS, so that its peak survives
SAVGOL_ORDER = 4
VARIATION_WEIGHT = 1.5  # of the noise's spread
VARIATION_LAG_S = 0.008  # noise is measured over this: long enough to see muscle, short against a wave
VARIATION_ROUNDS = 40


def savitzky_golay(lead: Floats, fs: float) -> Floats:
    """A sliding least-squares polynomial."""
    return savgol_filter(lead, max(round(SAVGOL_S * fs), SAVGOL_ORDER + 2) | 1, SAVGOL_ORDER)


def total_variation(lead: Floats, fs: float) -> Floats:
    """`minimise_variation`, weighted by the lead's own noise."""
    lag = max(1, round(VARIATION_LAG_S * fs))
    return minimise_variation(lead, VARIATION_WEIGHT * noise_sd(lead[lag:] - lead[:-lag], fs) / np.sqrt(2))


def minimise_variation(lead: Floats, weight: float, rounds: int = VARIATION_ROUNDS) -> Floats:
    """The x that minimises |lead - x|² / 2 + weight |Dx|, with D the first difference.

    By majorisation-minimisation: each round solves (diag|Dx| / weight + D Dᵀ) u = D lead, for x = lead - Dᵀu.
    """
    if weight <= 0:
        return lead.copy()
    steps = np.diff(lead)
    bands = np.full((2, len(steps)), -1.0)
    estimate = lead
    for _ in range(rounds):
        bands[1] = 2 + np.abs(np.diff(estimate)) / weight
        estimate = lead + np.diff(solveh_banded(bands, steps, check_finite=False), prepend=0, append=0)
    return estimate
