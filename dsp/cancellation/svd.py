"""Maternal cancellation by singular value decomposition (Hao et al. 2022, steps 1 and 2)."""

import numpy as np
from scipy.ndimage import map_coordinates

from dsp.arrays import Floats, Ints
from dsp.cancellation.cycles import (
    AFTER_S,
    BEFORE_S,
    MIN_CYCLES,
    QRS_HALF_S,
    align_beats,
    leading_shapes,
)


def subtract_svd(leads: Floats, fs: float, beats: Ints, rank: int) -> Floats:
    """Interpolate the cycles to one period, keep `rank` singular values of their matrix, and subtract.

    Only the stretch between two QRS complexes is interpolated: a QRS does not lengthen with its cycle.
    """
    if len(beats) < MIN_CYCLES:
        return leads.copy()
    positions = align_beats(leads, fs, beats)
    period = round(float(np.median(np.diff(positions))))
    # One more cycle at each end covers the samples before the first beat and after the last.
    positions = np.concatenate([[positions[0] - period], positions, [positions[-1] + period]])
    qrs = np.array([-QRS_HALF_S, QRS_HALF_S]) * fs
    peak_column = round(period * BEFORE_S / (BEFORE_S + AFTER_S))
    real = (positions[:, None] + qrs).ravel()
    even = (period * np.arange(-1, len(beats) + 1)[:, None] + peak_column + qrs).ravel()
    to_matrix = np.interp(np.arange(len(beats) * period), even, real)
    to_lead = np.interp(np.arange(leads.shape[1]), real, even)

    residual = np.empty_like(leads)
    for k, lead in enumerate(leads):
        matrix = map_coordinates(lead, [to_matrix]).reshape(len(beats), period)
        shapes = leading_shapes(matrix, rank)
        residual[k] = lead - map_coordinates((matrix @ shapes.T @ shapes).ravel(), [to_lead])
    return residual
