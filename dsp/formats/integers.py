"""Integer layouts that numpy has no type for."""

import numpy as np

from dsp.arrays import Ints


def signed(values: Ints, bits: int) -> Ints:
    """The low `bits` of each value, as two's complement."""
    half = 1 << (bits - 1)
    return ((values & (2 * half - 1)) ^ half) - half


def int24(raw: Ints) -> Ints:
    """Little-endian triples of bytes."""
    low, middle, high = raw.reshape(-1, 3).astype(np.int32).T
    return signed(low | middle << 8 | high << 16, 24)
