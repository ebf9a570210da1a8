"""A running median that looks only backwards, for the rules that compare a value with its past."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.alerts.stretch import SAMPLE_S, MonitoredStretch
from dsp.arrays import Floats
from dsp.patterns.series import row_quantiles

REFERENCE_STEP_S = 5.0  # a median over minutes needs no finer grid
REFERENCE_HOP = 12  # nor need it be taken more than once a minute
HISTORY_S, MIN_HISTORY_S = 1200.0, 120.0  # over the first, no acceleration can be the median
ROWS_AT_ONCE = 1024  # bounds the memory on a day's trace


def reference_of(
    stretch: MonitoredStretch, values: Floats, recent_s: float, judged_s: float, group: Floats | None = None
) -> Floats:
    """For values `REFERENCE_STEP_S` apart, the median of each one's past within its `group`.

    The last `recent_s` are left out, or an episode would become its own reference before it met the rule.
    They are drawn on only where the recording is too young to do without them. A trailing stretch that is
    `judged_s` longer than that past gets no reference at its beginning, which was judged when it was new.
    """
    history, least = (round(seconds / REFERENCE_STEP_S) for seconds in (HISTORY_S, MIN_HISTORY_S))
    width = history + math.ceil(recent_s / REFERENCE_STEP_S)
    padding_s = stretch.padding * SAMPLE_S
    recorded_s = len(stretch.rate) * SAMPLE_S - padding_s
    trailing = stretch.origin_s + padding_s > 0 and recorded_s >= HISTORY_S + recent_s + judged_s
    skip = width + math.ceil(padding_s / REFERENCE_STEP_S) if trailing else 0
    return past_median(values, width, history, least, skip, group, 1 if group is not None else REFERENCE_HOP)


def past_median(
    values: Floats, width: int, oldest: int, least: int, skip: int, group: Floats | None, hop: int = 1
) -> Floats:
    """For each value from index `skip`, the median of the `oldest` of the `width` values before it.

    Later ones are added only to make up `least` known values; with fewer than that the median is NaN.
    `group` is a rising number for each value: those of an earlier group are unknown to a later one.
    The median is taken at each multiple of `hop`, and held until the next.
    """
    pasts = sliding_window_view(np.concatenate([np.full(width, np.nan), values[:-1]]), width)
    medians, column = np.full(math.ceil(len(values) / hop), np.nan), np.arange(width)
    for first in range(skip // hop, len(medians), ROWS_AT_ONCE):
        rows = hop * np.arange(first, min(first + ROWS_AT_ONCE, len(medians)))
        past = pasts[rows]
        if group is not None:
            past[column < (np.searchsorted(group, group[rows]) - rows + width)[:, None]] = np.nan
        if np.count_nonzero(np.isfinite(past[:, :oldest]), axis=1).min() >= least:
            past = past[:, :oldest]
        else:
            past[(column >= oldest) & (np.cumsum(np.isfinite(past), axis=1) > least)] = np.nan
        medians[rows // hop] = row_quantiles(past, [0.5], least)[0]
    return np.repeat(medians, hop)[: len(values)]
