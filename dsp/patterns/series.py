"""Small operations on a heart-rate series that has gaps."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Bools, Floats, Ints
from dsp.errors import UnsuitableRecording
from dsp.result import RATE_HZ

MINUTE = 60 * RATE_HZ  # samples
POSSIBLE_BPM = (25.0, 350.0)  # wider than heart block and tachyarrhythmia; monitors write 0 for no signal


def as_rate(fhr_bpm: ArrayLike, name: str = "fhr_bpm") -> Floats:
    """A copy with NaN wherever the input has None, 0, a masked value or no possible heart rate."""
    try:
        rate = np.array(fhr_bpm, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise UnsuitableRecording(f"{name} must be a series of numbers: {error}") from error
    if rate.ndim != 1:
        raise UnsuitableRecording(f"{name} must be one series at {RATE_HZ} Hz, got shape {rate.shape}")
    rate[~((rate >= POSSIBLE_BPM[0]) & (rate <= POSSIBLE_BPM[1]))] = np.nan
    if np.ma.isMaskedArray(fhr_bpm):
        rate[np.ma.getmaskarray(fhr_bpm)] = np.nan
    return rate


def runs(mask: Bools) -> Ints:
    """One (start, stop) row for each unbroken stretch of True."""
    edged = np.zeros(len(mask) + 2, dtype=bool)
    edged[1:-1] = mask
    return np.flatnonzero(edged[1:] != edged[:-1]).reshape(-1, 2)


def long_runs(mask: Bools, shortest: int) -> Ints:
    """The `runs` of `shortest` samples or more."""
    found = runs(mask)
    return found[found[:, 1] - found[:, 0] >= shortest]


def close_gaps(mask: Bools, longest: int) -> Bools:
    """`mask` with inner stretches of False, up to `longest` samples, set."""
    closed = mask.copy()
    for start, stop in runs(~mask):
        if start > 0 and stop < len(mask) and stop - start <= longest:
            closed[start:stop] = True
    return closed


def bridged(values: Floats) -> Floats:
    """Straight lines across the gaps. At least one value must be known."""
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(len(values)), known, values[known])


def in_rows(values: Floats, width: int) -> Floats:
    """Consecutive rows of `width` values, the last one filled up with NaN."""
    return np.concatenate([values, np.full(-len(values) % width, np.nan)]).reshape(-1, width)


def row_quantiles(rows: Floats, quantiles: Sequence[float], at_least: float) -> Floats:
    """Quantiles x rows, of the known values; NaN for a row that has fewer than `at_least`.

    `np.nanquantile` loops over rows in Python, which is too slow for live streams.
    """
    counts = np.isfinite(rows).sum(axis=1)
    ranks = np.rint(np.outer(quantiles, np.maximum(counts - 1, 0))).astype(int)
    return np.where(counts >= at_least, np.sort(rows, axis=1)[np.arange(len(rows)), ranks], np.nan)


def row_means(rows: Floats, at_least: float = 1) -> Floats:
    """The mean of each row's known values; NaN for a row that has fewer than `at_least`."""
    counts = np.isfinite(rows).sum(axis=1)
    return np.where(counts >= at_least, np.nansum(rows, axis=1) / np.maximum(counts, 1), np.nan)
