"""From a prescribed rate to the times of beats."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from dsp.arrays import Floats
from dsp.errors import DspError

Curve: TypeAlias = float | Callable[[Any], Any]
"""A constant, or a function of time in seconds; it may take arrays or one number at a time."""

_GRID_HZ = 20  # fine enough to integrate any rate that a heart can follow
_MAX_BPM = 600


def evaluate(curve: Curve, times_s: Floats) -> Floats:
    """The curve's value at each of `times_s`."""
    if not callable(curve):
        return np.full(len(times_s), float(curve))
    try:
        return np.broadcast_to(np.asarray(curve(times_s), dtype=np.float64), times_s.shape)
    except (TypeError, ValueError):  # written for one number at a time, with `if` or `math`
        return np.array([curve(time) for time in times_s.tolist()], dtype=np.float64)


def beat_times(duration_s: float, bpm: Curve, *, jitter: float = 0.0, seed: int = 0) -> Floats:
    """Place one beat each time the integral of a rate passes a whole number.

    Parameters
    ----------
    duration_s : float
        Beats lie from 0 to this time.
    bpm : float or callable
        The rate, or a function of time in seconds. There are no beats while it is 0.
    jitter : float, optional
        The standard deviation of the beat interval, as a fraction of it.
    seed : int, optional
        Chooses the first beat and the jitter.

    Returns
    -------
    ndarray
        Times in seconds, rising.

    Raises
    ------
    DspError
        If the rate leaves 0 to 600 bpm.

    Examples
    --------
    >>> beat_times(10, 120).size
    20
    """
    rng = np.random.default_rng(seed)
    grid_s = np.linspace(0, duration_s, int(duration_s * _GRID_HZ) + 2)
    rate = evaluate(bpm, grid_s)
    outside = ~((rate >= 0) & (rate <= _MAX_BPM))
    if outside.any():
        raise DspError(f"a heart rate must be from 0 to {_MAX_BPM} bpm, got {rate[outside][0]}")
    cycles = np.concatenate([[0], np.cumsum((rate[1:] + rate[:-1]) / 2 / 60 * np.diff(grid_s))])
    beats = rng.uniform(0.25, 0.75) + np.arange(int(cycles[-1]) + 1)
    beats = np.sort(beats + rng.normal(0, jitter / np.sqrt(2), len(beats)))
    return np.interp(beats[(beats > 0) & (beats < cycles[-1])], cycles, grid_s)
