"""PhysioNet's MATLAB export (`wfdb2mat`): counts in the matrix `val`, described by a `.info` file."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats
from dsp.errors import ReadError
from dsp.formats import limits
from dsp.formats.arrays.variables import Variables
from dsp.formats.blobs import Blob
from dsp.formats.contents import Contents, FileChannel, Frames
from dsp.formats.encoding import text_of
from dsp.formats.text.preamble import stated_rate
from dsp.formats.wfdb.header import DEFAULT_GAIN, start_time
from dsp.formats.wording import tidy

MAX_INFO_BYTES = 2**16
INVALID_COUNTS = (-(2**15), -(2**31))  # WFDB's marks of a missing sample

_TABLE = re.compile(r"^Row\s+Signal\s+Gain\s+Base\s+Units", re.MULTILINE)
_SIGNAL = re.compile(r" *[0-9]+[\t ](.*)[\t ]([-+]?[0-9.][-+0-9.eE]*)[\t ]+(-?[0-9]{1,18})(?:[\t ]+(\D.*)?)?")
_START = re.compile(r"Start: *\[([^\]\n]*)\]")


@dataclass(frozen=True)
class _Calibrated:
    counts: Frames
    gains: Sequence[float]
    baselines: Sequence[int]

    def read(self, channels: Sequence[int], start: int, stop: int) -> list[Floats]:
        return [
            np.where(np.isin(counts, INVALID_COUNTS), np.nan, (counts - self.baselines[k]) / self.gains[k])
            for k, counts in zip(channels, self.counts.read(channels, start, stop), strict=True)
        ]


def is_info(blob: Blob) -> bool:
    return blob.size <= MAX_INFO_BYTES and bool(_TABLE.search(_text(blob)))


def _text(info: Blob) -> str:
    return "\n".join(text_of(info.read(0, MAX_INFO_BYTES)).splitlines())


def read_export(name: str, variables: Variables, info: Blob) -> Contents:
    above, below = _TABLE.split(_text(info), maxsplit=1)
    signals = [match for line in below.split("\n") if (match := _SIGNAL.fullmatch(line[:300]))]
    val = variables.array("val") or max(variables.arrays, key=lambda array: array.n_rows, default=None)
    if val is None or val.n_columns != len(signals):
        raise ReadError(
            f"{info.name} describes {len(signals)} signals, but {name} holds {val.n_columns if val else 0}; "
            "send the .info file that was made with it"
        )
    limits.check_channels(name, len(signals))
    try:
        gains = [float(signal[2]) or DEFAULT_GAIN for signal in signals]
    except ValueError:
        gains = [math.nan]
    if not np.isfinite(gains).all():
        raise ReadError(f"{info.name}: a signal's gain is not a number")
    notes = []
    if not all(float(signal[2]) for signal in signals):
        notes.append(f"{info.name} gives no gain; WFDB's default of {DEFAULT_GAIN:g} counts a unit was used.")
    return Contents(
        name,
        "PhysioNet MATLAB",
        tuple(FileChannel(tidy(signal[1]), tidy(signal[4] or "mV")) for signal in signals),
        _Calibrated(val.open(), gains, [int(signal[3]) for signal in signals]),
        val.n_rows,
        stated_rate(above),
        started_at=start_time(start[1]) if (start := _START.search(above)) else None,
        assumptions=tuple(notes),
    )
