"""RADICAL (Learned-Miller and Fisher 2003): least entropy by spacings, searched pair by pair."""

from itertools import combinations

import numpy as np

from dsp.arrays import Floats
from dsp.separation.base import Rotation, givens, thin
from dsp.separation.settings import RadicalSettings

MOST_SAMPLES = 6000  # each angle sorts them all
SMALLEST_SPACING = 1e-6  # a flat stretch repeats one value, whose entropy would be minus infinity
# A turn must lower the pair's entropy by more than the estimate's own scatter, about this over the root
# of the sample count; otherwise two Gaussian sources would be turned for ever.
SCATTER_NATS = 0.1


def radical(white: Floats, settings: RadicalSettings) -> Rotation:
    """Turn each pair to the angle of least summed entropy, until no turn helps.

    The paper smooths small samples by adding noisy copies of each point; thousands of samples need none.
    """
    white = thin(white, MOST_SAMPLES)
    # Half a turn holds both outputs of every rotation: they lie a quarter turn apart.
    angles = (np.arange(2 * settings.angles) - settings.angles // 2) * np.pi / (2 * settings.angles)
    directions = np.column_stack([np.cos(angles), np.sin(angles)]).astype(np.float32)
    rows = np.eye(len(white))
    for _ in range(settings.max_sweeps):
        settled = True
        for p, q in combinations(range(len(rows)), 2):
            pair = (rows[[p, q]] @ white).astype(np.float32)
            entropy = _entropy(directions @ pair).reshape(2, -1).sum(axis=0)
            best = np.argmin(entropy)
            if entropy[settings.angles // 2] - entropy[best] > SCATTER_NATS / np.sqrt(white.shape[1]):
                rows, settled = givens(len(rows), p, q, angles[best]) @ rows, False
        if settled:
            return Rotation(rows)
    return Rotation(rows, converged=False)


def _entropy(rows: Floats) -> Floats:
    """Vasicek's m-spacing estimate for each row, up to a constant, with m the root of its length."""
    rows.sort(axis=1)
    m = round(np.sqrt(rows.shape[1]))
    return np.log(rows[:, m:] - rows[:, :-m] + SMALLEST_SPACING).mean(axis=1)
