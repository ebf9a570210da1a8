"""The observed phase: where in its cycle a heart is at each sample, in cycles, whole at each R peak."""

import numpy as np

from dsp.arrays import Floats

STEADY_SHARE = 0.4  # of a usual beat, on each side of R, that runs at the usual speed
SQUEEZED_SHARE = 0.45  # of a short interval, at most, that each of its two beats may claim


def cardiac_phase(beats: Floats, n_samples: int) -> Floats:
    """The unwrapped phase, from two or more beat positions in samples.

    The thesis spreads a cycle evenly over each interval, which widens a QRS that precedes a pause. Here
    the waves pass at one speed and the quiet time between beats takes up the difference, as in a heart.
    """
    usual = np.median(np.diff(beats))
    # One more beat beyond each end, outside the signal, so that its edges have a phase too.
    padded = np.concatenate([[min(beats[0] - usual, -1)], beats, [max(beats[-1] + usual, n_samples)]])
    steady = np.minimum(STEADY_SHARE * usual, SQUEEZED_SHARE * np.diff(padded))
    cycles = np.arange(len(padded))
    knots = np.column_stack([padded[:-1], padded[:-1] + steady, padded[1:] - steady])
    phases = np.column_stack([cycles[:-1], cycles[:-1] + steady / usual, cycles[1:] - steady / usual])
    return np.interp(np.arange(n_samples), np.append(knots, padded[-1]), np.append(phases, cycles[-1]))
