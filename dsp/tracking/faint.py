"""Find a fetus whose single beats are lost in the noise, by its steadiness alone.

This is how an unknown one is found; `follower` tracks a known one. The peak tracker needs a peak at every
beat. Here the state is every sample with every interval, so evidence far under the noise adds up over
many beats. It costs more, and cannot follow an uneven rhythm.
"""

import numpy as np
from numba import njit

from dsp.arrays import Floats
from dsp.tracking.kernels import FS, as_float32, correlate
from dsp.tracking.tracker import Track, choose_beats

# (fastest, slowest, step of log interval). Outside the usual range a heart is seldom as steady.
_GRID_BPM = ((250.0, 180.0, 0.018), (180.0, 108.0, 0.01), (108.0, 50.0, 0.025))
_PARTS = [np.exp(np.arange(np.log(60 * FS / a), np.log(60 * FS / b) - s / 2, s)) for a, b, s in _GRID_BPM]
_DRIFT = as_float32(
    np.array([0.76, 0.095, 0.02, 0.005])
)  # chance of moving 0 to 3 steps either way at a beat
UNUSUAL = 0.7  # paid at each beat outside the usual range
# Probabilities that the fetus is lost: (at each beat, at an end of the window).
MAY_VANISH = (1e-4, 0.1)
STAYS = (1e-9, 1e-6)
STRONGEST = 10.0  # log-likelihood ratios are clipped to this, to stay within float32
# Intervals in samples, and what a beat at each is worth.
_USUAL = _PARTS[1], np.ones(len(_PARTS[1]))
_ANY = np.concatenate(_PARTS), np.repeat([UNUSUAL, 1.0, UNUSUAL], [len(part) for part in _PARTS])
_NO_STORE = np.empty((0, 0), np.float32)
_SPARE_BLOCKS = 8


def steadiness(evidence: Floats, jitter_s: float = 0.0) -> float:
    """The log-likelihood ratio of a fetus at a usual rate throughout; far cheaper than tracking it.

    `jitter_s` is how far single beats stray from the steady rhythm, as they do with fetal breathing.
    """
    return _sweep(_blur(_ratios(evidence), jitter_s), *_USUAL, _DRIFT, *STAYS, _NO_STORE, False)[0]


def track_faint(
    evidence: Floats, jitter_s: float, *, any_rate: bool = False, may_vanish: bool = False
) -> Track:
    """As `tracker.track`, for a steady fetus: by default one that keeps a usual rate throughout."""
    intervals, plausible = _ANY if any_rate else _USUAL
    model = intervals, plausible, _DRIFT, *(MAY_VANISH if may_vanish else STAYS)
    ratios = _ratios(evidence)
    blurred = _blur(ratios, jitter_s)
    store = np.empty((len(intervals), len(ratios)), np.float32)
    total, _, scale = _sweep(blurred, *model, store, False)
    reverse_total, joint, reverse_scale = _sweep(blurred[::-1].copy(), *model, store, True)
    # Both directions start from an even spread over the states, which their product then holds twice.
    due = joint[::-1] * np.exp(scale + reverse_scale[::-1] - (total + reverse_total) / 2) * intervals.sum()
    density = ratios * _blur(as_float32(due / blurred), jitter_s).astype(np.float64)
    likely = np.flatnonzero(density > 2e-3)
    chosen, probability = choose_beats(likely / FS, density[likely], intervals[0] / FS)
    return Track(likely[chosen] / FS, probability, density, total)


def _ratios(evidence: Floats) -> Floats:
    return np.exp(np.clip(as_float32(evidence), -STRONGEST, STRONGEST))


def _blur(values: Floats, jitter_s: float) -> Floats:
    if not jitter_s:
        return values
    reach = round(3 * jitter_s * FS)
    taps = np.exp(-np.abs(np.arange(-reach, reach + 1)) / (jitter_s * FS) * np.sqrt(2))
    return correlate(values[None], taps[None] / taps.sum())[0]


@njit(cache=True, fastmath=True)
def _sweep(
    ratios: Floats,
    intervals: Floats,
    plausible: Floats,
    drift: Floats,
    to_lost: float,
    ends: float,
    store: Floats,
    joining: bool,
) -> tuple[float, Floats, Floats]:
    """The forward recursion, in blocks of the shortest interval, within which no beat follows another.

    `leaving[r, t]` is the likelihood of a beat at t that the next follows after `intervals[r]`. A store
    with room keeps it, reversed in time; run backwards, `joining` multiplies that in. Returns the log
    of the total, the products, and the log of the scale at each sample.
    """
    n, n_states = len(ratios), len(intervals)
    block, history = int(intervals[0]) // 8 * 8, int(intervals[-1]) + 2
    leaving = np.zeros((n_states, history + _SPARE_BLOCKS * block), np.float32)
    arriving = np.zeros((n_states + 6, block), np.float32)
    joint, scale = np.zeros(n, np.float32), np.zeros(n)
    beat = np.zeros(block, np.float32)
    span = 0.0
    for r in range(n_states):
        span += intervals[r]
    for r in range(n_states):
        for t in range(history - int(intervals[r]), history):
            leaving[r, t] = 1.0 / span
    d0, d1, d2, d3 = drift[0], drift[1], drift[2], drift[3]
    lost, level, now = ends, 0.0, history
    for start in range(0, n, block):
        size = min(block, n - start)
        ratio, product = ratios[start : start + size], joint[start : start + size]
        if now + block > leaving.shape[1]:
            for r in range(n_states):
                reach = int(intervals[r]) + 1
                old, new = leaving[r, now - reach : now], leaving[r, history - reach : history]
                for t in range(reach):
                    new[t] = old[t]
            now = history
        fresh = np.float32(lost * to_lost / span + 1e-22)  # the floor keeps out slow subnormal numbers
        for t in range(size):
            beat[t] = 0.0
        for r in range(n_states):
            whole = int(intervals[r])
            late = np.float32((intervals[r] - whole) * plausible[r])
            early = np.float32(plausible[r]) - late
            source, here, there = np.uint64(r), np.uint64(now - whole), np.uint64(now - whole - 1)
            for t in range(np.uint64(size)):
                value = early * leaving[source, here + t] + late * leaving[source, there + t] + fresh
                arriving[r + 3, t] = value
                beat[t] += value
        for r in range(n_states):
            a, at = arriving, np.uint64(now)
            for t in range(np.uint64(size)):
                near = d0 * a[r + 3, t] + d1 * (a[r + 2, t] + a[r + 4, t])
                leaving[r, at + t] = ratio[t] * (
                    near + d2 * (a[r + 1, t] + a[r + 5, t]) + d3 * (a[r, t] + a[r + 6, t])
                )
        for r in range(len(store)):
            if joining:
                for t in range(np.uint64(size)):
                    product[t] += arriving[r + 3, t] * store[r, np.uint64(start) + t]
            else:
                for t in range(np.uint64(size)):
                    store[r, np.uint64(n - 1 - start) - t] = leaving[r, np.uint64(now) + t]
        mass = 0.0
        for t in range(size):
            mass += beat[t] * ratio[t]
            scale[start + t] = level
        now += size
        lost += to_lost * mass
        if mass > 1e6:
            shrink = np.float32(1.0 / mass)
            for r in range(n_states):
                recent = leaving[r, now - int(intervals[r]) - 1 : now]
                for t in range(len(recent)):
                    recent[t] *= shrink
            level += np.log(mass)
            lost /= mass
    lost *= ends
    for r in range(n_states):
        for t in range(now - int(intervals[r]), now):
            lost += leaving[r, t]
    return np.log(lost) + level, joint, scale
