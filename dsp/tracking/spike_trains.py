"""Cancel a muscle's motor unit: spikes of one shape that come faster than any heart beats."""

import numpy as np
from numba import njit

from dsp.arrays import Bools, Floats, Ints
from dsp.filters import bandpass, moving_mean
from dsp.tracking.kernels import FS, epoch, near, overlap_add, to_samples

BAND_HZ = (25.0, 110.0)
SPIKE_S = 0.02
SPAN = 500  # samples: 2 s
MIN_SPIKES = 12  # in a span, away from the mother's QRS: more than twins or a heart at 300 bpm have
APART = 15  # samples: 60 ms
OVER_THE_FLOOR = 8.0  # the least of the spikes' powers over the span's median; in Gaussian noise about 2.5
SAME_POWER = 4.0  # ratio within which a peak counts as one of the spikes
MATERNAL_HALF, SPIKE_HALF = 10, 7  # samples
N_SHAPES = 2  # a spike and its slope, which allows for its timing


def estimate_spike_trains(residual: Floats, mother_s: Floats) -> Floats | None:
    """Leads x samples: the spikes of each train, fitted by their principal components. None without any."""
    sharp = bandpass(residual, FS, *BAND_HZ)
    power = moving_mean(sharp**2, SPIKE_S * FS)
    maternal = near(to_samples(mother_s), MATERNAL_HALF, residual.shape[1])
    estimate = np.zeros_like(residual)
    for lead in range(len(residual)):
        if len(spikes := _spikes(power[lead], maternal)) < MIN_SPIKES:
            continue
        seen, whole = (
            epoch(rows[lead, None], spikes, SPIKE_HALF, SPIKE_HALF)[0] for rows in (sharp, residual)
        )
        # The amounts are measured in the sharp band, where slow noise does not disturb them.
        amounts = np.linalg.svd(seen, full_matrices=False)[0][:, :N_SHAPES]
        fitted = amounts @ (amounts.T @ (whole - whole[:, [0, -1]].mean(axis=1, keepdims=True)))
        estimate[lead] = overlap_add(fitted[None], spikes, SPIKE_HALF, residual.shape[1])[0]
    return estimate if estimate.any() else None


@njit(cache=True)
def _spikes(power: Floats, maternal: Bools) -> Ints:
    """The peaks that belong to a train."""
    n = len(power)
    peaks, count = np.empty(n, np.int64), 0
    for i in range(1, n - 1):
        if power[i - 1] < power[i] >= power[i + 1]:
            if count and i - peaks[count - 1] < APART:
                peaks[count - 1] = i if power[i] > power[peaks[count - 1]] else peaks[count - 1]
            else:
                peaks[count], count = i, count + 1
    in_train, first, stop = np.zeros(count, np.bool_), 0, 0
    for start in range(0, n - SPAN + SPAN // 4, SPAN // 4):
        while first < count and peaks[first] < start:
            first += 1
        while stop < count and peaks[stop] < start + SPAN:
            stop += 1
        least = 0.0  # the `MIN_SPIKES`th tallest peak
        for j in range(first, stop):
            taller = 0
            for k in range(first, stop):
                taller += power[peaks[k]] > power[peaks[j]] and not maternal[peaks[k]]
            if taller == MIN_SPIKES - 1 and not maternal[peaks[j]]:
                least = power[peaks[j]]
        span, quiet = power[start : start + SPAN], 0
        for i in range(len(span)):
            quiet += OVER_THE_FLOOR * span[i] < least
        if 2 * quiet > len(span):
            for j in range(max(first - 4, 0), min(stop + 4, count)):
                in_train[j] |= least / SAME_POWER < power[peaks[j]] < SAME_POWER * least
    return peaks[:count][in_train]
