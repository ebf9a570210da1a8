"""The peak tracker, for either heart: the probability of each candidate beat, given them all.

A hidden Markov model over candidate peaks, solved by the forward-backward recursion. At a beat the
heart is *steady* (the next interval is close to the last) or *free* (any interval may follow: an
ectopic or dropped beat, or a fresh start). Between beats it may be *lost* for any length of time.
A beat is only ever placed on a peak, so a clear pause stays a pause.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import njit

from dsp.arrays import Bools, Floats, Ints

PEAK_RADIUS_S = 0.016  # a candidate is the highest evidence within this
SAME_BEAT_S = 0.045  # candidates this close are rival timings of one beat
HOPELESS = -5.0  # log-likelihood ratio under which a peak is no candidate
CERTAIN = 12.0  # beyond it the ratio counts only by its logarithm: real noise has heavy tails
SIDE_LOBE_S, SIDE_LOBE_DROP = 0.1, 12.0  # a peak this near and this far under another is part of it
MAX_PER_BEAT = 7  # candidates; the work grows with the cube of their number
MIN_PROBABILITY = 0.15  # of a beat that is reported
_RESCALE_ABOVE = 1e60


@dataclass(frozen=True)
class RhythmPrior:
    """What a heart is expected to do. Spreads are of log(interval / the one before)."""

    shortest_s: float
    longest_s: float
    usual_s: tuple[float, float]  # steady intervals outside this range pay `unusual` a beat
    unusual: float
    tight_spread: float
    loose_spread: float
    loose_share: float
    to_free: float  # probabilities at each beat
    stay_free: float
    skip: float  # of a steady interval that is twice or half the last: a dropped beat
    to_lost: float
    found_per_s: float

    @cached_property
    def packed(self) -> Floats:
        """In the order that the kernels read it."""
        spreads = self.tight_spread, self.loose_spread, self.loose_share
        changes = self.to_free, self.stay_free, self.to_lost, self.found_per_s
        log_span = np.log(self.longest_s / self.shortest_s)
        return np.array([*self.usual_s, self.unusual, *spreads, *changes, log_span, self.skip])


@dataclass(frozen=True)
class Track:
    """Beats in seconds, each with its probability.

    `density` is the probability of a beat at each sample. `log_likelihood_ratio` is that of there being
    such a heart at all, against noise alone.
    """

    beats_s: Floats
    probability: Floats
    density: Floats
    log_likelihood_ratio: float

    def __getitem__(self, kept: Bools) -> "Track":
        return Track(self.beats_s[kept], self.probability[kept], self.density, self.log_likelihood_ratio)


def track(evidence: Floats, fs: float, rhythm: RhythmPrior) -> Track:
    """Follow a heart through `evidence`: at each sample, the log-likelihood ratio of a beat there."""
    evidence = np.ascontiguousarray(evidence, dtype=np.float64)
    times_s, masses = _candidates(evidence, fs, max(round(PEAK_RADIUS_S * fs), 1))
    most = round(MAX_PER_BEAT * len(evidence) / fs / rhythm.usual_s[1])
    if len(masses) > most:
        kept = masses > np.sort(masses)[-most - 1] * (1 - 1e-9)
        times_s, masses = times_s[kept], masses[kept]
    first = np.searchsorted(times_s, times_s - rhythm.longest_s)
    count = np.searchsorted(times_s, times_s - rhythm.shortest_s) - first
    # The heart was beating before the window and goes on after it, so neither end pays for that.
    typical_s = np.sqrt(rhythm.usual_s[0] * rhythm.usual_s[1])
    opening = np.exp(-((times_s / typical_s) ** 2)) / typical_s
    closing = np.exp(-(((len(evidence) / fs - times_s) / typical_s) ** 2))
    posterior, total = _forward_backward(times_s, masses, first, count, opening, closing, rhythm.packed)
    chosen, probability = choose_beats(times_s, posterior, rhythm.shortest_s)
    density = np.bincount(np.rint(times_s * fs).astype(int), posterior, len(evidence)).astype(np.float64)
    return Track(times_s[chosen], probability, density, total)


@njit(cache=True)
def _candidates(evidence: Floats, fs: float, radius: int) -> tuple[Floats, Floats]:
    """Each peak's time, and the integral of the likelihood ratio across it."""
    n = len(evidence)
    times, masses = np.empty(n), np.empty(n)
    found, reach = 0, int(SIDE_LOBE_S * fs)
    for i in range(1, n - 1):
        top = evidence[i]
        if not (top > HOPELESS and top > evidence[i - 1] and top >= evidence[i + 1]):
            continue
        highest = True
        for k in range(max(i - radius, 0), min(i + radius + 1, n)):
            highest = highest and evidence[k] <= top
        for k in range(max(i - reach, 0), min(i + reach + 1, n) if highest else 0):
            highest = highest and evidence[k] <= top + SIDE_LOBE_DROP
        if highest:
            width = 0.0
            for k in range(max(i - radius, 0), min(i + radius + 1, n)):
                width += np.exp(evidence[k] - top)
            bend = evidence[i - 1] - 2 * top + evidence[i + 1]
            times[found] = (i + 0.5 * (evidence[i - 1] - evidence[i + 1]) / bend) / fs
            masses[found] = (
                np.exp(min(top, CERTAIN) + 5 * np.log1p(min(max(top - CERTAIN, 0.0), 200.0) / 5)) * width / fs
            )
            found += 1
    return times[:found], masses[:found]


