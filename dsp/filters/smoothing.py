"""Moving averages."""

import numpy as np
from numba import njit

from dsp.arrays import Floats
from dsp.filters.rows import as_rows


def moving_mean(signal: Floats, width: float) -> Floats:
    """The mean of about `width` samples centred on each one; fewer at the ends."""
    rows = as_rows(signal)
    out = np.empty_like(rows)
    _moving_mean(rows, int(width // 2), out)
    return out.reshape(np.shape(signal))


@njit(cache=True)
def _moving_mean(rows: Floats, half: int, out: Floats) -> None:
    n = rows.shape[1]
    sums = np.zeros(n + 1)
    scale = 1.0 / (2 * half + 1)
    for row in range(rows.shape[0]):
        total = 0.0
        for i in range(n):
            total += rows[row, i]
            sums[i + 1] = total
        middle, ahead = out[row, half:], sums[2 * half + 1 :]
        for i in range(n - 2 * half):
            middle[i] = (ahead[i] - sums[i]) * scale
        for edge in range(min(half, n)):
            for i in (edge, n - 1 - edge):
                start, stop = max(i - half, 0), min(i + half + 1, n)
                out[row, i] = (sums[stop] - sums[start]) / (stop - start)
