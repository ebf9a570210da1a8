"""The fast transversal filter (Cioffi and Kailath 1984), stabilised after Slock and Kailath (1991)."""

import numpy as np
from numba import njit

from dsp.adaptive.taps import PRIOR_ENERGY, check_forgetting, delay_line
from dsp.arrays import Floats

# The backward prediction error can be had in two ways that differ only by rounding. Feeding the
# difference back, with these gains for the predictor and for its energy, makes rounding errors decay.
PREDICTOR_FEEDBACK = 1.5
ENERGY_FEEDBACK = 2.5
LARGEST_DRIFT = 1e-4  # squared difference of the two, over the backward energy, that forces a restart
SMALLEST_ENERGY = 1e-9  # prediction energy below which a unit-power reference has run silent


def ftf(desired: Floats, reference: Floats, order: int, forgetting: float) -> Floats:
    """The same filter as `rls`, at a cost that grows only linearly with `order`.

    Four transversal filters work together: forward and backward predictors of the reference, the gain,
    and the joint-process weights. Error feedback keeps them stable for `forgetting` above
    1 - 1 / (2 order) on a steady reference. Where they drift all the same, the first three restart and
    the weights carry on.
    """
    check_forgetting(forgetting)
    target, line = delay_line(desired, reference, order)
    weights, estimate = np.zeros(order), np.zeros(len(target))
    start = 0
    while start < len(target):
        start = _run(target, line, float(forgetting), start, weights, estimate)
    return estimate


@njit(cache=True, error_model="numpy")
def _run(
    desired: Floats, line: Floats, forgetting: float, start: int, weights: Floats, estimate: Floats
) -> int:
    """Filter from `start` with fresh predictors; returns the sample at which to start again."""
    order = len(weights)
    forward, backward, gain = np.zeros(order), np.zeros(order), np.zeros(order)
    extended, taps = np.zeros(order + 1), np.zeros(order + 1)
    forward_energy, backward_energy = PRIOR_ENERGY, PRIOR_ENERGY / forgetting**order
    inverse_conversion = 1.0
    for n in range(start, len(desired)):
        # The recursions assume silence before `start`, so their taps fill up from there.
        for k in range(order, 0, -1):
            taps[k] = taps[k - 1]
        taps[0] = line[n + order]
        forward_error, backward_error, estimate[n] = taps[0], taps[order], 0.0
        for k in range(order):
            forward_error -= forward[k] * taps[k + 1]
            backward_error -= backward[k] * taps[k]
            estimate[n] += weights[k] * line[n + order - k]

        extended[0] = forward_error / (forgetting * forward_energy)
        forward_posterior = forward_error / inverse_conversion
        for k in range(order):
            extended[k + 1] = gain[k] - extended[0] * forward[k]
            forward[k] += gain[k] * forward_posterior
        forward_energy = forgetting * forward_energy + forward_error * forward_posterior

        implied_error = forgetting * backward_energy * extended[order]
        drift = backward_error - implied_error
        inverse_conversion = 1.0
        for k in range(order):
            gain[k] = extended[k] + extended[order] * backward[k]
            inverse_conversion += gain[k] * taps[k]
        sound = drift * drift < LARGEST_DRIFT * backward_energy and inverse_conversion > 1 - LARGEST_DRIFT
        if not (sound and min(forward_energy, backward_energy) > SMALLEST_ENERGY):
            return n + 1

        backward_posterior = (implied_error + PREDICTOR_FEEDBACK * drift) / inverse_conversion
        fed_back = implied_error + ENERGY_FEEDBACK * drift
        backward_energy = forgetting * backward_energy + fed_back * fed_back / inverse_conversion
        # After a restart the gain does not match the weights' taps until its own have filled.
        learning = start == 0 or n >= start + order
        posterior = (desired[n] - estimate[n]) / inverse_conversion if learning else 0.0
        for k in range(order):
            backward[k] += gain[k] * backward_posterior
            weights[k] += gain[k] * posterior
    return len(desired)
