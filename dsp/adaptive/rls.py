"""Recursive least squares with exponential forgetting."""

import numpy as np
from numba import njit

from dsp.adaptive.taps import PRIOR_ENERGY, check_forgetting, delay_line
from dsp.arrays import Floats

# Forgetting inflates the inverse correlation without end in directions that a silent or narrow-band
# reference never excites. It pauses while the trace is above this, far short of losing precision.
LARGEST_TRACE = 1e6


def rls(desired: Floats, reference: Floats, order: int, forgetting: float) -> Floats:
    """The exact weighted least-squares filter at every sample, at a cost of `order` squared."""
    check_forgetting(forgetting)
    target, line = delay_line(desired, reference, order)
    return _recurse(target, line, order, float(forgetting))


@njit(cache=True)
def _recurse(desired: Floats, line: Floats, order: int, forgetting: float) -> Floats:
    weights, gain = np.zeros(order), np.zeros(order)
    inverse = np.zeros((order, order))
    for k in range(order):
        inverse[k, k] = 1 / PRIOR_ENERGY
    estimate = np.zeros(len(desired))
    for n in range(len(desired)):
        trace, spread = 0.0, 0.0
        for i in range(order):
            total = 0.0
            for j in range(order):
                total += inverse[i, j] * line[n + order - j]
            gain[i] = total
            trace += inverse[i, i]
            spread += total * line[n + order - i]
            estimate[n] += weights[i] * line[n + order - i]
        keep = forgetting if trace < LARGEST_TRACE else 1.0
        share, growth = 1 / (keep + spread), 1 / keep
        for i in range(order):
            weights[i] += share * gain[i] * (desired[n] - estimate[n])
            for j in range(order):
                # Multiplying the two gains first keeps the matrix symmetric to the last bit.
                inverse[i, j] = (inverse[i, j] - gain[i] * gain[j] * share) * growth
    return estimate
