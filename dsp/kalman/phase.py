"""The observed phase: where in its cycle a heart is at each sample, in cycles, whole at each R peak."""

import numpy as np

from dsp.arrays import Floats, Ints

STEADY_SHARE = 0.4  # of a usual beat, on each side of R, that runs at the usual speed
SQUEEZED_SHARE = 0.45  # of a short interval, at most, that each of its two beats may claim
MATCH_SHARE = 0.08  # of a usual beat, on each side of R: about a QRS
SEARCH_SHARE = 0.03  # of a usual beat: how far a detector may have been off


def align_beats(lead: Floats, beats: Ints) -> Floats:
    """Each beat moved, by fractions of a sample, to where it best matches the mean QRS."""
    usual = np.median(np.diff(beats))
    half, reach = max(2, round(MATCH_SHARE * usual)), max(1, round(SEARCH_SHARE * usual))
    wide = lead.take(beats[:, None] + np.arange(-half - reach, half + reach + 1), mode="clip")
    shifted = np.lib.stride_tricks.sliding_window_view(wide, 2 * half + 1, axis=1)
    rows, best = np.arange(len(beats)), np.full(len(beats), reach)
    for _ in range(2):  # the first round sharpens the template
        template = shifted[rows, best].mean(axis=0)
        match = shifted @ (template - template.mean())
        best = match[:, 1:-1].argmax(axis=1) + 1
    before, peak, after = (match[rows, best + step] for step in (-1, 0, 1))
    curvature = np.minimum(before - 2 * peak + after, -np.finfo(np.float32).tiny)
    return np.unique(beats + best - reach + np.clip(0.5 * (before - after) / curvature, -0.5, 0.5))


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
