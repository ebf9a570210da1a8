"""A sampling rate and the gaps, from a column of times or a counter.

Time stamps may be exact, rounded, shared by a packet's rows, or late by a radio's delay. So only rows at
which the stamp changes are used, and each is compared with a steady clock; the difference is its residual.
Delay is never negative and is temporary, whereas lost rows raise every later residual. A gap is therefore a
lasting step in the residuals' running minimum.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats, Ints
from dsp.formats import limits

BLOCK_ROWS = 2**19
JITTER_SPAN_ROWS = 1000  # the span over which jitter is measured
STALL_ROWS = 8000  # the longest backlog that a recorder is expected to deliver late
STEP_TOLERANCE = 0.35  # of a step, within which it counts as even
LOSSES_COMPARED = 15  # this many random losses depart about four steps from a straight line
TRIMMING_ROUNDS = 5
MIN_STAMPS = 3
UNIX_FROM = 1e9  # 2001, in seconds
MIN_CYCLE = 4  # of a counter; a shorter one is a marker
MAX_LOSS_AT_WRAP = 128  # rows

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
        limits.check_gaps(len(self.rows) + len(rows))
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


def wrap_period(counts: Floats, step: float = 1) -> int | None:
    """The length of the cycle, if these are the values of a counter that adds `step` and starts again."""
    steps = np.diff(counts := counts[np.isfinite(counts)])
    if not (steps < 0).any() or (low := counts.min()) < -(2**31) or (high := counts.max()) >= 2**32:
        return None
    wraps = steps[steps < 0]
    cycle = int(step - np.median(wraps))
    if not high - low < cycle or np.sum(wraps == step - cycle) < max(2, len(wraps) / 2):
        # Too few clean wraps to measure the cycle by. It is a power of two, or else the counter was reset.
        cycle = 1 << int(high - min(low, 0)).bit_length()
        if not np.median(wraps % cycle) <= min(cycle / 2, max(cycle / 16, MAX_LOSS_AT_WRAP)):
            return None
    return cycle if cycle >= MIN_CYCLE * step and np.mean(steps % cycle == step) >= 0.9 else None


def counter_gaps(column: Column, n_rows: int) -> Gaps:
    """Rows that a counter skips. One that does not nearly always add the same is no evidence of any."""
    head = column(0, min(n_rows, BLOCK_ROWS))
    steps = np.diff(head[np.isfinite(head)])
    if not len(steps) or not 1 <= (step := float(np.median(steps))) < 2**16:
        return NO_GAPS
    if not (cycle := wrap_period(head, step)) and np.mean(steps == step) < 0.9:
        return NO_GAPS
    gaps = NO_GAPS
    for start in range(0, n_rows - 1, BLOCK_ROWS):
        steps = np.diff(column(start, min(start + BLOCK_ROWS + 1, n_rows)))
        steps = (steps % cycle if cycle else steps) / step
        # One damaged count makes two odd steps in a row; a loss makes one.
        regular = np.pad(steps == 1, 1, constant_values=True)
        skips = np.flatnonzero((steps > 1.5) & regular[:-2] & regular[2:])
        gaps = gaps.joined(start + skips + 1, np.round(steps[skips]) - 1)
    return gaps


def measure_timing(column: Column, n_rows: int, known: Gaps) -> Timing | None:
    """None where the stamps do not advance. `known` gaps are allowed for, and are part of the result."""
    rows, stamps = _stamp_changes(column, 0, min(n_rows, BLOCK_ROWS))
    if len(rows) < MIN_STAMPS:
        return None
    positions = known.positions(rows)
    period, jitter = _clock_with_losses(positions, stamps) or _steady_clock(positions, stamps)
    # Gaps are found better with a better period, so the first block is gone through twice.
    rough = (
        _fit_clock(column, min(n_rows, BLOCK_ROWS), known, period, jitter) if 0 < period < np.inf else None
    )
    return rough and _fit_clock(column, n_rows, known, rough.period, jitter)


def _fit_clock(column: Column, n_rows: int, known: Gaps, period: float, jitter: float) -> Timing | None:
    threshold, exact = max(period / 2, 1.5 * jitter), jitter <= period / 2
    gaps, steps_back, covariance, variance, longest = known, 0, 0.0, 0.0, 0.0
    first = None
    for start, rows, stamps in _blocks(column, n_rows):
        positions = known.positions(rows)
        first = stamps[0] - positions[0] * period if first is None else first
        residuals = stamps - stamps[0] - (positions - positions[0]) * period
        own = (rows >= start) & (rows < start + BLOCK_ROWS)
        steps = np.diff(residuals, prepend=residuals[0])
        # Exact stamps with a fixed number of digits grow coarser, and then move by half their new span.
        noticeable = np.maximum(threshold, exact * 0.6 * period * np.diff(rows, append=rows[-1]))
        jumps, sizes = _lasting_jumps(rows, residuals, np.flatnonzero(steps > noticeable), threshold)
        gaps = gaps.joined(rows[jumps[own[jumps]]], np.round(sizes[own[jumps]] / period))
        breaks = np.diff(stamps, prepend=stamps[0]) < -threshold
        steps_back += int(np.sum(breaks & own))
        breaks[jumps] = True
        breaks |= (np.abs(steps) > threshold) & exact
        x, y = _centred(np.cumsum(breaks), positions, residuals, threshold)
        covariance, variance, longest = (
            covariance + float(x @ y),
            variance + float(x @ x),
            max(longest, float(np.ptp(x))),
        )
    if first is None or not variance > 0 or not 0 < (refined := period + covariance / variance) < np.inf:
        return None
    tolerance = max(jitter, 4 * float(np.spacing(abs(first)))) / (longest * refined)
    return Timing(float(first), float(refined), tolerance, not exact, gaps, steps_back)


def _centred(stretch: Ints, positions: Floats, residuals: Floats, threshold: float) -> tuple[Floats, Floats]:
    """Points for a regression within each unbroken stretch, without those that a stall made late."""
    for _ in range(TRIMMING_ROUNDS):
        counts = np.maximum(np.bincount(stretch), 1)
        x = positions - (np.bincount(stretch, positions) / counts)[stretch]
        y = residuals - (np.bincount(stretch, residuals) / counts)[stretch]
        late = y - x * (x @ y) / (x @ x)
        punctual = ~(late > max(threshold, float(np.std(late))))
        if punctual.all():
            break
        stretch, positions, residuals = stretch[punctual], positions[punctual], residuals[punctual]
    return x, y


def _blocks(column: Column, n_rows: int) -> Iterator[tuple[int, Ints, Floats]]:
    for start in range(0, n_rows, BLOCK_ROWS):
        rows, stamps = _stamp_changes(
            column, max(start - STALL_ROWS, 0), min(start + BLOCK_ROWS + STALL_ROWS, n_rows)
        )
        if len(rows):
            yield start, rows, stamps


def _stamp_changes(column: Column, start: int, stop: int) -> tuple[Ints, Floats]:
    """The rows at which the stamp changes, without outliers."""
    stamps = column(start, stop)
    usable = np.isfinite(stamps)
    if np.mean(stamps > UNIX_FROM) > 0.5:
        usable &= stamps != 0  # loggers write 0 until their clock is set
    rows, stamps = start + np.flatnonzero(usable), stamps[usable]
    if len(rows) < MIN_STAMPS:
        return rows[:0], stamps[:0]
    before, here, after = stamps[:-2], stamps[1:-1], stamps[2:]
    outlier = np.pad((before <= after) & ((here < before) | (here > after)), 1)
    rows, stamps = rows[~outlier], stamps[~outlier]
    # Where rows share stamps, the first row may stand anywhere within its stamp's span.
    changes = np.diff(stamps) != 0
    changes = np.append(changes.mean() > 0.9, changes)
    return rows[changes], stamps[changes]


def _clock_with_losses(positions: Floats, stamps: Floats) -> tuple[float, float] | None:
    """Like `_steady_clock`, where rows or packets come at even steps but many are lost."""
    counts, spans = np.diff(positions), np.diff(stamps)
    multiples = spans / counts / np.median(spans / counts)
    whole = np.round(multiples)
    even = (np.abs(multiples - whole) < STEP_TOLERANCE) & (whole >= 1)
    losses = np.flatnonzero(even & (whole > 1))
    if even.mean() < 0.97 or np.mean(whole == 1) < 0.6 or len(losses) < MIN_STAMPS:
        return None
    # Rounding gives double steps too (800 Hz in whole milliseconds), but so evenly that the stamps keep
    # to a line. Losses come at random.
    if len(losses) > 0.01 * len(spans):
        parts = np.array_split(np.minimum(whole, 2), max(min(len(losses) // LOSSES_COMPARED, 100), 1))
        if np.median([np.ptp(np.cumsum(part - part.mean())) for part in parts]) <= 2.5:
            return None
    single = even & (whole == 1)
    period = spans[single].sum() / counts[single].sum()
    if not period > 0:
        return None
    return float(period), float(np.percentile(np.abs(spans - counts * period)[single], 99))


def _steady_clock(positions: Floats, stamps: Floats) -> tuple[float, float]:
    """The period, and the jitter: how far stamps usually depart from a clock with that period."""
    lag = int(np.clip(JITTER_SPAN_ROWS / np.mean(np.diff(positions)), 1, max(len(stamps) // 8, 1)))
    period = float(np.median((stamps[lag:] - stamps[:-lag]) / (positions[lag:] - positions[:-lag])))
    residuals = stamps - stamps[0] - (positions - positions[0]) * period
    windows = residuals[: len(residuals) // (lag + 1) * (lag + 1)].reshape(-1, lag + 1)
    return period, float(np.median(np.ptp(windows, axis=1)))


def _lasting_jumps(rows: Ints, residuals: Floats, candidates: Ints, threshold: float) -> tuple[Ints, Floats]:
    bounds = np.concatenate([[0], candidates, [len(rows)]])
    lows = np.clip(np.searchsorted(rows, rows[candidates] - JITTER_SPAN_ROWS), bounds[:-2], candidates - 1)
    highs = np.minimum(np.searchsorted(rows, rows[candidates] + STALL_ROWS, "right"), bounds[2:])
    sizes = np.array(
        [
            residuals[at:high].min() - residuals[low:at].min()
            for low, at, high in zip(lows, candidates, highs, strict=True)
        ]
    )
    lasting = sizes > threshold
    return candidates[lasting], sizes[lasting]
