"""The state-space model of one heart in one lead (the thesis's equations 6.17 and 6.18).

The state is the phase theta and the amplitude z. With g the sum of Gaussian kernels:

    theta' = theta + omega + noise        observed: phi = theta + noise
    z' = z + g(theta') - g(theta) + noise           s = z + noise

The thesis steps z by g's derivative. The difference is that step's exact integral, and does not drift
across a QRS that is only a few samples wide.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats
from dsp.filters import moving_mean
from dsp.kalman.kernels import fit_kernels

TABLE_SIZE = 2048  # a power of two, so that a bit mask wraps the phase
BINS = 256  # of the mean beat, at most: 3 ms of a mother's cycle
PHASE_MEMORY_S = 0.1  # an error of timing lasts about as long as a QRS
_STRIDE = 8  # a median needs no more of a smooth series than every eighth sample
_QUIETEST = 1e-12  # a variance that keeps the gain finite on a flat lead


@dataclass(frozen=True)
class Noise:
    """How far the filter may leave the mean beat to follow the lead.

    `follow_hz` is the bandwidth with which it follows anything at all, `shape` how much each step of the
    beat may differ, as a fraction of it, and `timing_s` how far a wave may be from its place.
    Where the lead's power about the mean beat is over `unusual` times the usual, the filter follows it
    freely, so that an ectopic beat is not redrawn as a normal one. The thesis has no such rule.
    """

    follow_hz: float
    shape: float
    timing_s: float
    unusual: float = math.inf


class StateModel(NamedTuple):
    """What the compiled filters need. Phases are in cycles and variances are for one sample.

    `beat` is g at `TABLE_SIZE` + 1 phases from 0 to 1. `z_variance` has a value for each sample.
    """

    beat: Floats
    theta_variance: float
    z_variance: Floats
    phi_variance: float
    s_variance: float


def fit_model(lead: Floats, phase: Floats, fs: float, kernels: int, noise: Noise) -> StateModel:
    """Fit the kernels to the lead's mean beat, and take what they leave as the measurement noise."""
    cycle_samples = _STRIDE / np.median(np.diff(phase[::_STRIDE]))
    table_phase = np.arange(TABLE_SIZE + 1) / TABLE_SIZE
    bins = int(np.clip(cycle_samples, 3 * kernels, BINS))
    beat = fit_kernels(mean_beat(lead, phase, bins), kernels).at(table_phase)
    expected = beat[(phase % 1 * TABLE_SIZE + 0.5).astype(np.int64)]
    misfit = moving_mean((lead - expected) ** 2, PHASE_MEMORY_S * fs)
    s_variance = max(float(np.median(misfit[::_STRIDE])), _QUIETEST)
    surprise = np.maximum(misfit - noise.unusual * s_variance, 0)
    drift = s_variance * (2 * np.pi * noise.follow_hz / fs) ** 2
    timing_variance, memory = (noise.timing_s * fs / cycle_samples) ** 2, PHASE_MEMORY_S * fs
    steps = np.diff(expected, prepend=expected[0])
    return StateModel(
        beat=beat,
        theta_variance=float(timing_variance / memory),
        z_variance=drift + (noise.shape * steps) ** 2 + surprise,
        phi_variance=float(timing_variance * memory),
        s_variance=s_variance,
    )


def mean_beat(lead: Floats, phase: Floats, bins: int) -> Floats:
    """One cycle in `bins` even steps from phase 0, with its quiet level at zero."""
    which = (phase * bins + 0.5).astype(np.int64) % bins
    beat = np.bincount(which, lead, bins) / np.maximum(np.bincount(which, minlength=bins), 1)
    return beat - np.median(beat)
