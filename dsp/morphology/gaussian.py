"""A slow wave as a level plus two Gaussians (Behar et al. 2013, after Clifford and Villarreal 2006).

The papers start a gradient descent from a guess. Here every pair on a grid is tried first, so the fit
cannot settle in a wrong valley, and the wave's end is read from the sum, not from one Gaussian's width.
"""

from functools import lru_cache

import numpy as np

from dsp.arrays import Floats
from dsp.morphology.average import MS

WIDTHS = np.array([9.0, 13.0, 19.0, 27.0, 38.0, 54.0]) * MS  # standard deviations, each 1.4 times the last
CENTRE_STEP = 0.75  # widths between the centres that are tried
LARGEST_OVERLAP = 0.9  # two near-equal Gaussians of opposite sign could fit anything
REFINEMENTS = 3  # Gauss-Newton steps from the best pair on the grid
DAMPING = 1e-3


def fit_gaussians(rows: Floats) -> Floats:
    """The fitted curve of row 0; for the other rows, that fit moved to first order by their difference."""
    beat = rows[0]
    at = np.arange(len(beat), dtype=np.float64)
    shape = _best_pair(beat)
    curve, columns = _fit(beat, at, shape)
    for _ in range(REFINEMENTS):
        step = _damped_inverse(columns) @ (beat - curve)
        centres = np.clip(shape[0] + np.clip(step[3:5], -shape[1] / 2, shape[1] / 2), 0, at[-1])
        widths = np.clip(shape[1] * np.exp(np.clip(step[5:], -0.3, 0.3)), WIDTHS[0], WIDTHS[-1])
        moved = np.array([centres, widths])
        better, its_columns = _fit(beat, at, moved)
        if np.sum((beat - better) ** 2) >= np.sum((beat - curve) ** 2):
            break
        shape, curve, columns = moved, better, its_columns
    return curve + (rows - beat) @ _damped_inverse(columns).T @ columns


def _fit(beat: Floats, at: Floats, shape: Floats) -> tuple[Floats, Floats]:
    """The best curve with these centres and widths, and its derivative by each of its seven parameters."""
    z = (at - shape[0][:, None]) / shape[1][:, None]
    linear = np.vstack([np.ones(len(at)), np.exp(-0.5 * z**2)])
    heights = np.linalg.solve(linear @ linear.T + 1e-6 * np.eye(3), linear @ beat)
    waves = heights[1:, None] * linear[1:]
    return heights @ linear, np.vstack([linear, waves * z / shape[1][:, None], waves * z**2])


def _damped_inverse(columns: Floats) -> Floats:
    normal = columns @ columns.T
    return np.linalg.solve(normal + np.diag(DAMPING * np.diag(normal) + 1e-12), columns)


def _best_pair(beat: Floats) -> Floats:
    shapes, atoms, overlap, gain = _grid(len(beat))
    match = atoms @ beat
    explained = match[:, None] ** 2 + (match - overlap * match[:, None]) ** 2 * gain
    return shapes[:, np.unravel_index(np.argmax(explained), explained.shape)]


@lru_cache(maxsize=64)
def _grid(n: int) -> tuple[Floats, Floats, Floats, Floats]:
    shapes = np.array(
        [(centre, width) for width in WIDTHS for centre in np.arange(0, n, CENTRE_STEP * width)]
    ).T
    atoms = np.exp(-0.5 * ((np.arange(n) - shapes[0][:, None]) / shapes[1][:, None]) ** 2)
    atoms -= atoms.mean(axis=1, keepdims=True)
    atoms /= np.linalg.norm(atoms, axis=1, keepdims=True)
    overlap = atoms @ atoms.T
    apart = np.abs(overlap) <= LARGEST_OVERLAP
    return shapes, atoms, overlap, apart / np.where(apart, 1 - overlap**2, 1)
