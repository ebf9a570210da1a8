"""Zero-phase Butterworth filters. As `sosfiltfilt`, without its cost for each call."""

from functools import lru_cache

import numpy as np
from numba import njit

from dsp.arrays import Floats
from dsp.filters.butterworth import butterworth
from dsp.filters.rows import as_rows

HIGHEST_CORNER = 0.475  # of the sampling rate; a corner above it has nothing left to remove
SETTLING_CYCLES = 1.0  # of the lowest corner, added at each end so that the filter starts settled


def bandpass(signal: Floats, fs: float, low_hz: float, high_hz: float, order: int = 2) -> Floats:
    """Keep `low_hz` to `high_hz`. An upper corner at or beyond half of `fs` is left out."""
    if high_hz >= HIGHEST_CORNER * fs:
        return highpass(signal, fs, low_hz, order)
    return _zero_phase(signal, _design(order, (low_hz, high_hz), "bandpass", fs), fs / low_hz)


def highpass(signal: Floats, fs: float, corner_hz: float, order: int = 2) -> Floats:
    """Remove what is slower than `corner_hz`."""
    return _zero_phase(signal, _design(order, corner_hz, "highpass", fs), fs / corner_hz)


def lowpass(signal: Floats, fs: float, corner_hz: float, order: int = 2) -> Floats:
    """Remove what is faster than `corner_hz`."""
    if corner_hz >= HIGHEST_CORNER * fs:
        return np.array(signal, dtype=np.float64)
    return _zero_phase(signal, _design(order, corner_hz, "lowpass", fs), fs / corner_hz)


@lru_cache(maxsize=128)
def _design(order: int, corners_hz: float | tuple[float, float], kind: str, fs: float) -> Floats:
    sections = butterworth(order, corners_hz, kind, fs)
    if len(sections) % 2:  # the kernel takes sections in pairs; add one that passes everything
        sections = np.vstack([sections, [1.0, 0.0, 0.0, 1.0, 0.0, 0.0]])
    return np.ascontiguousarray(sections)


def _zero_phase(signal: Floats, sections: Floats, slowest_cycle: float) -> Floats:
    rows = as_rows(signal)
    out = np.empty_like(rows)
    if rows.size:
        _filter_rows(rows, sections, min(rows.shape[1] - 1, int(SETTLING_CYCLES * slowest_cycle)), out)
    return out.reshape(np.shape(signal))


@njit(cache=True)
def _filter_rows(rows: Floats, sections: Floats, pad: int, out: Floats) -> None:
    n = rows.shape[1]
    work = np.empty(n + 2 * pad)
    for row in range(rows.shape[0]):
        x = rows[row]
        # A mirror image, not a point reflection: a record that ends on a QRS must not end in a step.
        for i in range(pad):
            work[i] = x[pad - i]
            work[pad + n + i] = x[n - 2 - i]
        for i in range(n):
            work[pad + i] = x[i]
        for step in (1, -1):
            for first in range(0, len(sections), 2):
                _run_pair(work, sections[first], sections[first + 1], step)
        for i in range(n):
            out[row, i] = work[pad + i]


@njit(cache=True, fastmath={"contract"})
def _run_pair(x: Floats, p: Floats, q: Floats, step: int) -> None:
    """Two second-order sections in place, from the state that a constant input would have left."""
    i = 0 if step > 0 else len(x) - 1
    p0, p1, p2, p4, p5 = p[0], p[1], p[2], p[4], p[5]
    q0, q1, q2, q4, q5 = q[0], q[1], q[2], q[4], q[5]
    u1 = u2 = x[i]
    v1 = v2 = u1 * (p0 + p1 + p2) / (1.0 + p4 + p5)
    w1 = w2 = v1 * (q0 + q1 + q2) / (1.0 + q4 + q5)
    for _ in range(len(x)):
        at = np.uint64(i)
        u = x[at] + 1e-100  # keeps a flat stretch out of the slow subnormal numbers
        v = p0 * u + p1 * u1 + p2 * u2 - p5 * v2 - p4 * v1
        w = q0 * v + q1 * v1 + q2 * v2 - q5 * w2 - q4 * w1
        x[at] = w
        u2, u1, v2, v1, w2, w1 = u1, u, v1, v, w1, w
        i += step
