"""Natural-gradient algorithms that assume a shape for each source's density: Infomax and FlexICA."""

from collections.abc import Callable

import numpy as np

from dsp.arrays import Floats
from dsp.separation.base import Rotation, nearest_rotation, thin
from dsp.separation.settings import IterationSettings

MAX_SAMPLES = 15_000  # every step reads them all, and hundreds of steps are usual
FIRST_RATE = 0.3
MOMENTUM = 0.8
LARGEST_STEP = 0.15  # momentum can make it five times this, which still keeps the matrix invertible
ANNEALING, WARMING = 0.7, 1.1  # the rate falls when the gradient turns back, and otherwise creeps up

# FlexICA's Gaussian exponent for a source that is flatter than a Gaussian, peakier, and very peaky.
FLAT_EXPONENT, PEAKY_EXPONENT, SPIKY_EXPONENT = 4.0, 1.0, 0.8
SPIKY_KURTOSIS = 20.0
CUSP = 0.01  # added to y squared: below an exponent of 1 the score is infinite at zero


def infomax(white: Floats, settings: IterationSettings) -> Rotation:
    """Entropy maximisation (Bell and Sejnowski 1995), extended to flat sources (Lee et al. 1999)."""
    white = thin(white, MAX_SAMPLES).astype(np.float32)

    def gradient(rows: Floats) -> Floats:
        y = rows.astype(np.float32) @ white
        squashed = np.tanh(y)
        power, cross = y @ y.T / y.shape[1], squashed @ y.T / y.shape[1]
        peaky = np.copysign(1, (1 - np.mean(squashed**2, axis=1)) * np.diag(power) - np.diag(cross))
        return np.eye(len(y)) - peaky[:, None] * cross - power

    return _anneal(gradient, np.asarray, len(white), settings)


def flexica(white: Floats, settings: IterationSettings) -> Rotation:
    """Orthogonal learning with generalised Gaussian scores chosen by kurtosis (Choi et al. 2000)."""
    white = thin(white, MAX_SAMPLES).astype(np.float32)

    def gradient(rows: Floats) -> Floats:
        y = rows.astype(np.float32) @ white
        squares = y * y
        kurtosis = np.mean(squares**2, axis=1) / np.mean(squares, axis=1) ** 2 - 3
        exponents = np.select(
            [kurtosis < 0, kurtosis < SPIKY_KURTOSIS], [FLAT_EXPONENT, PEAKY_EXPONENT], SPIKY_EXPONENT
        )
        for row, exponent in zip(squares, exponents, strict=True):
            row += CUSP
            row **= float(exponent / 2 - 1)
        cross = (y * squares) @ y.T / y.shape[1]
        return cross.T - cross

    return _anneal(gradient, nearest_rotation, len(white), settings)


def _anneal(
    gradient: Callable[[Floats], Floats],
    constrain: Callable[[Floats], Floats],
    size: int,
    settings: IterationSettings,
) -> Rotation:
    rows: Floats = np.eye(size)
    step, rate = np.zeros_like(rows), FIRST_RATE
    for _ in range(settings.max_iterations):
        slope = gradient(rows)
        if np.vdot(slope, step) < 0:
            step, rate = np.zeros_like(step), rate * ANNEALING
        else:
            rate *= WARMING
        rate = min(rate, LARGEST_STEP / float(np.linalg.norm(slope) + settings.tolerance))
        step = MOMENTUM * step + rate * slope
        if np.linalg.norm(step) < settings.tolerance:
            return Rotation(rows)
        rows = constrain(rows + step @ rows)
    return Rotation(rows, converged=False)
