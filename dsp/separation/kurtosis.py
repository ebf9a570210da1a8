"""Algorithms that work on kurtosis alone: RobustICA, KICA, ERICA and SIMBEC."""

from itertools import combinations

import numpy as np

from dsp.arrays import Floats
from dsp.separation.base import Rotation, givens, nearest_rotation, orthogonal_unit
from dsp.separation.cumulants import cross_cumulants, fourth_cumulants, plane_cumulants
from dsp.separation.settings import DeflationSettings, IterationSettings, SweepSettings

ERICA_ETA = 0.9  # the step's safety margin; any value below 1 keeps the unmixing matrix invertible
SMALLEST_KURTOSIS = 1e-3  # stands in for the kurtosis of a Gaussian source where it would divide


def robustica(white: Floats, settings: DeflationSettings) -> Rotation:
    """One source at a time, by exact line search on the absolute kurtosis (Zarzoso and Comon 2010).

    The algorithm needs no whitening; it is given whitened signals so that deflation is a projection.
    """
    tensor = fourth_cumulants(white)
    rows, converged = np.random.default_rng(settings.seed).normal(size=(len(white), len(white))), True
    for k in range(len(rows)):
        w = orthogonal_unit(rows[k], rows[:k])
        for _ in range(settings.max_iterations):
            known = np.vstack([rows[:k], w])
            gradient = tensor @ w @ w @ w
            gradient -= known.T @ (known @ gradient)
            if np.linalg.norm(gradient) < np.sqrt(np.finfo(float).eps):
                break
            direction = orthogonal_unit(gradient, known)
            angle = _best_on_line(plane_cumulants(tensor, w, direction))
            w = np.cos(angle) * w + np.sin(angle) * direction
            if abs(angle) < settings.tolerance:
                break
        else:
            converged = False
        rows[k] = w
    return Rotation(rows, converged)


def _best_on_line(c: Floats) -> float:
    """The angle at which |c(t)| / (1 + t^2)^2 peaks, t being its tangent: a root of a quartic."""
    roots = np.roots([-c[3], 4 * c[4] - 2 * c[2], 3 * (c[3] - c[1]), 2 * c[2] - 4 * c[0], c[1]])
    steps = np.append(roots.real, 0.0)
    return float(np.arctan(steps[np.argmax(np.abs(np.polyval(c[::-1], steps)) / (1 + steps**2) ** 2)]))


def kica(white: Floats, settings: SweepSettings) -> Rotation:
    """Kurtosis maximisation by plane rotations, as Jaros et al. 2023 describe KICA.

    Each rotation maximises |k1| + |k2| of its pair, which is the larger of |k1 + k2| and |k1 - k2|: the
    first is a sinusoid in four times the angle, the second in twice the angle.
    """
    tensor, rows = fourth_cumulants(white), np.eye(len(white))
    for _ in range(settings.max_sweeps):
        settled = True
        for p, q in combinations(range(len(rows)), 2):
            c = plane_cumulants(tensor, rows[p], rows[q])
            mean = (3 * (c[0] + c[4]) + c[2]) / 4
            total = complex(c[0] + c[4] - c[2], c[1] - c[3]) / 4 * np.copysign(1, mean)
            difference = complex(c[0] - c[4], (c[1] + c[3]) / 2) * np.copysign(1, c[0] - c[4])
            alike = abs(mean) + abs(total) >= abs(difference)
            angle = float(np.angle(total) / 4 if alike else np.angle(difference) / 2)
            if abs(angle) > settings.tolerance:
                rows, settled = givens(len(rows), p, q, angle) @ rows, False
        if settled:
            return Rotation(rows)
    return Rotation(rows, converged=False)


def erica(white: Floats, settings: IterationSettings) -> Rotation:
    """The equivariant quasi-Newton iteration B <- B - mu (C13 S - I) B (Cruces et al. 2002).

    C13 holds the outputs' cross-cumulants and S the signs of their kurtoses. B need not be orthogonal.
    """
    tensor, identity = fourth_cumulants(white), np.eye(len(white))
    rows = identity
    for _ in range(settings.max_iterations):
        cross = cross_cumulants(tensor, rows)
        signed = cross * np.copysign(1, np.diag(cross))
        if np.abs(signed - identity).max() < settings.tolerance:
            return Rotation(rows)
        step = min(
            2 * ERICA_ETA / (1 + 3 * ERICA_ETA), ERICA_ETA / (1 + ERICA_ETA * np.linalg.norm(signed, 1))
        )
        # The scale of each output settles with slope 4, so the published step would leave it ringing.
        rows = rows - step / 2 * (signed - identity) @ rows
    return Rotation(rows, converged=False)


def simbec(white: Floats, settings: IterationSettings) -> Rotation:
    """All sources at once, by natural-gradient ascent of summed |kurtosis| on the Stiefel manifold.

    After Cruces et al. 2004, but each pair's step is divided by its own kurtoses, not by the largest:
    the mother's is a hundred times that of noise, and one shared step would barely turn the noise.
    """
    tensor = fourth_cumulants(white)
    rows: Floats = np.eye(len(white))
    cross, step = cross_cumulants(tensor, rows), 1.0
    for _ in range(settings.max_iterations):
        size = np.abs(np.diag(cross))
        signed = cross * np.copysign(1, np.diag(cross))
        turn = (signed.T - signed) / (size[:, None] + size + SMALLEST_KURTOSIS)
        if step * np.abs(turn).max() < settings.tolerance:
            return Rotation(rows)
        tried = nearest_rotation(rows + step * turn @ rows)
        tried_cross = cross_cumulants(tensor, tried)
        if np.abs(np.diag(tried_cross)).sum() > size.sum():
            rows, cross, step = tried, tried_cross, min(2 * step, 1.0)
        else:
            step /= 2
    return Rotation(rows, converged=False)
