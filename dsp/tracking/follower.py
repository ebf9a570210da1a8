"""Follow a fetus whose beat is known, at any rate from 30 to 300 bpm, with no rate preferred.

A hidden Markov model over every 8 ms cell and every beat interval, solved by the forward-backward
recursion. A beat is *steady* (its interval is near the one before), *free* (any interval: an ectopic
beat, or a fresh start) or the heart is *lost*. No beat needs a peak of its own, so evidence far under
the noise adds up, and a silence where beats are due adds up against them just as fast.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numba import njit

from dsp.arrays import Floats, Ints
from dsp.tracking.kernels import FS, as_float32, correlate
from dsp.tracking.tracker import Track, choose_beats

CELL = 2  # samples that share a state
CELL_HZ = FS / CELL
SHORTEST, LONGEST = 25, 250  # cells: 300 and 30 bpm
BIN_BPM = 2.5  # long intervals that differ by less share a state
STEP_TAIL = 1.6  # exponent of the Student's t density of a change in rate: heavy enough for a sudden fall
STAY_FREE, TO_LOST = 0.6, 3e-4  # probabilities at each beat
FOUND_PER_S, PRESENT_AT_START = 0.01, 0.5
RATE_WITHIN = 0.08  # of an interval, for `IntervalPosterior.probability`
# An ectopic beat comes from `LEAST_EARLY` cells early up to one of these. A longer interval has a longer
# reach, which never gets back to the beat before: one peak would then count as two beats.
LEAST_EARLY, EARLY_REACHES = 6, np.array([22, 26, 31, 38, 48])
_EARLY_BY = np.arange(EARLY_REACHES[-1], -EARLY_REACHES[-1] - 1, -1)
_EARLIER = as_float32((_EARLY_BY >= LEAST_EARLY) & (EARLY_REACHES[:, None] >= _EARLY_BY))
_EARLIER /= _EARLIER.sum(axis=1, keepdims=True)
_BLOCK = 24  # cells that are worked on together; under `SHORTEST`, so that none depends on another
_FLOOR = np.float32(1e-18)  # keeps out slow subnormal numbers
_RESCALE_ABOVE = 1e3
# The probability of each interval after a free beat: from the longest down, and from the shortest up.
_FREE_SHARES = as_float32(
    1 / np.log(LONGEST / SHORTEST) / [np.arange(LONGEST, SHORTEST - 1, -1), np.arange(SHORTEST, LONGEST + 1)]
)


@dataclass(frozen=True)
class Regularity:
    """`step_bpm` is the scale of the change in rate from beat to beat. The rest are probabilities."""

    step_bpm: float
    to_free: float
    dropped: float  # the rhythm goes on, but this beat has no QRS
    early: float = 0.0  # the rhythm goes on, but this beat comes early: an ectopic with a compensatory pause


SINUS = Regularity(step_bpm=1.6, to_free=5e-4, dropped=5e-3)
OCCASIONAL_ECTOPICS = Regularity(step_bpm=1.6, to_free=6e-3, dropped=3e-3, early=3e-3)
IRREGULAR = Regularity(step_bpm=2.0, to_free=0.12, dropped=0.08, early=0.06)


@dataclass(frozen=True)
class IntervalPosterior:
    """`ending[b, r, t]` is the probability that an interval of state r ends in cell t of block b."""

    ending: Floats
    present: Floats  # for each block of cells, the probability that the heart is not lost
    n_irregular: float  # the expected number of free, early and dropped beats

    def probability(self, beats_s: Floats) -> Floats:
        """For the interval that each beat ends, the probability that the rate is that, midway through it."""
        return _rate_probability(self.ending, _edges(), beats_s * CELL_HZ)

    def presence(self, times_s: Floats) -> Floats:
        return self.present.take((times_s * CELL_HZ / _BLOCK).astype(int), mode="clip")


def track_known(evidence: Floats, regularity: Regularity = SINUS) -> tuple[Track, IntervalPosterior]:
    """As `tracker.track`, with the posterior of the intervals."""
    n = len(evidence)
    ratios = np.ones(-(-n // (CELL * _BLOCK)) * CELL * _BLOCK, np.float32)
    ratios[:n] = np.exp(np.clip(evidence, -14, 14))
    peaks = (ratios[::CELL] + ratios[1::CELL]) / CELL
    on_time = 1 - regularity.dropped - regularity.early
    # The arrays that follow have a row for each reach.
    earlier = regularity.early * _EARLIER[: None if regularity.early else 1]
    reaches = _reaches().clip(max=len(earlier) - 1)
    otherwise = regularity.dropped + correlate(np.tile(peaks, (len(earlier), 1)), earlier)
    cells = on_time * peaks + otherwise
    ending, lost, total = _forward_backward(
        cells, reaches, _edges(), _transitions(regularity), PRESENT_AT_START, FOUND_PER_S / CELL_HZ, TO_LOST
    )
    by_reach = as_float32(reaches == np.arange(len(earlier))[:, None]) @ ending
    due = by_reach.transpose(1, 0, 2).reshape(cells.shape) / cells
    placed = np.sum(on_time * due + correlate(due, earlier[:, ::-1]), axis=0)
    density = (np.repeat(placed / CELL, CELL) * ratios)[:n].astype(np.float64)
    n_irregular = float(ending[:, -1].sum() + np.vdot(otherwise, due))
    likely = np.flatnonzero(density > 2e-3)
    chosen, probability = choose_beats(likely / FS, density[likely], 0.9 * SHORTEST / CELL_HZ)
    beats_s = _centres(density, likely[chosen]) / FS
    return Track(beats_s, probability, density, total), IntervalPosterior(ending, 1 - lost, n_irregular)


def _centres(density: Floats, peaks: Ints) -> Floats:
    """The mean time of each beat, which is steadier than its likeliest time where noise blurs it."""
    around = peaks[:, None] + np.arange(-15, 16)
    weights = density.take(around, mode="clip") * ((around >= 0) & (around < len(density)))
    return np.sum(weights * around, axis=1) / weights.sum(axis=1)


@cache
def _edges() -> Ints:
    """State r holds the intervals from `edges[r]` to before `edges[r + 1]`. One more is the free state."""
    edges = [SHORTEST]
    while edges[-1] <= LONGEST:
        edges.append(min(edges[-1] + max(round(BIN_BPM * edges[-1] ** 2 / (60 * CELL_HZ)), 1), LONGEST + 1))
    return np.array(edges)


@cache
def _reaches() -> Ints:
    """For each state, its place in `EARLY_REACHES`."""
    spare = np.append(_edges()[:-1], SHORTEST) - EARLY_REACHES[0]
    return np.searchsorted(EARLY_REACHES[1:], spare, "right")


@cache
def _transitions(regularity: Regularity) -> Floats:
    """At [r, s], the probability that an interval of state s follows one of state r."""
    edges = _edges()
    bpm, starts = 60 * CELL_HZ / np.arange(SHORTEST, LONGEST + 1), edges[:-1] - SHORTEST
    # Above 140 bpm the scale stays as wide as one cell. Below, it shrinks: a slow heart changes by fewer bpm.
    scale = regularity.step_bpm * (bpm[:, None] / 140) ** np.where(bpm[:, None] > 140, 2, 0.5)
    steps = (1 + ((bpm - bpm[:, None]) / scale) ** 2 / 2) ** -STEP_TAIL * bpm**2
    steps = np.add.reduceat(np.add.reduceat(steps, starts, axis=1), starts, axis=0)
    transitions = np.empty((len(edges), len(edges)))
    transitions[:-1, :-1] = steps / steps.sum(axis=1, keepdims=True) * (1 - regularity.to_free - TO_LOST)
    transitions[:-1, -1] = regularity.to_free
    transitions[-1, :-1] = (1 - STAY_FREE - TO_LOST) * np.add.reduceat(bpm, starts) / bpm.sum()
    transitions[-1, -1] = STAY_FREE
    return as_float32(np.maximum(transitions, 1e-9))


@njit(cache=True, fastmath=True)
def _gather(history: Floats, now: int, direction: int, edges: Ints, out: Floats) -> None:
    """For each state, the mean of `history` one of its intervals before (-1) or after (1) a block."""
    free, size = len(edges) - 1, np.uint64(out.shape[1])
    for r in range(free):
        share, at = np.float32(1.0 / (edges[r + 1] - edges[r])), np.uint64(now + direction * edges[r])
        for t in range(size):
            out[r, t] = share * history[r, at + t] + _FLOOR
        for k in range(edges[r] + 1, edges[r + 1]):
            at = np.uint64(now + direction * k)
            for t in range(size):
                out[r, t] += share * history[r, at + t]
    shares = _FREE_SHARES[int(direction > 0)]
    for t in range(size):
        at, total = np.uint64(now + (SHORTEST if direction > 0 else -LONGEST)) + t, _FLOOR
        for k in range(np.uint64(len(shares))):
            total += shares[k] * history[free, at + k]
        out[free, t] = total


@njit(cache=True, fastmath=True)
def _rescale(history: Floats, now: int, direction: int, edges: Ints, factor: float) -> None:
    """Multiply what `_gather` can still reach, from cell `now` on in `direction`."""
    for r in range(len(edges)):
        reach = edges[min(r + 1, len(edges) - 1)] - 1
        part = history[r, now : now + reach] if direction > 0 else history[r, now - reach : now]
        for t in range(len(part)):
            part[t] = part[t] * np.float32(factor) + _FLOOR


@njit(cache=True, fastmath=True)
def _forward_backward(
    ratios: Floats, rows: Ints, edges: Ints, transitions: Floats, present: float, found: float, to_lost: float
) -> tuple[Floats, Floats, float]:
    """The posterior of each state at each cell, that of being lost in each block, and the log of the total.

    Going forward, `history[r, t]` is the likelihood of a beat that starts an interval of state r. Going
    back, it is that of all that follows a beat which ends one. State r takes its evidence from row
    `rows[r]` of `ratios`.
    """
    n, n_states, free = ratios.shape[1], len(edges), len(edges) - 1
    n_blocks = n // _BLOCK
    history = np.zeros((n_states, LONGEST + n + LONGEST), np.float32)
    posterior = np.empty((n_blocks, n_states, _BLOCK), np.float32)
    gathered, mixed = np.empty((n_states, _BLOCK), np.float32), np.empty((n_states, _BLOCK), np.float32)
    onward = np.ascontiguousarray(transitions.T)
    lost, shrink = np.empty(n_blocks), np.ones(n_blocks)
    for r in range(free):  # any rate, at any phase
        interval = (edges[r] + edges[r + 1] - 1) / 2
        history[r, :LONGEST] = present * transitions[free, r] / (1 - transitions[free, free]) / interval
    now_lost, level = 1 - present, 0.0
    for b in range(n_blocks):
        start, now = np.uint64(b * _BLOCK), np.uint64(LONGEST + b * _BLOCK)
        lost[b] = now_lost
        ending = posterior[b]
        _gather(history, LONGEST + b * _BLOCK, -1, edges, ending)
        ending[free] += np.float32(now_lost * found)
        for r in range(n_states):
            row = np.uint64(rows[r])
            for t in range(np.uint64(ending.shape[1])):
                ending[r, t] *= ratios[row, start + t]
        mass = np.float32(0)
        for value in ending.ravel():
            mass += value
        np.dot(onward, ending, mixed)
        for r in range(n_states):
            for t in range(np.uint64(mixed.shape[1])):
                history[r, now + t] = mixed[r, t]
        now_lost += to_lost * float(mass)
        if mass > _RESCALE_ABOVE:
            shrink[b] = 1.0 / mass
            _rescale(history, LONGEST + (b + 1) * _BLOCK, -1, edges, shrink[b])
            now_lost /= float(mass)
            level += np.log(mass)

    total = now_lost
    history[:, LONGEST + n :] = 0
    for now_cell in range(LONGEST + n, LONGEST + n + LONGEST, _BLOCK):  # the beats due after the end
        _gather(history, min(now_cell, 2 * LONGEST + n - _BLOCK), -1, edges, gathered)
        total += gathered[:, max(now_cell + _BLOCK - 2 * LONGEST - n, 0) :].sum()
    history[:, LONGEST + n :] = 1 / total
    after_lost = 1 / total
    for b in range(n_blocks - 1, -1, -1):
        start, now = np.uint64(b * _BLOCK), np.uint64(LONGEST + b * _BLOCK)
        if shrink[b] != 1.0:
            _rescale(history, LONGEST + (b + 1) * _BLOCK, 1, edges, shrink[b])
            after_lost *= shrink[b]
        _gather(history, LONGEST + b * _BLOCK, 1, edges, gathered)
        np.dot(transitions, gathered, mixed)
        leaving = np.float32(to_lost * after_lost)
        for r in range(n_states):
            row = np.uint64(rows[r])
            for t in range(np.uint64(mixed.shape[1])):
                after = mixed[r, t] + leaving
                posterior[b, r, t] *= after
                history[r, now + t] = after * ratios[row, start + t]
        lost[b] *= after_lost
        after_lost += found * history[free, LONGEST + b * _BLOCK : LONGEST + (b + 1) * _BLOCK].sum()
    return posterior, lost, np.log(total) + level


@njit(cache=True, fastmath=True)
def _rate_probability(ending: Floats, edges: Ints, beats: Floats) -> Floats:
    probability = np.zeros(len(beats))
    for j in range(1, len(beats)):
        interval, middle = beats[j] - beats[j - 1], int((beats[j] + beats[j - 1]) / 2)
        for r in range(len(edges) - 1):
            length = (edges[r] + edges[r + 1] - 1) / 2
            if abs(length - interval) <= RATE_WITHIN * interval:
                for cell in range(middle, min(middle + int(length), len(ending) * _BLOCK)):
                    probability[j] += ending[cell // _BLOCK, r, cell % _BLOCK]
    return np.minimum(probability, 1.0)
