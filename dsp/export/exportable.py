"""What an export is made from."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from dsp.arrays import Floats
from dsp.errors import UnsuitableRecording
from dsp.result import WAVEFORM_HZ, Result, Waveforms

DISCLAIMER = "Not a certified medical device."
SIGNAL_NAMES = ("Fetal ECG", "Maternal ECG")
BLOCK_SAMPLES = round(60 * WAVEFORM_HZ)
MAX_NAME_CHARS = 48


@dataclass(frozen=True)
class Exportable:
    """A result, and what it does not know about its recording.

    `fs` is the recording's own rate, in which annotations count. `patient` is a pseudonymous reference.
    `waveforms` gives the extracted ECG piece by piece, in order, where `result` does not hold it; it is
    called only by the exports that need it.
    """

    result: Result
    name: str
    fs: float
    started_at: datetime | None = None
    patient: str | None = None
    waveforms: Callable[[], Iterable[Waveforms]] | None = None

    @property
    def record_name(self) -> str:
        """`name` in the few characters that WFDB, file systems and HTTP headers all accept."""
        return re.sub(r"[^A-Za-z0-9_-]+", "_", self.name)[:MAX_NAME_CHARS].strip("_-") or "recording"

    @property
    def provenance(self) -> str:
        return f"fecg-cloud, method {self.result.method}, algorithm version {self.result.algorithm_version}"

    def waveform_blocks(self) -> Iterator[Floats]:
        """Samples x (fetal, maternal) at `WAVEFORM_HZ` from time 0, NaN where no piece covers them."""
        own = self.result.waveforms
        position = 0
        for piece in self.waveforms() if self.waveforms else [own] if own else []:
            start = round(piece.start_s * WAVEFORM_HZ)
            if piece.fs != WAVEFORM_HZ or start < position:
                raise ValueError(f"waveforms must be in order and at {WAVEFORM_HZ:g} Hz")
            for first in range(position, start, BLOCK_SAMPLES):
                yield np.full((min(BLOCK_SAMPLES, start - first), 2), np.nan)
            for first in range(0, len(piece.fetal_uv), BLOCK_SAMPLES):
                part = slice(first, first + BLOCK_SAMPLES)
                yield np.column_stack([piece.fetal_uv[part], piece.maternal_uv[part]]).astype(float)
            position = start + len(piece.fetal_uv)
        if not position:
            raise UnsuitableRecording(
                "this analysis kept no waveforms, so there is no extracted ECG to export"
            )