@njit(cache=True, fastmath=True, error_model="numpy", inline="always")
def _steady_density(change: float, model: Floats) -> float:
    """A narrow and a wide Student's t (3 degrees of freedom) over the change of log interval."""
    tight, loose, share = model[3], model[4], model[5]
    skipped = abs(change) > np.log(2.0) / 2
    change = abs(change) - np.log(2.0) if skipped else change
    a = 1.0 + change * change * (1.0 / (tight * tight))
    b = 1.0 + change * change * (1.0 / (loose * loose))
    a, b = a * a, b * b
    return (
        (model[11] if skipped else 1.0 - model[11])
        * (2 / np.pi)
        * ((1.0 - share) / tight * b + share / loose * a)
        / (a * b)
    )


@njit(cache=True, fastmath=True, error_model="numpy")
def _forward_backward(
    times: Floats,
    masses: Floats,
    first: Ints,
    count: Ints,
    opening: Floats,
    closing: Floats,
    model: Floats,
) -> tuple[Floats, float]:
    """`steady[j, k]` is beat j after candidate `first[j] + k`. Row j is stored over exp(`scale[j]`)."""
    n = len(times)
    low, high, unusual = model[0], model[1], model[2]
    to_free, stay_free, to_lost, found_per_s, log_span = model[6], model[7], model[8], model[9], model[10]
    stay_steady = 1.0 - to_free - to_lost
    most = 1
    for j in range(n):
        most = max(most, count[j])
    log_rr, link, steady = np.zeros((n, most)), np.zeros((n, most)), np.zeros((n, most))
    plausible = np.ones((n, most))
    free, all_steady, scale = np.zeros(n), np.zeros(n), np.zeros(n)
    lost, level, released, largest = 1.0, 0.0, 0, 1.0
    for j in range(n):
        if largest > _RESCALE_ABOVE:
            level += np.log(largest)
            lost /= largest
            largest = 1.0
        scale[j] = level
        while released < first[j] + count[j]:
            lost += to_lost * (free[released] + all_steady[released]) * np.exp(scale[released] - level)
            released += 1
        free[j] = masses[j] * (lost * found_per_s + opening[j] * np.exp(-level))
        for k in range(count[j]):
            i = first[j] + k
            rr = times[j] - times[i]
            log_rr[j, k] = np.log(rr)
            link[j, k] = masses[j] / rr * (1.0 if scale[i] == level else np.exp(scale[i] - level))
            plausible[j, k] = 1.0 if low < rr < high else unusual
            carried = 0.0
            for h in range(count[i]):
                carried += steady[i, h] * _steady_density(log_rr[j, k] - log_rr[i, h], model)
            entering = stay_steady * carried + (1.0 - stay_free) * free[i] / log_span
            steady[j, k] = link[j, k] * plausible[j, k] * entering
            free[j] += link[j, k] * (to_free * all_steady[i] + stay_free * free[i]) / log_span
            all_steady[j] += steady[j, k]
        largest = max(largest, free[j] + all_steady[j])

    whole = np.exp(-level)
    for j in range(n):
        whole += (to_lost + closing[j]) * (free[j] + all_steady[j]) * np.exp(scale[j] - level)
    after_steady, after_free, after_any = np.zeros((n, most)), np.zeros(n), np.zeros(n)
    posterior = np.zeros(n)
    refound, waiting = 0.0, n - 1
    for j in range(n - 1, -1, -1):
        if j < n - 1 and scale[j] != scale[j + 1]:
            refound *= np.exp(scale[j] - scale[j + 1])
        while waiting > j and first[waiting] + count[waiting] > j:
            refound += found_per_s * masses[waiting] * after_free[waiting] * np.exp(scale[j] - scale[waiting])
            waiting -= 1
        leaving = to_lost * refound + (to_lost + closing[j]) * np.exp(scale[j] - level) / whole
        after_free[j] += leaving
        posterior[j] = free[j] * after_free[j]
        for k in range(count[j]):
            i = first[j] + k
            ahead = after_steady[j, k] + after_any[j] + leaving
            posterior[j] += steady[j, k] * ahead
            ahead *= link[j, k] * plausible[j, k]
            after_any[i] += link[j, k] * after_free[j] * to_free / log_span
            after_free[i] += (link[j, k] * after_free[j] * stay_free + ahead * (1.0 - stay_free)) / log_span
            for h in range(count[i]):
                after_steady[i, h] += (
                    ahead * stay_steady * _steady_density(log_rr[j, k] - log_rr[i, h], model)
                )
    return posterior, np.log(whole) + level


@njit(cache=True)
def choose_beats(times: Floats, posterior: Floats, shortest_s: float) -> tuple[Ints, Floats]:
    """The beats, no closer than `shortest_s`, whose probabilities have the largest sum of squares."""
    n = len(times)
    probability, best = np.zeros(n), np.zeros(n + 1)
    before = np.zeros(n, np.int64)
    near = clear = 0
    for j in range(n):
        while times[j] - times[near] > SAME_BEAT_S:
            near += 1
        k = near
        while k < n and times[k] - times[j] <= SAME_BEAT_S:
            probability[j] += posterior[k]
            k += 1
        while times[j] - times[clear] >= shortest_s:
            clear += 1
        before[j] = clear
        # Among rival timings of one beat the likeliest wins.
        best[j + 1] = max(best[j], best[clear] + probability[j] * (probability[j] + 0.5 * posterior[j]))
    chosen, kept = np.empty(n, np.int64), np.empty(n)
    j = slot = n
    while j > 0:
        if best[j] > best[j - 1]:
            slot -= 1
            chosen[slot], kept[slot] = j - 1, min(probability[j - 1], 1.0)
            j = before[j - 1]
        else:
            j -= 1
    real = kept[slot:] > MIN_PROBABILITY
    return chosen[slot:][real], kept[slot:][real]
