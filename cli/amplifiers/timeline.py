"""Numbering an amplifier's samples so that what is lost stays a gap, and cutting them into chunks."""

from collections.abc import Iterator

import numpy as np

from cli.amplifiers.source import SampleBlock
from dsp.arrays import Floats, Ints

COUNTER_CYCLE = 256
LOOKAHEAD_S = 1.0  # samples are held back for this long, to tell a delay from a loss
MAX_TOLERANCE_S = 0.05  # a lasting delay of more than this is a loss, however the stamps jitter


class SampleNumbering:
    """Stamps jitter and stall, but catch up. Only after a loss are all later ones late for their number.

    So a gap is a step in the least lateness of the samples still to come. A counter gives a gap exactly, and
    the stamps then tell only how often it has wrapped.
    """

    def __init__(self, fs: float) -> None:
        self.fs = fs
        self.last_number = -1
        self._held: SampleBlock | None = None
        self._last_counter = np.nan
        self._origin_s: float | None = None  # the stamp that sample 0 would have, by the last one numbered
        self._jitter_s = 0.0

    def add(self, block: SampleBlock) -> tuple[Ints, Floats]:
        """The numbers and values of the samples that can be placed by now."""
        self._held = _joined(self._held, block)
        latest_s = np.maximum.accumulate(self._held.stamps_s)
        return self._release(int(np.sum(latest_s <= latest_s[-1:] - LOOKAHEAD_S)))

    def flush(self) -> tuple[Ints, Floats]:
        """Those of all the samples that were held back."""
        return self._release(len(self._held.stamps_s) if self._held else 0)

    def _release(self, ready: int) -> tuple[Ints, Floats]:
        if not (ready and (held := self._held)):
            return np.empty(0, np.int64), np.empty((0, 0))
        stamps_s = held.stamps_s
        counted = self.last_number + np.cumsum(self._steps(held))
        lateness_s = stamps_s - counted / self.fs
        least_s = np.minimum.accumulate(lateness_s[::-1])[::-1]
        self._jitter_s = max(self._jitter_s, float(np.max(lateness_s - least_s)))
        rises_s = np.diff(least_s, prepend=least_s[0] if self._origin_s is None else self._origin_s)
        lost = np.cumsum(self._lost(rises_s, has_counter=held.counters is not None))
        numbers = (counted + lost)[:ready].astype(np.int64)

        last = ready - 1
        self.last_number, self._origin_s = int(numbers[last]), float(least_s[last] - lost[last] / self.fs)
        counters = None
        if held.counters is not None:
            self._last_counter, counters = held.counters[last], held.counters[ready:]
        self._held = SampleBlock(held.values[:, ready:], stamps_s[ready:], counters)
        return numbers, held.values[:, :ready]

    def _steps(self, block: SampleBlock) -> Floats:
        if block.counters is None:
            return np.ones(len(block.stamps_s))
        return np.fmax(np.diff(block.counters, prepend=self._last_counter) % COUNTER_CYCLE, 1)

    def _lost(self, rises_s: Floats, *, has_counter: bool) -> Floats:
        if has_counter:
            return COUNTER_CYCLE * np.rint(np.maximum(rises_s, 0) * self.fs / COUNTER_CYCLE)
        tolerance_s = min(0.75 / self.fs + 2 * self._jitter_s, MAX_TOLERANCE_S)
        return np.where(rises_s > tolerance_s, np.rint(rises_s * self.fs), 0)


def _joined(first: SampleBlock | None, second: SampleBlock) -> SampleBlock:
    if first is None:
        return second
    counters = None
    if first.counters is not None and second.counters is not None:
        counters = np.concatenate([first.counters, second.counters])
    stamps_s = np.concatenate([first.stamps_s, second.stamps_s])
    return SampleBlock(np.hstack([first.values, second.values]), stamps_s, counters)


class Chunker:
    """Collects numbered samples into chunks of `length`, with NaN for those that never came."""

    def __init__(self, channels: int, length: int) -> None:
        self._values = np.full((channels, length), np.nan)
        self._start = self._filled = 0

    def add(self, numbers: Ints, values: Floats) -> Iterator[tuple[int, Floats]]:
        """The start and values of each chunk that these samples complete. One without any is left out."""
        length = self._values.shape[1]
        starts = numbers // length * length
        for start in np.unique(starts).tolist():
            if start != self._start:
                yield from self.flush()
            places = numbers[starts == start] - start
            self._values[:, places] = values[:, starts == start]
            self._start, self._filled = start, int(places[-1]) + 1
            if self._filled == length:
                yield from self.flush()

    def flush(self) -> Iterator[tuple[int, Floats]]:
        if self._filled:
            chunk, self._filled = self._values[:, : self._filled].copy(), 0
            self._values.fill(np.nan)
            yield self._start, chunk
