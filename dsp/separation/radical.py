"""RADICAL (Learned-Miller and Fisher 2003): least entropy by spacings, searched pair by pair."""

from itertools import combinations

import numpy as np

from dsp.arrays import Floats
from dsp.separation.base import Rotation, givens, thin
from dsp.separation.settings import RadicalSettings

MAX_SAMPLES = 6000  # each angle sorts them all
SMALLEST_SPACING = 1e-6  # a flat stretch repeats one value, whose entropy would be minus infinity
# A turn must lower the pair's entropy by more than the estimate's own scatter, about this over the root
# of the sample count; otherwise two Gaussian sources would be turned for ever.
SCATTER_NATS = 0.1


def radical(white: Floats, settings: RadicalSettings) -> Rotation:
    """Turn each pair to the angle of least summed entropy, until no turn helps.

    The paper smooths small samples by adding noisy copies of each point; thousands of samples need none.
    """
    white = thin(white, MAX_SAMPLES)
    rows = np.eye(len(white))
    for _ in range(settings.max_sweeps):
        settled = True
        for p, q in combinations(range(len(rows)), 2):
            if angle := _best_angle((rows[[p, q]] @ white).astype(np.float32), settings.angles):
                rows, settled = givens(len(rows), p, q, angle) @ rows, False
        if settled:
            return Rotation(rows)
    return Rotation(rows, converged=False)


def _best_angle(pair: Floats, n_angles: int) -> float:
    """The best of `n_angles` over a quarter turn, or 0: a coarse grid, then all near its best."""
    step = np.pi / 2 / n_angles
    stride = round(np.sqrt(n_angles / 2))
    coarse = (np.arange(0, n_angles, stride) * step + np.pi / 4) % (np.pi / 2) - np.pi / 4
    entropy = _summed_entropy(pair, coarse)
    fine = coarse[np.argmin(entropy)] + np.arange(1 - stride, stride) * step
    gain = entropy[0] - _summed_entropy(pair, fine)
    return float(fine[np.argmax(gain)]) if gain.max() > SCATTER_NATS / np.sqrt(pair.shape[1]) else 0.0


def _summed_entropy(pair: Floats, angles: Floats) -> Floats:
    both = np.concatenate([angles, angles + np.pi / 2])
    directions = np.column_stack([np.cos(both), np.sin(both)]).astype(np.float32)
    return _entropy(directions @ pair).reshape(2, -1).sum(axis=0)


def _entropy(rows: Floats) -> Floats:
    """Vasicek's m-spacing estimate for each row, up to a constant, with m the root of its length."""
    rows.sort(axis=1)
    m = round(np.sqrt(rows.shape[1]))
    return np.log(rows[:, m:] - rows[:, :-m] + SMALLEST_SPACING).mean(axis=1)
