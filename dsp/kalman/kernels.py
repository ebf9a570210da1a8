"""A mean beat as a sum of Gaussian kernels, placed and fitted automatically."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import leastsq

from dsp.arrays import Floats

WIDTHS = np.geomspace(0.003, 0.12, 14)  # cycles: from a fetal Q wave to an adult T wave
_RIDGE = 1e-9  # a flat beat puts every kernel in one place
MAX_EVALUATIONS = 25  # of the joint fit; the greedy start is close, and more gains nothing measurable


@dataclass(frozen=True)
class Kernels:
    """The thesis's alpha, theta and b. Centres and widths are in cycles."""

    heights: Floats
    centres: Floats
    widths: Floats

    def at(self, phase: Floats) -> Floats:
        """The beat at each phase."""
        return self.heights @ np.exp(-0.5 * _distances(phase, self.centres, self.widths) ** 2)


def _distances(phase: Floats, centres: Floats, widths: Floats) -> Floats:
    """Kernels x phases, in widths, the short way round the cycle."""
    apart = phase - centres[:, None]
    return (apart - np.rint(apart)) / widths[:, None]


def fit_kernels(beat: Floats, count: int) -> Kernels:
    """Fit `count` kernels to one cycle, sampled evenly from phase 0.

    Matching pursuit places them one by one where they explain most; Levenberg-Marquardt then moves all.
    """
    phase = np.arange(len(beat)) / len(beat)
    scale = float(np.abs(beat).max()) or 1.0
    target = beat / scale

    def unpack(packed: Floats) -> tuple[Floats, Floats, Floats]:
        heights, centres, log_widths = packed.reshape(3, count)
        return heights, centres, np.exp(np.clip(log_widths, np.log(WIDTHS[0]), np.log(2 * WIDTHS[-1])))

    def slopes(packed: Floats) -> Floats:
        heights, centres, widths = unpack(packed)
        distance = _distances(phase, centres, widths)
        bell = np.exp(-0.5 * distance**2)
        lean = heights[:, None] * bell * distance
        return np.vstack([bell, lean / widths[:, None], lean * distance])

    start = _pursue(target, phase, count)
    fitted = leastsq(
        lambda packed: Kernels(*unpack(packed)).at(phase) - target,
        np.concatenate([start.heights, start.centres, np.log(start.widths)]),
        Dfun=slopes,
        col_deriv=True,
        maxfev=MAX_EVALUATIONS,
        ftol=1e-2,
        full_output=True,  # running out of evaluations is then no warning
    )[0]
    heights, centres, widths = unpack(fitted)
    return Kernels(heights * scale, centres, widths)


def _pursue(beat: Floats, phase: Floats, count: int) -> Kernels:
    atoms = np.exp(-0.5 * _distances(phase, np.zeros(len(WIDTHS)), WIDTHS) ** 2)
    spectra = np.fft.rfft(atoms / np.linalg.norm(atoms, axis=1, keepdims=True))
    sizes, places, basis, left = [], [], np.empty((count, len(beat))), beat
    for k in range(count):
        match = np.abs(np.fft.irfft(spectra * np.fft.rfft(left), len(beat)))
        size, place = divmod(int(match.argmax()), len(beat))
        sizes.append(size)
        places.append(place)
        basis[k] = np.roll(atoms[size], place)
        placed = basis[: k + 1]
        heights = np.linalg.solve(placed @ placed.T + _RIDGE * np.eye(k + 1), placed @ beat)
        left = beat - heights @ placed
    return Kernels(heights, phase[places], WIDTHS[sizes])
