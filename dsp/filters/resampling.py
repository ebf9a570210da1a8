"""Band-limited resampling between any two rates, whole or not."""

import math
from functools import lru_cache

import numpy as np
from numba import njit

from dsp.arrays import Floats
from dsp.filters.rows import as_rows

HALF_WIDTH = 8  # samples of the slower rate on each side of the windowed sinc
KAISER_BETA = 6.0  # about 60 dB of stop-band attenuation
PHASES = 512  # fractional delays in the table: the timing error is under a thousandth of a sample


def resample(signal: Floats, fs: float, target_fs: float) -> Floats:
    """`signal` at `target_fs`, as float64. Sample 0 stays at time 0, and nothing drifts."""
    if fs == target_fs:
        return np.array(signal, dtype=np.float64)
    rows = as_rows(signal)
    out = np.empty((len(rows), math.ceil(rows.shape[1] * target_fs / fs - 1e-9)))
    if out.size:
        table = _sinc_table(max(fs / target_fs, 1.0))
        half = table.shape[1] // 2
        ends = rows[:, :1].repeat(half - 1, axis=1), rows[:, -1:].repeat(half + 1, axis=1)
        _interpolate(np.concatenate([ends[0], rows, ends[1]], axis=1), table, fs / target_fs, out)
    return out.reshape(*np.shape(signal)[:-1], out.shape[1])


@lru_cache(maxsize=16)
def _sinc_table(stretch: float) -> Floats:
    half = math.ceil(HALF_WIDTH * stretch)
    offset = np.arange(1 - half, half + 1) - np.linspace(0, 1, PHASES + 1)[:, None]
    table = np.sinc(offset / stretch) * np.i0(KAISER_BETA * np.sqrt(1 - (offset / half) ** 2))
    return table / table.sum(axis=1, keepdims=True)


@njit(cache=True, fastmath=True)
def _interpolate(padded: Floats, table: Floats, step: float, out: Floats) -> None:
    for row in range(out.shape[0]):
        for i in range(out.shape[1]):
            first = int(i * step)
            phase = np.uint64((i * step - first) * PHASES + 0.5)
            total = 0.0
            for k in range(table.shape[1]):
                total += table[phase, k] * padded[row, np.uint64(first + k)]
            out[row, i] = total
