"""Where the QRS begins and ends: the first and last steep slope in any lead."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from dsp.arrays import Floats
from dsp.morphology.average import DEAD_UV, MS, Average
from dsp.morphology.beats import BEFORE, FETAL_QRS

SLOPE_MS = 2.0
REACH = round(70 * MS)
STEEP = 0.10  # of the steepest slope
ABOVE_NOISE = 3.0  # standard deviations of the slope
LONGEST_TURN = round(8 * MS)  # the slope passes through zero at the tip of each wave


def qrs_limits(average: Average) -> tuple[Floats, Floats, float]:
    """Onset and end in samples, for the beat and each noisy copy, and the steepest slope over its noise."""
    region = slice(BEFORE - REACH, BEFORE + REACH + 1)
    both = np.concatenate([average.uv[None, :, region], average.noise_uv[:, :, region]])
    slope = gaussian_filter1d(both, SLOPE_MS * MS, order=1, mode="nearest")
    slope /= slope[1:].std(axis=(0, 2))[:, None] + DEAD_UV / 100
    # Two directions hold nearly all of a QRS; more would add only noise.
    slope = np.linalg.svd(slope[0], full_matrices=False)[0][:, :2].T @ slope
    slope[1:] += slope[0]
    speed = np.sqrt(np.sum(slope**2, axis=1))
    top = REACH - FETAL_QRS + int(np.argmax(speed[0, REACH - FETAL_QRS : REACH + FETAL_QRS]))
    excess = speed - max(STEEP * speed[0, top], ABOVE_NOISE)
    start = region.start + top
    return start - _last_steep(excess[:, top::-1]), start + _last_steep(excess[:, top:]), float(speed[0, top])


def _last_steep(excess: Floats) -> Floats:
    """For each row, where it falls below zero and stays there, between samples."""
    steep = np.cumsum(np.pad(excess > 0, ((0, 0), (0, LONGEST_TURN + 1))), axis=1)
    last = np.argmax(steep[:, LONGEST_TURN + 1 :] == steep[:, : -LONGEST_TURN - 1], axis=1)
    rows = np.arange(len(excess))
    above, below = excess[rows, last], excess[rows, np.minimum(last + 1, excess.shape[1] - 1)]
    return last + np.clip(above / np.maximum(above - below, 1e-12), 0, 1)
