"""One array layout for the compiled kernels, so that each is compiled once."""

import numpy as np

from dsp.arrays import Floats


def as_rows(signal: Floats) -> Floats:
    """`signal` as a writable, contiguous float64 matrix whose rows run along its last axis."""
    array = np.require(signal, np.float64, ["C", "W"])
    return array.reshape(int(np.prod(array.shape[:-1])), array.shape[-1])
