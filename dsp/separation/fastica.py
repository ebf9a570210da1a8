"""FastICA (Hyvärinen 1999), one source at a time, with the over-relaxation of Hao et al. 2022."""

import numpy as np

from dsp.arrays import Floats
from dsp.separation.base import Rotation, orthogonal_unit, thin
from dsp.separation.settings import FastIcaSettings

MAX_SAMPLES = 30_000  # a minute at 500 Hz; more adds time, not accuracy
PATIENCE = 0.25  # share of the iterations after which steps are halved, which breaks a cycle


def fastica(white: Floats, settings: FastIcaSettings) -> Rotation:
    """Fixed-point ascent of negentropy from seeded random weights.

    Hao et al. do not give their factor's rule. Here the lengthened step is taken whenever it lands
    nearer to a fixed point than Newton's own.
    """
    white = thin(white, MAX_SAMPLES)
    rows, converged = np.random.default_rng(settings.seed).normal(size=(len(white), len(white))), True
    for k in range(len(rows)):
        rows[k], settled = _one_unit(white, rows[k], rows[:k], settings)
        converged &= settled
    return Rotation(rows, converged)


def _one_unit(white: Floats, start: Floats, found: Floats, settings: FastIcaSettings) -> tuple[Floats, bool]:
    def with_newton_step(weights: Floats) -> tuple[Floats, Floats]:
        w = orthogonal_unit(weights, found)
        g, mean_slope = _nonlinearity(w @ white, settings.nonlinearity)
        target = orthogonal_unit(white @ g / len(g) - mean_slope * w, found)
        return w, np.copysign(1, target @ w) * target - w

    w, step = with_newton_step(start)
    for iteration in range(settings.max_iterations):
        if np.linalg.norm(step) < settings.tolerance:
            return w, True
        factors = (
            sorted({1.0, settings.relaxation}) if iteration <= PATIENCE * settings.max_iterations else [0.5]
        )
        tried = [with_newton_step(w + factor * step) for factor in factors]
        w, step = min(tried, key=lambda pair: float(pair[1] @ pair[1]))
    return w, False


def _nonlinearity(y: Floats, name: str) -> tuple[Floats, float]:
    """g(y), and the mean of its derivative."""
    if name == "tanh":
        g = np.tanh(y)
        return g, float(1 - g @ g / len(y))
    if name == "gauss":
        bell = np.exp(-y * y / 2)
        return y * bell, float((1 - y * y) @ bell / len(y))
    return y * y * y, float(3 * y @ y / len(y))
