"""A sampling rate and the gaps, from a column of times or a counter.

Stamps may be exact, rounded, shared by a packet's rows, or late by a radio's delay. So only rows at which
the stamp changes are used, and each is compared with a steady clock. Delay is never negative and passes,
while lost rows put the stamps ahead for good: a gap is a lasting step in the smallest lead over that clock.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats, Ints
from dsp.errors import LimitError
from dsp.formats import limits

BLOCK_ROWS = 2**19
REACH_ROWS = 1000  # how far a delay may take to pass, and the span over which jitter is measured
MIN_STAMPS = 3
UNIX_FROM = 1e9  # 2001, in seconds
COUNTER_PERIODS = (2**7, 2**8, 2**16)

Column = Callable[[int, int], Floats]


@dataclass(frozen=True)
class Gaps:
    """`sizes[k]` rows were lost before row `rows[k]`."""

    rows: Ints
    sizes: Floats

    def positions(self, rows: Ints) -> Floats:
        """Where rows would stand had none been lost."""
        return rows + np.append(0, np.cumsum(self.sizes))[np.searchsorted(self.rows, rows, "right")]

    def joined(self, rows: Ints, sizes: Floats) -> "Gaps":
        if len(self.rows) + len(rows) > limits.MAX_GAPS:
            raise LimitError(f"the rows have more than {limits.MAX_GAPS} gaps, which is the limit")
        merged, place = np.unique(np.append(self.rows, rows).astype(np.int64), return_inverse=True)
        return Gaps(merged, np.bincount(place, np.append(self.sizes, sizes)).astype(float))


NO_GAPS = Gaps(np.zeros(0, np.int64), np.zeros(0))


@dataclass(frozen=True)
class Timing:
    """In the column's own unit. `tolerance` is the relative uncertainty of `period`."""

    first: float
    period: float
    tolerance: float
    jittered: bool
    gaps: Gaps
    steps_back: int


def counter_gaps(column: Column, n_rows: int) -> Gaps:
    """Rows that a counter skips. One that does not nearly always add 1 is no evidence of any."""
    head = column(0, min(n_rows, BLOCK_ROWS))
    if np.mean(np.diff(head) == 1) < 0.9:
        return NO_GAPS
    wraps_at = next((period for period in COUNTER_PERIODS if np.nanmax(head) == period - 1), None)
    wraps = wraps_at and (np.diff(head) == 1 - wraps_at).any()
    gaps = NO_GAPS
    for start in range(0, n_rows - 1, BLOCK_ROWS):
        steps = np.diff(column(start, min(start + BLOCK_ROWS + 1, n_rows)))
        if wraps_at and wraps:
            steps %= wraps_at
        # One damaged count makes two odd steps in a row; a loss makes one.
        regular = np.pad(steps == 1, 1, constant_values=True)
        skips = np.flatnonzero((steps > 1) & regular[:-2] & regular[2:])
        gaps = gaps.joined(start + skips + 1, np.round(steps[skips]) - 1)
    return gaps


def measure_timing(column: Column, n_rows: int, known: Gaps) -> Timing | None:
    """None where the stamps do not advance. `known` gaps are allowed for, and are part of the result."""
    rows, stamps = _ticks(column, 0, min(n_rows, BLOCK_ROWS))
    if len(rows) < MIN_STAMPS:
        return None
    period, jitter = _steady_clock(known.positions(rows), stamps)
    if not 0 < period < np.inf:
        return None
    first = stamps[0] - rows[0] * period
    threshold = max(period / 2, 1.5 * jitter)
    gaps, steps_back, covariance, variance, longest = known, 0, 0.0, 0.0, 0.0
    for start, rows, stamps in _blocks(column, n_rows):
        positions = known.positions(rows)
        ahead = stamps - stamps[0] - (positions - positions[0]) * period
        own = (rows >= start) & (rows < start + BLOCK_ROWS)
        steps = np.diff(ahead, prepend=ahead[0])
        jumps, sizes = _lasting_jumps(rows, ahead, np.flatnonzero(steps > threshold), threshold)
        gaps = gaps.joined(rows[jumps[own[jumps]]], np.round(sizes[own[jumps]] / period))
        breaks = steps < -max(threshold, REACH_ROWS * period if jitter > period / 2 else 0)
        steps_back += int(np.sum(own[1:] & (np.diff(stamps) < -threshold)))
        breaks[jumps] = True
        # The period is refined by a regression within the stretches between breaks.
        stretch = np.cumsum(breaks)
        counts = np.maximum(np.bincount(stretch), 1)
        x = positions - (np.bincount(stretch, positions) / counts)[stretch]
        y = ahead - (np.bincount(stretch, ahead) / counts)[stretch]
        covariance, variance = covariance + x @ y, variance + x @ x
        longest = max(longest, float(np.ptp(x)))
    if not variance > 0 or not 0 < (refined := period + covariance / variance) < np.inf:
        return None
    tolerance = max(jitter, 4 * float(np.spacing(abs(first)))) / (longest * refined)
    return Timing(float(first), float(refined), tolerance, jitter > period / 2, gaps, steps_back)


