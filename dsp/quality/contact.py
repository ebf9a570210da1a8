"""Samples that are no signal at all: missing, flat or against the amplifier's rail."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import njit

from dsp.arrays import Bools, Floats, Ints
from dsp.filters.rows import as_rows

GOOD, MISSING, FLAT, RAILED, CLIPPED = range(5)  # a clipped sample is flagged, but still used
LARGEST_UV = 1e9  # a kilovolt: a filler value, not a measurement
FLAT_S = 0.5  # no living lead holds one value for so long
RAILED_S = 0.04  # at the lead's extreme for longer than the tip of a QRS
CLIPPED_S = 0.012
MIN_CLIPPED = 4  # samples; fewer equal ones are just a rounded peak
DITHER_STEPS, DITHER_UV = 8.5, 10.0  # a lead that spans less than both holds only its converter's noise
WILD_RUN, WILD_STEPS, WILD_PARTS = 2, 20.0, 7  # samples; times the steepest usual step; parts of a window
MIN_ALIVE_S = 3.0  # a lead with less signal in a window is left out of it


@dataclass(frozen=True)
class Contact:
    """`state` holds one of the codes above for each sample of each lead."""

    state: Ints
    fs: float

    @cached_property
    def usable(self) -> Bools:
        return (self.state == GOOD) | (self.state == CLIPPED)

    @cached_property
    def alive(self) -> Ints:
        """The leads that are worth analysing."""
        return np.flatnonzero([np.count_nonzero(row) >= MIN_ALIVE_S * self.fs for row in self.usable])


def inspect_contact(leads: Floats, fs: float) -> Contact:
    state = np.zeros(leads.shape, np.uint8)
    clipped = max(CLIPPED_S * fs, MIN_CLIPPED)
    rows = as_rows(leads)
    _mark_wild(rows, state)
    _mark(rows, FLAT_S * fs, RAILED_S * fs, float(clipped), state)
    return Contact(state, fs)


@njit(cache=True)
def _mark_wild(leads: Floats, state: Ints) -> None:
    """A sample or two, far from both neighbours by the measure of the lead's steepest QRS, are a fault."""
    n = leads.shape[1]
    size = n // WILD_PARTS
    for row in range(leads.shape[0] if size > 2 * WILD_RUN else 0):
        x, steepest = leads[row], np.zeros(WILD_PARTS)
        for part in range(WILD_PARTS):
            for i in range(part * size + 1, (part + 1) * size):
                if abs(x[i] - x[i - 1]) > steepest[part]:
                    steepest[part] = abs(x[i] - x[i - 1])
        limit = np.inf  # from the median of the parts' steepest steps
        for step in steepest:
            if step > 0 and 2 * np.sum(steepest <= step) > WILD_PARTS:
                limit = min(limit, WILD_STEPS * step)
        for i in range(n):
            before = x[i - WILD_RUN] if i >= WILD_RUN else x[i + WILD_RUN + 1]
            after = x[i + WILD_RUN] if i + WILD_RUN < n else x[i - WILD_RUN - 1]
            if abs(x[i] - before) > limit and abs(x[i] - after) > limit:
                state[row, i] = MISSING


@njit(cache=True)
def _mark(leads: Floats, flat: float, railed: float, clipped: float, state: Ints) -> None:
    n = leads.shape[1]
    for row in range(leads.shape[0]):
        x = leads[row]
        low, high, finest = np.inf, -np.inf, np.inf
        for i in range(n):
            if state[row, i] == MISSING or not abs(x[i]) < LARGEST_UV:
                state[row, i] = MISSING
            elif x[i] < low or x[i] > high:
                low, high = min(low, x[i]), max(high, x[i])
            if i and 0 < abs(x[i] - x[i - 1]) < finest:
                finest = abs(x[i] - x[i - 1])
        if high - low < min(DITHER_STEPS * finest, DITHER_UV):
            for i in range(n):
                if state[row, i] == GOOD:
                    state[row, i] = FLAT
        start = 0
        for i in range(1, n + 1):
            if i < n and x[i] == x[start]:
                continue
            if i - start >= clipped and state[row, start] == GOOD:
                code = FLAT if i - start >= flat else GOOD
                # Zero is what recorders write for a lead that is off, even where it is the extreme.
                if low < high and x[start] != 0 and (x[start] == low or x[start] == high):
                    code = RAILED if i - start >= railed else CLIPPED
                for k in range(start, i):
                    state[row, k] = code
            start = i
