"""Contractions: their pressure, the uterus's electrical activity, and the decelerations that they cause."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats
from dsp.errors import DspError
from dsp.simulation.rhythm import Curve, evaluate

CONTRACTION_S = 80.0
RESTING_TONE, CONTRACTION_RISE = 10.0, 50.0  # in a monitor's units
ELECTRICAL_BAND_HZ = (0.34, 1.0)
RESTING_ACTIVITY = 0.12  # of that at a contraction's peak
_NOISE_HZ = 20.0  # the electrical activity is made at this rate


@dataclass(frozen=True)
class SimulatedContraction:
    start_s: float
    peak_s: float
    end_s: float


@dataclass(frozen=True)
class _Dip:
    """A deceleration. Its nadir comes `lag_s` after the contraction's peak."""

    lag_s: float
    length_s: float
    depth_bpm: float


_DIPS = {"early": _Dip(0, 110, 24), "late": _Dip(35, 110, 30), "variable": _Dip(5, 44, 55)}


def as_contractions(peaks_s: ArrayLike | None) -> tuple[SimulatedContraction, ...]:
    try:
        peaks = np.unique(np.asarray(() if peaks_s is None else peaks_s, dtype=np.float64))
    except (TypeError, ValueError) as error:
        raise DspError(f"contractions_s must be times in seconds: {error}") from error
    if not np.isfinite(peaks).all():
        raise DspError("contractions_s must be finite times in seconds")
    half_s = CONTRACTION_S / 2
    return tuple(SimulatedContraction(at_s - half_s, at_s, at_s + half_s) for at_s in peaks.tolist())


def with_decelerations(bpm: Curve, contractions: tuple[SimulatedContraction, ...], kind: str) -> Curve:
    """`bpm` with a deceleration at each contraction."""
    if kind not in _DIPS:
        raise DspError(f"decelerations must be one of {', '.join(_DIPS)} or None, got {kind!r}")
    dip = _DIPS[kind]

    def rate(times_s: Floats) -> Floats:
        fall_bpm = dip.depth_bpm * _humps(times_s - dip.lag_s, contractions, dip.length_s)
        return np.maximum(evaluate(bpm, times_s) - fall_bpm, 0)

    return rate


def toco_trace(times_s: Floats, contractions: tuple[SimulatedContraction, ...]) -> Floats:
    return RESTING_TONE + CONTRACTION_RISE * _humps(times_s, contractions, CONTRACTION_S)


def electrical_activity(
    times_s: Floats, contractions: tuple[SimulatedContraction, ...], rng: np.random.Generator
) -> Floats:
    """One lead's noise in the uterus's band, with an RMS of 1 at each contraction's peak."""
    n = int(max(times_s[-1], CONTRACTION_S) * _NOISE_HZ) + 2
    hz = np.fft.rfftfreq(n, 1 / _NOISE_HZ)
    in_band = (hz >= ELECTRICAL_BAND_HZ[0]) & (hz <= ELECTRICAL_BAND_HZ[1])
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(n)) * in_band, n)
    grid_s = np.arange(n) / _NOISE_HZ
    size = RESTING_ACTIVITY + (1 - RESTING_ACTIVITY) * np.sqrt(_humps(grid_s, contractions, CONTRACTION_S))
    return np.interp(times_s, grid_s, size * noise / noise.std())


def _humps(times_s: Floats, contractions: tuple[SimulatedContraction, ...], length_s: float) -> Floats:
    """A raised cosine of height 1 and this length about each peak."""
    height = np.zeros(len(times_s))
    for contraction in contractions:
        near = slice(*np.searchsorted(times_s, contraction.peak_s + np.array([-0.5, 0.5]) * length_s))
        hump = np.cos(np.pi * (times_s[near] - contraction.peak_s) / length_s) ** 2
        height[near] = np.maximum(height[near], hump)
    return height
