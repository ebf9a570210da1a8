"""A contraction channel, at any rate and in any unit, as a 4 Hz trace and its contractions."""

import math
from dataclasses import replace

import numpy as np

from dsp.arrays import Floats
from dsp.patterns import Contraction, find_contractions
from dsp.recording import ContractionChannel
from dsp.result import RATE_HZ

BLOCK_S = 600
MMHG_PER_UNIT = {
    "mmhg": 1.0,
    "torr": 1.0,
    "kpa": 7.5,
    "pa": 0.0075,
    "cmh2o": 0.736,
    "mbar": 0.75,
    "hpa": 0.75,
}
MONITOR_RANGE = (5.0, 300.0)  # a trace whose top lies here is in a CTG monitor's relative units
USUAL_SPREAD = 60.0  # in those units, from rest to the top of a contraction


def channel_trace(channel: ContractionChannel, duration_s: float) -> Floats:
    """The channel at `RATE_HZ` over `duration_s`: means of a faster one, straight lines through a slower."""
    trace = np.full(math.ceil(duration_s * RATE_HZ), np.nan)
    covered = trace[: math.ceil(channel.duration_s * RATE_HZ)]
    if channel.fs <= RATE_HZ and channel.n_samples:
        positions = np.arange(len(covered)) * channel.fs / RATE_HZ
        covered[:] = np.interp(positions, np.arange(channel.n_samples), channel.samples)
    elif channel.n_samples:
        for first in range(0, len(covered), BLOCK_S * RATE_HZ):
            block = covered[first : first + BLOCK_S * RATE_HZ]
            edges = ((first + np.arange(len(block) + 1)) * channel.fs / RATE_HZ).astype(int)
            samples, starts = channel.read(edges[0], edges[-1]), edges[:-1] - edges[0]
            known = np.isfinite(samples)
            counts = np.add.reduceat(known, starts, dtype=float)
            sums = np.add.reduceat(np.where(known, samples, 0), starts, dtype=float)
            np.divide(sums, counts, out=block, where=counts > 0)
    return np.where(np.isfinite(trace), trace, np.nan)


def is_connected(trace: Floats) -> bool:
    """A monitor with no transducer plugged in writes nothing, or one constant."""
    known = trace[np.isfinite(trace)]
    return bool(known.size and known.min() < known.max())


def channel_contractions(trace: Floats, unit: str) -> tuple[Contraction, ...]:
    """The contractions of a connected channel, with amplitudes in its own unit."""
    scale = _monitor_units_per_unit(trace, unit)
    return tuple(
        replace(each, amplitude=float(f"{(each.amplitude or 0) / scale:.3g}"))
        for each in find_contractions(trace * scale)
    )


def _monitor_units_per_unit(trace: Floats, unit: str) -> float:
    """The detector's thresholds are in mmHg or a monitor's units. Volts and counts are scaled to fit."""
    unit = unit.lower().replace(" ", "")
    if unit in MMHG_PER_UNIT:
        return MMHG_PER_UNIT[unit]
    low, high = np.nanpercentile(trace, (1, 99))
    if high == low or MONITOR_RANGE[0] <= high <= MONITOR_RANGE[1]:
        return 1.0
    return float(USUAL_SPREAD / (high - low))
