"""A running median that looks only backwards."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.arrays import Floats
from dsp.patterns.series import row_quantiles

ROWS_AT_ONCE = 1024  # bounds the memory on a day's trace


def past_median(
    values: Floats, width: int, oldest: int, least: int, skip: int, group: Floats | None
) -> Floats:
    """For each value from index `skip`, the median of the `oldest` of the `width` values before it.

    Later ones are added only to make up `least` known values; with fewer than that the median is NaN.
    `group` is a rising number for each value: those of an earlier group are unknown to a later one.
    """
    pasts = sliding_window_view(np.concatenate([np.full(width, np.nan), values[:-1]]), width)
    medians, column = np.full(len(values), np.nan), np.arange(width)
    for first in range(skip, len(values), ROWS_AT_ONCE):
        rows = np.arange(first, min(first + ROWS_AT_ONCE, len(values)))
        past = pasts[rows]
        if group is not None:
            past[column < (np.searchsorted(group, group[rows]) - rows + width)[:, None]] = np.nan
        past[(column >= oldest) & (np.cumsum(np.isfinite(past), axis=1) > least)] = np.nan
        medians[rows] = row_quantiles(past, [0.5], least)[0]
    return medians
