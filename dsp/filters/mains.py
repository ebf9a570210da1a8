"""Mains hum: found in the signal, never assumed."""

from functools import lru_cache

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy import fft

from dsp.arrays import Floats, Ints
from dsp.filters.rows import as_rows
from dsp.filters.smoothing import moving_mean

MAINS_HZ = (50.0, 60.0)
HIGHEST_HARMONIC_HZ = 250.0  # above this an ECG has nothing left to protect
SEGMENT_S = 2.0  # gives 0.5 Hz bins: wide enough for the grid's drift, narrow against a QRS
MAX_SEGMENTS = 8  # spread over the signal; more would only cost time
LINE_HZ, NEIGHBOURS_HZ = 0.6, 5.0
LINE_BINS = 3  # the most that lie within `LINE_HZ` of a line
PRESENT_RATIO = 4.0  # power of a line over the spectrum beside it
FOLLOW_S = 0.7  # the hum's amplitude and phase are averaged twice over this: a notch about 1 Hz wide
BLOCK_S = 0.1  # they are held for this long
DRIFT_BLOCKS = 4  # apart, for measuring the frequency: unambiguous to 1.25 Hz off


def find_mains(signal: Floats, fs: float) -> tuple[float, ...]:
    """The mains frequencies and harmonics that stand out in any lead."""
    rows = as_rows(signal)
    size = round(SEGMENT_S * fs)
    if rows.shape[1] < size:
        return ()
    starts = np.linspace(0, rows.shape[1] - size, min(MAX_SEGMENTS, rows.shape[1] // size)).astype(int)
    segments = np.stack([rows[:, start : start + size] for start in starts], axis=1)
    taper, lines_hz, lines, beside = _search_plan(size, fs)
    spectra = fft.rfft((segments - segments.mean(axis=-1, keepdims=True)) * taper)
    power = (spectra.real**2 + spectra.imag**2).mean(axis=1)
    present = power[:, lines].max(axis=2) > PRESENT_RATIO * power @ beside + 1e-12
    return tuple(lines_hz[present.any(axis=0)].tolist())


def remove_mains(signal: Floats, fs: float) -> Floats:
    """A float64 copy without the hum that `find_mains` finds.

    The hum is estimated and subtracted, which unlike a recursive notch does not ring at the ends.
    """
    cleaned = np.array(signal, dtype=np.float64, order="C")
    rows = as_rows(cleaned)
    block = round(BLOCK_S * fs)
    for hz in find_mains(rows, fs):
        _subtract_line(rows, 2 * np.pi * hz / fs, block)
    return cleaned


@lru_cache(maxsize=16)
def _search_plan(size: int, fs: float) -> tuple[Floats, Floats, Ints, Floats]:
    """The taper, each line's frequency and bins, and the weights that average the bins beside each."""
    lines_hz = np.concatenate([np.arange(hz, min(HIGHEST_HARMONIC_HZ, fs / 2 - 1), hz) for hz in MAINS_HZ])
    away = np.abs(fft.rfftfreq(size, 1 / fs)[:, None] - lines_hz)
    lines = np.array([np.resize(np.flatnonzero(line <= LINE_HZ), LINE_BINS) for line in away.T], int)
    beside = (away > 2 * LINE_HZ) & (away <= NEIGHBOURS_HZ)
    return np.hanning(size), lines_hz, lines.reshape(-1, LINE_BINS), beside / beside.sum(axis=0)


def _subtract_line(rows: Floats, radians_a_sample: float, block: int) -> None:
    # The grid is never quite at its nominal frequency: the phasors' turning says how far off it is.
    phasors = _phasors(rows, radians_a_sample, block)
    turn = np.angle(np.vdot(phasors[:, :-DRIFT_BLOCKS], phasors[:, DRIFT_BLOCKS:]))
    radians_a_sample += turn / (DRIFT_BLOCKS * block)
    phasors = _phasors(rows, radians_a_sample, block)
    counts = np.minimum(block, rows.shape[1] - block * np.arange(phasors.shape[1]))
    smooth = np.concatenate([phasors.real, phasors.imag, counts[None]])
    for _ in range(2):
        smooth = moving_mean(smooth, FOLLOW_S / BLOCK_S + 0.5)
    hum = (smooth[: len(rows)] + 1j * smooth[len(rows) : -1]) / smooth[-1]
    hum *= np.exp(1j * radians_a_sample * block * np.arange(len(counts)))
    angles = radians_a_sample * np.arange(block)
    _subtract_blocks(rows, np.cos(angles), np.sin(angles), np.stack([hum.real, hum.imag]))


def _phasors(rows: Floats, radians_a_sample: float, block: int) -> NDArray[np.complex128]:
    """The line's complex amplitude, summed over each block."""
    sums = np.zeros((2, len(rows), -(-rows.shape[1] // block)))
    angles = radians_a_sample * np.arange(block)
    # It is measured on the first difference, or a large baseline would leak into it.
    _correlate_differences(rows, np.cos(angles), np.sin(angles), sums)
    unwind = np.exp(-1j * radians_a_sample * block * np.arange(sums.shape[2]))
    return (sums[0] - 1j * sums[1]) * unwind * 2 / (1 - np.exp(-1j * radians_a_sample))


@njit(cache=True, fastmath=True)
def _correlate_differences(rows: Floats, cosine: Floats, sine: Floats, sums: Floats) -> None:
    for row in range(rows.shape[0]):
        for b in range(sums.shape[2]):
            skip = 1 if b == 0 else 0
            now = rows[row, b * len(sine) + skip : (b + 1) * len(sine)]
            before, c, s = rows[row, b * len(sine) + skip - 1 :], cosine[skip:], sine[skip:]
            in_phase = quadrature = 0.0
            for i in range(len(now)):
                in_phase += (now[i] - before[i]) * c[i]
                quadrature += (now[i] - before[i]) * s[i]
            sums[0, row, b], sums[1, row, b] = in_phase, quadrature


@njit(cache=True, fastmath=True)
def _subtract_blocks(rows: Floats, cosine: Floats, sine: Floats, hum: Floats) -> None:
    for row in range(rows.shape[0]):
        for b in range(hum.shape[2]):
            x = rows[row, b * len(sine) : (b + 1) * len(sine)]
            real, imaginary = hum[0, row, b], hum[1, row, b]
            for i in range(len(x)):
                x[i] -= real * cosine[i] - imaginary * sine[i]
