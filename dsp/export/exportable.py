"""What an export is made from."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo

import numpy as np

from dsp.arrays import Floats
from dsp.errors import UnsuitableRecording
from dsp.patterns import Pattern
from dsp.result import WAVEFORM_HZ, Result, Waveforms
from dsp.uterine import UterineActivity

DISCLAIMER = "Not a certified medical device."
SIGNAL_NAMES = ("Fetal ECG", "Maternal ECG")
BLOCK_SAMPLES = round(60 * WAVEFORM_HZ)
MAX_NAME_CHARS = 48


@dataclass(frozen=True)
class Exportable:
    """A result, and what it does not know about its recording.

    Parameters
    ----------
    result : Result
        What `analyze` returned.
    name : str
        The recording's name, from which the files' names are made.
    fs : float
        The recording's own rate in hertz, in which annotations count.
    started_at : datetime, optional
        The time of the first sample.
    patient : str, optional
        A pseudonymous reference.
    waveforms : callable, optional
        Gives the extracted ECG piece by piece, in order, where `result` does not hold it. It is called only
        by the exports that need it.
    uterine : UterineActivity, optional
        What `uterine_activity` returned.
    pattern : Pattern, optional
        Adds the category and the findings to the FHIR bundle.
    time_zone : tzinfo
        The zone of the clock in EDF and WFDB headers, and of a `started_at` that has none.

    Examples
    --------
    >>> import dsp
    >>> result = dsp.analyze(dsp.simulate(20, 500).recording, morphology=False)
    >>> Exportable(result, "ward 3/bed 1", fs=500).record_name
    'ward_3_bed_1'
    """

    result: Result
    name: str
    fs: float
    started_at: datetime | None = None
    patient: str | None = None
    waveforms: Callable[[], Iterable[Waveforms]] | None = None
    uterine: UterineActivity = field(default_factory=UterineActivity)
    pattern: Pattern | None = None
    time_zone: tzinfo = UTC

    @property
    def local_start(self) -> datetime | None:
        """`started_at` in `time_zone`."""
        if self.started_at and self.started_at.tzinfo is None:
            return self.started_at.replace(tzinfo=self.time_zone)
        return self.started_at and self.started_at.astimezone(self.time_zone)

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
