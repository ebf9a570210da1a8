"""Template subtraction: TS and TSc (Sarafan et al. 2020) and TS-PCA (Behar et al. 2013)."""

from collections.abc import Callable

import numpy as np

from dsp.arrays import Bools, Floats, Ints
from dsp.cancellation.cycles import MIN_CYCLES, Cycles, align_beats, leading_shapes


def subtract_template(leads: Floats, fs: float, beats: Ints, n_cycles: int) -> Floats:
    """TS: from each cycle, subtract the mean of the `n_cycles` nearest ones."""
    return _cancel(leads, fs, beats, lambda cycles, _: _running_mean(cycles, n_cycles))


def subtract_scaled_template(leads: Floats, fs: float, beats: Ints, n_cycles: int) -> Floats:
    """TSc: as TS, with the template scaled to each cycle by least squares."""

    def scaled(cycles: Floats, owned: Bools) -> Floats:
        template = _running_mean(cycles, n_cycles)
        energy = np.sum(template**2 * owned, axis=1) + np.finfo(float).tiny
        return template * (np.sum(template * cycles * owned, axis=1) / energy)[:, None]

    return _cancel(leads, fs, beats, scaled)


def subtract_principal_cycles(leads: Floats, fs: float, beats: Ints, n_components: int) -> Floats:
    """TS-PCA: from each cycle, subtract its projection on the leading components of all cycles."""

    def projected(cycles: Floats, owned: Bools) -> Floats:
        shapes = leading_shapes(cycles * owned, n_components)
        return (cycles * owned) @ shapes.T @ shapes

    return _cancel(leads, fs, beats, projected)


def _cancel(leads: Floats, fs: float, beats: Ints, estimate: Callable[[Floats, Bools], Floats]) -> Floats:
    if len(beats) < MIN_CYCLES or not len(leads):
        return leads.copy()
    cycles = Cycles(align_beats(leads, fs, beats), fs, leads.shape[1])
    return np.array([cycles.subtract(lead, estimate(cycles.cut(lead), cycles.owned)) for lead in leads])


def _running_mean(cycles: Floats, count: int) -> Floats:
    count = min(count, len(cycles))
    first = np.clip(np.arange(len(cycles)) - count // 2, 0, len(cycles) - count)
    sums = np.cumsum(np.vstack([np.zeros(cycles.shape[1]), cycles]), axis=0)
    return (sums[first + count] - sums[first]) / count
