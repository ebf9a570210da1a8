"""Periodic component analysis (Sameni et al. 2008)."""

import numpy as np

from dsp.arrays import Floats, Ints


def periodic_components(white: Floats, beats: Ints) -> Floats:
    """Whitened signals turned so that the first repeats best from beat to beat, and the last least.

    Each sample is paired with the one at the same cardiac phase in the next cycle.
    """
    if len(beats) < 3 or not len(white):
        return white
    now = np.arange(beats[0], beats[-2])
    later = np.rint(np.interp(now, beats[:-1], beats[1:])).astype(int)
    covariance = white[:, now] @ white[:, later].T
    return np.linalg.eigh(covariance + covariance.T)[1].T[::-1] @ white
