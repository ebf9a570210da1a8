"""What every separation algorithm is given, and what it returns."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats

# A direction with less than this share of the strongest one's power is a flat or duplicated lead.
RANK_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Rotation:
    """Rows that turn whitened signals into sources, and whether the search for them settled."""

    matrix: Floats
    converged: bool = True


def whiten(signals: Floats, most: int) -> Floats:
    """Up to `most` principal components at unit variance, strongest first; none for flat signals."""
    centred = signals - signals.mean(axis=1, keepdims=True)
    power, axes = np.linalg.eigh(centred @ centred.T / centred.shape[1])
    keep = np.flatnonzero(power > RANK_TOLERANCE * power.max(initial=0) + np.finfo(float).tiny)[::-1][:most]
    return (axes[:, keep] / np.sqrt(power[keep])).T @ centred


def thin(white: Floats, most: int) -> Floats:
    """At most `most` evenly spread samples, for algorithms to which their order means nothing."""
    return np.ascontiguousarray(white[:, :: -(-white.shape[1] // most)])


def nearest_rotation(matrix: Floats) -> Floats:
    """The orthogonal matrix closest to `matrix`."""
    left, _, right = np.linalg.svd(matrix)
    return left @ right


def givens(size: int, p: int, q: int, angle: float) -> Floats:
    """The rotation that turns row `p` towards row `q`."""
    rotation = np.eye(size)
    rotation[p, p] = rotation[q, q] = np.cos(angle)
    rotation[p, q], rotation[q, p] = np.sin(angle), -np.sin(angle)
    return rotation


def orthogonal_unit(vector: Floats, found: Floats) -> Floats:
    """`vector` less its part along the orthonormal rows of `found`, at unit length."""
    rest = vector - found.T @ (found @ vector)
    return rest / np.linalg.norm(rest)