def _blocks(column: Column, n_rows: int) -> Iterator[tuple[int, Ints, Floats]]:
    for start in range(0, n_rows, BLOCK_ROWS):
        margin = 8 * REACH_ROWS
        rows, stamps = _ticks(column, max(start - margin, 0), min(start + BLOCK_ROWS + margin, n_rows))
        if len(rows):
            yield start, rows, stamps


def _ticks(column: Column, start: int, stop: int) -> tuple[Ints, Floats]:
    """The rows at which the stamp changes, without stray stamps."""
    stamps = column(start, stop)
    usable = np.isfinite(stamps)
    if np.mean(stamps > UNIX_FROM) > 0.5:
        usable &= stamps != 0  # loggers write 0 until their clock is set
    rows, stamps = start + np.flatnonzero(usable), stamps[usable]
    if len(rows) < MIN_STAMPS:
        return rows[:0], stamps[:0]
    before, here, after = stamps[:-2], stamps[1:-1], stamps[2:]
    stray = np.pad((before <= after) & ((here < before) | (here > after)), 1)
    rows, stamps = rows[~stray], stamps[~stray]
    # Where rows share stamps, the first row may stand anywhere within its stamp's span.
    changes = np.append(stamps[0] != stamps[1], np.diff(stamps) != 0)
    return rows[changes], stamps[changes]


def _steady_clock(positions: Floats, stamps: Floats) -> tuple[float, float]:
    """The period, and how far stamps usually stray from a clock with that period."""
    steps = np.diff(stamps) / np.diff(positions)
    usual = float(np.median(steps))
    if usual > 0 and np.median(np.diff(positions)) == 1:
        multiples = steps / usual
        on_grid = (np.abs(multiples - np.round(multiples)) < 0.01) & (multiples > 0.5)
        if on_grid.mean() > 0.999 and np.mean(multiples < 1.5) > 0.6:
            # Rounding gives double steps too (800 Hz in whole milliseconds), but never strays from a line.
            line = np.interp(positions, positions[[0, -1]], stamps[[0, -1]])
            if np.mean(multiples > 1.5) < 0.01 or np.ptp(stamps - line) > 2 * usual:
                return usual, float(np.ptp(steps[np.abs(multiples - 1) < 0.01].tolist() or [0]))
    lag = int(np.clip(REACH_ROWS / np.mean(np.diff(positions)), 1, max(len(stamps) // 8, 1)))
    period = float(np.median((stamps[lag:] - stamps[:-lag]) / (positions[lag:] - positions[:-lag])))
    ahead = stamps - stamps[0] - (positions - positions[0]) * period
    windows = ahead[: len(ahead) // (lag + 1) * (lag + 1)].reshape(-1, lag + 1)
    return period, float(np.median(np.ptp(windows, axis=1)))


def _lasting_jumps(rows: Ints, ahead: Floats, candidates: Ints, threshold: float) -> tuple[Ints, Floats]:
    bounds = np.concatenate([[0], candidates, [len(rows)]])
    lows = np.clip(np.searchsorted(rows, rows[candidates] - REACH_ROWS), bounds[:-2], candidates - 1)
    highs = np.minimum(np.searchsorted(rows, rows[candidates] + REACH_ROWS, "right"), bounds[2:])
    sizes = np.array(
        [
            ahead[at:high].min() - ahead[low:at].min()
            for low, at, high in zip(lows, candidates, highs, strict=True)
        ]
    )
    lasting = sizes > threshold
    return candidates[lasting], sizes[lasting]
