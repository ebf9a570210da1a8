"""Cutting a lead into maternal cycles, and putting an estimate of each back in its place."""

import numpy as np
from scipy import fft

from dsp.arrays import Floats, Ints
from dsp.detection.maternal import peak_offsets
from dsp.detection.peaks import windows

BEFORE_S, AFTER_S = 0.25, 0.45  # a cycle around its R peak; Sarafan et al. 2020
QRS_HALF_S = 0.05
LARGEST_SHIFT_S = 0.006  # the detector's marks are no further than this from the best alignment
MIN_CYCLES = 3  # an average of fewer would hold as much of the fetus as it leaves


def align_beats(leads: Floats, fs: float, beats: Ints) -> Floats:
    """Positions, in fractions of a sample, at which each QRS best matches the mean one.

    A QRS is steep: half a sample of error at 500 Hz leaves a residue as large as a fetal beat.
    """
    half, reach = round(QRS_HALF_S * fs), round(LARGEST_SHIFT_S * fs) + 1
    wide = windows(leads, beats, half + reach, half + reach)
    qrs = wide[:, :, reach:-reach]
    template = qrs.mean(axis=1)
    scatter = np.mean((qrs - template[:, None]) ** 2, axis=(1, 2))
    template /= np.maximum(scatter, 1e-9 * np.mean(template**2) + np.finfo(float).tiny)[:, None]
    shifted = np.lib.stride_tricks.sliding_window_view(wide, 2 * half + 1, axis=2)
    match = np.einsum("lbst,lt->bs", shifted, template)
    best = 1 + np.argmax(match[:, 1:-1], axis=1)
    return beats + best - reach + peak_offsets(np.take_along_axis(match, best[:, None] + [-1, 0, 1], axis=1))


class Cycles:
    """Where the cycles around the given R positions lie. Neighbours that would overlap share the gap."""

    def __init__(self, positions: Floats, fs: float, n_samples: int) -> None:
        self._centres = np.rint(positions).astype(np.int64)
        intervals = np.diff(self._centres)
        share_after = AFTER_S / (BEFORE_S + AFTER_S)
        length = min((BEFORE_S + AFTER_S) * fs, np.median(intervals) + 2 * QRS_HALF_S * fs)
        self._after = round(share_after * length)
        self._before = round(length) - self._after
        self._samples = self._centres[:, None] + np.arange(-self._before, self._after + 1)
        borders = np.concatenate([[0], self._centres[:-1] + share_after * intervals, [n_samples]])
        borders = np.clip(borders, 0, n_samples)[:, None]
        self.owned = (self._samples >= borders[:-1]) & (self._samples < borders[1:])
        self._size = fft.next_fast_len(self._samples.shape[1], real=True)
        self._advance = np.exp(2j * np.pi * np.outer(positions - self._centres, fft.rfftfreq(self._size)))

    def cut(self, lead: Floats) -> Floats:
        """Cycles x samples, with every R peak in the same column."""
        return self._shift(windows(lead, self._centres, self._before, self._after), self._advance)

    def subtract(self, lead: Floats, estimates: Floats) -> Floats:
        """The lead less one estimate for each row of `cut`."""
        residual = lead.copy()
        residual[self._samples[self.owned]] -= self._shift(estimates, self._advance.conj())[self.owned]
        return residual

    def _shift(self, rows: Floats, ramp: np.ndarray) -> Floats:
        return fft.irfft(fft.rfft(rows, self._size) * ramp, self._size)[:, : rows.shape[1]]


def leading_shapes(cycles: Floats, count: int) -> Floats:
    """The first right singular vectors, as rows; at most a third as many as there are cycles.

    With more, they would describe single cycles, fetal beats and all.
    """
    count = max(min(count, len(cycles) // MIN_CYCLES), 1)
    shapes = np.linalg.eigh(cycles @ cycles.T)[1][:, -count:].T @ cycles
    return np.linalg.qr(shapes[::-1].T)[0].T
