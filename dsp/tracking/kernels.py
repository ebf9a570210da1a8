"""Small array operations that the stages share, on float32 leads at the working rate."""

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from dsp.arrays import Bools, Floats, Ints

FS = 250.0  # the working rate: a fetal QRS has little above 100 Hz


def as_float32(array: ArrayLike) -> Floats:
    return np.ascontiguousarray(array, dtype=np.float32)


def to_samples(beats_s: Floats) -> Ints:
    return np.rint(beats_s * FS).astype(np.int64)


def pad(rows: Floats, before: int, after: int) -> Floats:
    """float32 rows between zeros."""
    padded = np.zeros((len(rows), before + rows.shape[1] + after), np.float32)
    padded[:, before : before + rows.shape[1]] = rows
    return padded


def epoch(rows: Floats, centres: Ints, before: int, after: int) -> Floats:
    """Rows x centres x (`before` + `after` + 1) samples; zero beyond the ends."""
    pieces = np.zeros((len(rows), len(centres), before + after + 1), np.float32)
    _epoch(as_float32(rows), centres - before, pieces)
    return pieces


def overlap_add(pieces: Floats, centres: Ints, before: int, n_samples: int) -> Floats:
    """The reverse of `epoch`: the pieces summed into rows."""
    rows = np.zeros((len(pieces), n_samples), np.float32)
    _overlap_add(as_float32(pieces), centres - before, rows)
    return rows


def near(centres: Ints, half: int, n_samples: int) -> Bools:
    """For each sample, whether it is within `half` of a centre."""
    return overlap_add(np.ones((1, len(centres), 2 * half + 1)), centres, half, n_samples)[0] > 0


def correlate(rows: Floats, taps: Floats) -> Floats:
    """Each row against its own odd number of taps, centred."""
    half = taps.shape[1] // 2
    out = np.zeros(rows.shape, np.float32)
    _correlate_rows(pad(rows, half, half), as_float32(taps), out)
    return out


def quantile(values: Floats, share: float, axis: int = -1) -> Floats:
    """The nearest-rank quantile, several times cheaper than numpy's."""
    return np.asarray(np.sort(values, axis=axis).take(int(share * values.shape[axis]), axis=axis))


@njit(cache=True, fastmath=True)
def add_correlation(signal: Floats, taps: Floats, out: Floats) -> None:
    """out[i] += sum of taps[k] signal[i + k]."""
    for start in range(0, len(out), 2048):  # pieces that stay in the processor's cache
        piece = out[start : start + 2048]
        for k in range(len(taps)):
            tap, shifted = taps[k], signal[start + k :]
            for i in range(len(piece)):
                piece[i] += tap * shifted[i]


@njit(cache=True)
def _correlate_rows(padded: Floats, taps: Floats, out: Floats) -> None:
    for row in range(len(out)):
        add_correlation(padded[row], taps[row], out[row])


@njit(cache=True)
def _overlap_add(pieces: Floats, starts: Ints, rows: Floats) -> None:
    for row in range(pieces.shape[0]):
        for j in range(pieces.shape[1]):
            for k in range(max(-starts[j], 0), min(pieces.shape[2], rows.shape[1] - starts[j])):
                rows[row, np.uint64(starts[j] + k)] += pieces[row, j, np.uint64(k)]


@njit(cache=True)
def _epoch(rows: Floats, starts: Ints, pieces: Floats) -> None:
    for row in range(pieces.shape[0]):
        for j in range(pieces.shape[1]):
            for k in range(max(-starts[j], 0), min(pieces.shape[2], rows.shape[1] - starts[j])):
                pieces[row, j, np.uint64(k)] = rows[row, np.uint64(starts[j] + k)]
