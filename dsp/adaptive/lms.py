"""Least mean squares (Widrow et al. 1975) and its normalised form."""

import numpy as np
from numba import njit

from dsp.adaptive.taps import delay_line
from dsp.arrays import Floats

NLMS_FLOOR = 1e-3  # of the taps' mean energy; keeps the step finite where the reference is silent


def lms(desired: Floats, reference: Floats, order: int, step: float) -> Floats:
    """LMS with a fixed step, given as a share of 1 / (order x reference power) so that units cancel.

    An ECG's QRS holds far more than the mean power and would make a fixed step diverge, so a step is
    cut where it would overshoot the sample it learns from.
    """
    target, line = _checked(desired, reference, order, step)
    return _descend(target, line, order, float(step), order / step, 0.0)


def nlms(desired: Floats, reference: Floats, order: int, step: float) -> Floats:
    """Normalised LMS: each step is divided by the energy in the taps."""
    target, line = _checked(desired, reference, order, step)
    return _descend(target, line, order, float(step), 0.0, NLMS_FLOOR * order)


def _checked(desired: Floats, reference: Floats, order: int, step: float) -> tuple[Floats, Floats]:
    if not 0 < step < 2:
        raise ValueError(f"step must be above 0 and below 2, got {step}")
    return delay_line(desired, reference, order)


@njit(cache=True)
def _descend(desired: Floats, line: Floats, order: int, step: float, fixed: float, floor: float) -> Floats:
    """Steps of 1 / `fixed` where that is given, else of `step` / (`floor` + the taps' energy)."""
    weights = np.zeros(order)
    estimate = np.zeros(len(desired))
    for n in range(len(desired)):
        energy = 0.0
        for k in range(order):
            tap = line[n + order - k]
            estimate[n] += weights[k] * tap
            energy += tap * tap
        rate = 1 / max(fixed, energy) if fixed > 0 else step / (floor + energy)
        correction = rate * (desired[n] - estimate[n])
        for k in range(order):
            weights[k] += correction * line[n + order - k]
    return estimate
