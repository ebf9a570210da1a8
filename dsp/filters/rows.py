"""One array layout for the compiled kernels, so that each is compiled once."""

import math

import numpy as np

from dsp.arrays import Floats


def as_rows(signal: Floats) -> Floats:
    """`signal` as a writable, contiguous float64 matrix whose rows run along its last axis."""
    array = np.ascontiguousarray(signal, dtype=np.float64)
    if not array.flags.writeable:
        array = array.copy()
    return array if array.ndim == 2 else array.reshape(math.prod(array.shape[:-1]), array.shape[-1])
