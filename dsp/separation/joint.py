"""Algorithms that diagonalise a set of matrices: JADE, SOBI and AMUSE."""

import math
from itertools import combinations

import numpy as np

from dsp.arrays import Floats
from dsp.separation.base import Rotation, givens
from dsp.separation.cumulants import fourth_cumulants
from dsp.separation.settings import AmuseSettings, SobiSettings, SweepSettings


def jade(white: Floats, settings: SweepSettings) -> Rotation:
    """Joint diagonalisation of the fourth-order cumulant matrices (Cardoso and Souloumiac 1993)."""
    return _diagonalise(fourth_cumulants(white).reshape(-1, len(white), len(white)), settings)


def sobi(white: Floats, settings: SobiSettings) -> Rotation:
    """Joint diagonalisation of the covariances at many lags (Belouchrani et al. 1997)."""
    return _diagonalise(np.array([_lagged(white, lag + 1) for lag in range(settings.lags)]), settings)


def amuse(white: Floats, settings: AmuseSettings) -> Rotation:
    """Eigenvectors of the covariance at one lag (Tong et al. 1991)."""
    return Rotation(np.linalg.eigh(_lagged(white, settings.lag_samples))[1].T[::-1])


def _lagged(white: Floats, lag: int) -> Floats:
    covariance = white[:, lag:] @ white[:, :-lag].T / white.shape[1]
    return (covariance + covariance.T) / 2


def _diagonalise(matrices: Floats, settings: SweepSettings) -> Rotation:
    """Jacobi rotations, each of the angle that is best for its pair across all the symmetric matrices."""
    total = np.eye(matrices.shape[1])
    for _ in range(settings.max_sweeps):
        settled = True
        for p, q in combinations(range(len(total)), 2):
            on, off = matrices[:, p, p] - matrices[:, q, q], 2 * matrices[:, p, q]
            angle = math.atan2(2 * on @ off, on @ on - off @ off) / 4
            if abs(angle) > settings.tolerance:
                turn = givens(len(total), p, q, angle)
                matrices, total, settled = turn @ matrices @ turn.T, turn @ total, False
        if settled:
            return Rotation(total)
    return Rotation(total, converged=False)
