"""The fourth-order cumulants, which hold all that the kurtosis-based algorithms need from the samples."""

import numpy as np

from dsp.arrays import Floats

BLOCK_SAMPLES = 4096  # keeps the products of all pairs in the processor's cache


def fourth_cumulants(white: Floats) -> Floats:
    """The tensor cum(i, j, k, l) of whitened signals."""
    size, length = white.shape
    first, second = np.triu_indices(size)
    moments = np.zeros((len(first), len(first)))
    for start in range(0, length, BLOCK_SAMPLES):
        block = white[:, start : start + BLOCK_SAMPLES]
        products = block[first] * block[second]
        moments += products @ products.T / length
    pair = np.empty((size, size), dtype=int)
    pair[first, second] = pair[second, first] = np.arange(len(first))
    gaussian = np.multiply.outer(np.eye(size), np.eye(size))
    gaussian = gaussian + gaussian.transpose(0, 2, 1, 3) + gaussian.transpose(0, 2, 3, 1)
    return moments[pair[:, :, None, None], pair] - gaussian


def cross_cumulants(tensor: Floats, unmixing: Floats) -> Floats:
    """cum(y_i, y_j, y_j, y_j) for y = `unmixing` x the signals; the diagonal holds the kurtoses."""
    return unmixing @ np.array([tensor @ row @ row @ row for row in unmixing]).T


def plane_cumulants(tensor: Floats, u: Floats, v: Floats) -> Floats:
    """Coefficients, in rising powers of t, of the fourth cumulant of the direction u + t v."""
    uu, vv = tensor @ u @ u, tensor @ v @ v
    return np.array([u @ uu @ u, 4 * u @ uu @ v, 6 * v @ uu @ v, 4 * u @ vv @ v, v @ vv @ v])
