"""Where the QRS begins and ends: the first and last steep slope in any lead."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from dsp.arrays import Floats
from dsp.morphology.average import DEAD_UV, MS, Average
from dsp.morphology.beats import BEFORE

SLOPE_MS = 2.0  # the scale of the slope: a wavelet transform fine enough for a Q wave
REACH = round(70 * MS)  # to either side of the R peak
# Shares of the steepest slope. The onset's is the lower because a Q wave is often small.
ONSET_STEEP, FAINT_Q_STEEP, END_STEEP = 0.06, 0.02, 0.10
CORE_STEEP = 0.35  # everything between two slopes this steep is QRS, including notches and flat tops
EDGE = 3 * MS  # by which smoothing widens the QRS at each end
LONGEST_Q = 12 * MS  # a faint slope that lasts longer is the end of the P wave
CORE_REACH = round(45 * MS)
ABOVE_NOISE = 3.5  # standard deviations of the slope
LONGEST_TURN = round(8 * MS)  # the slope passes through zero at the tip of each wave


def qrs_limits(average: Average) -> tuple[Floats, Floats, float]:
    """Onset and end in samples, for the beat and each noisy copy, and the steepest slope over its noise."""
    region = slice(BEFORE - REACH, BEFORE + REACH + 1)
    both = np.concatenate([average.uv[None, :, region], average.noise_uv[:, :, region]])
    slope = gaussian_filter1d(both, SLOPE_MS * MS, order=1, mode="nearest")
    slope /= slope[1:].std(axis=(0, 2))[:, None] + DEAD_UV / 100
    # Two directions hold nearly all of a QRS; more would add only noise.
    slope = np.linalg.svd(slope[0], full_matrices=False)[0][:, :2].T @ slope
    speed = np.linalg.norm(slope[:1], axis=1)
    near = speed[0, REACH - CORE_REACH : REACH + CORE_REACH + 1]
    steepest = float(near.max())
    first, last = REACH - CORE_REACH + np.flatnonzero(near >= CORE_STEEP * steepest)[[0, -1]]

    def before(speed: Floats, steep: float) -> Floats:
        return first - _last_steep(speed[:, first::-1] - max(steep * steepest, ABOVE_NOISE))

    def after(speed: Floats) -> Floats:
        return last + _last_steep(speed[:, last:] - max(END_STEEP * steepest, ABOVE_NOISE))

    onset, end, faint_q = before(speed, ONSET_STEEP)[0], after(speed)[0], 0.0
    if (np.diff(speed[0, round(onset) : first + 1]) >= 0).all():  # no Q wave yet: lower the threshold
        faint_q = onset - before(speed, FAINT_Q_STEEP)[0]
    # Outside the QRS the beat is only noise, which the surrogates would otherwise hold twice.
    slope[1:] += slope[0] * (
        np.abs(np.arange(speed.shape[1]) - (onset + end) / 2) <= (end - onset) / 2 + EDGE
    )
    speed = np.linalg.norm(slope, axis=1)
    onsets = before(speed, ONSET_STEEP) - (faint_q if faint_q <= LONGEST_Q else 0)
    return region.start + onsets, region.start + after(speed), steepest


def _last_steep(excess: Floats) -> Floats:
    """For each row, where it falls below zero and stays there, between samples."""
    steep = np.cumsum(np.pad(excess > 0, ((0, 0), (0, LONGEST_TURN + 1))), axis=1)
    last = np.argmax(steep[:, LONGEST_TURN + 1 :] == steep[:, : -LONGEST_TURN - 1], axis=1)
    rows = np.arange(len(excess))
    above, below = excess[rows, last], excess[rows, np.minimum(last + 1, excess.shape[1] - 1)]
    return last + np.clip(above / np.maximum(above - below, 1e-12), 0, 1)
