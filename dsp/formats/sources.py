"""Stored frames as a recording's samples: one rate, one unit, and gaps where the recorder paused."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats
from dsp.formats.contents import Contents
from dsp.recording import SampleSource

BLOCK_SAMPLES = 2**17  # bounds the temporaries of one read
INTERPOLATION_MARGIN = 2  # samples on either side that a cubic needs


class LeadSource:
    """The `chosen` channels of a file in microvolts, each with `per_frame` samples in a frame."""

    def __init__(
        self, contents: Contents, chosen: Sequence[int], uv_per_unit: Sequence[float], per_frame: int
    ) -> None:
        self._frames = contents.frames
        self._n_frames = contents.n_frames
        self._chosen = list(chosen)
        self._stored_per_frame = [contents.channels[k].per_frame for k in chosen]
        self._uv_per_unit = np.array(uv_per_unit)[:, None]
        self._per_frame = per_frame
        self._firsts = np.array([run.first for run in contents.runs]) * per_frame
        self._onsets = np.array([round(run.onset * per_frame) for run in contents.runs])
        self._ends = self._onsets + np.diff(self._firsts, append=contents.n_frames * per_frame)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._chosen), int(self._ends[-1])

    def read(self, start: int, stop: int) -> Floats:
        samples = np.full((len(self._chosen), stop - start), np.nan)
        for run in range(np.searchsorted(self._ends, start, "right"), np.searchsorted(self._onsets, stop)):
            shift = int(self._firsts[run] - self._onsets[run])
            end = min(stop, int(self._ends[run]))
            for low in range(max(start, int(self._onsets[run])), end, BLOCK_SAMPLES):
                high = min(low + BLOCK_SAMPLES, end)
                self._fill(samples[:, low - start : high - start], low + shift, high + shift)
        with np.errstate(over="ignore"):
            samples *= self._uv_per_unit
        samples[np.isinf(samples)] = np.nan
        return samples

    @np.errstate(over="ignore", invalid="ignore")
    def _fill(self, samples: Floats, start: int, stop: int) -> None:
        mixed = any(count != self._per_frame for count in self._stored_per_frame)
        margin = INTERPOLATION_MARGIN if mixed else 0
        first = max(start // self._per_frame - margin, 0)
        last = min(-(-stop // self._per_frame) + margin, self._n_frames)
        start, stop = start - first * self._per_frame, stop - first * self._per_frame
        stored = self._frames.read(self._chosen, first, last)
        for row, values, count in zip(samples, stored, self._stored_per_frame, strict=True):
            if count == self._per_frame:
                row[:] = values[start:stop]
            else:
                row[:] = _interpolate(values, start, stop, count, self._per_frame)


@dataclass(frozen=True)
class _Thinned:
    """The one value that a channel has in each `stride` samples."""

    source: SampleSource
    stride: int

    @property
    def shape(self) -> tuple[int, int]:
        return 1, -(-self.source.shape[1] // self.stride)

    def read(self, start: int, stop: int) -> Floats:
        values = np.empty(stop - start)
        step = max(BLOCK_SAMPLES // self.stride, 1)
        for low in range(start, stop, step):
            high = min(low + step, stop)
            padded = self.source.read(low * self.stride, min(high * self.stride, self.source.shape[1]))[0]
            values[low - start : high - start] = np.fmax.reduceat(padded, np.arange(high - low) * self.stride)
        return values[None]


def without_padding(source: SampleSource) -> tuple[SampleSource, int]:
    """A slow channel that a table leaves empty between its samples, and how many rows each stands for."""
    spacings = np.diff(np.flatnonzero(np.isfinite(source.read(0, min(source.shape[1], BLOCK_SAMPLES))[0])))
    # A rate that does not divide the table's gives two spacings; the longer leaves no stretch empty.
    stride = int(np.percentile(spacings, 75, method="higher")) if len(spacings) > 3 else 1
    return (_Thinned(source, stride) if stride > 1 else source), stride


def _interpolate(values: Floats, start: int, stop: int, stored: int, wanted: int) -> Floats:
    """Catmull-Rom. Unlike a polyphase filter it passes an electrode's offset without ripple."""
    index, remainder = np.divmod(np.arange(start, stop) * stored, wanted)
    t = remainder / wanted
    a, b, c, d = (values.take(index + step, mode="clip") for step in (-1, 0, 1, 2))
    return b + 0.5 * t * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))
