"""LabChart's MATLAB export (ADInstruments).

The standard form lays every channel of every block end to end in `data`; matrices of channels x blocks say
where each stretch lies, and at what rate. The simple form has a matrix `data_block1` for each block.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from fractions import Fraction
from itertools import count

import numpy as np

from dsp.arrays import Floats
from dsp.errors import ReadError
from dsp.formats import limits
from dsp.formats.arrays.variables import Variables
from dsp.formats.contents import Contents, FileChannel, Frames
from dsp.formats.hints import Hints
from dsp.formats.vendors.blocks import MAX_BLOCKS, RecordedBlock, check_blocks, join_blocks
from dsp.formats.wording import tidy

LABEL = "LabChart MATLAB"
UNIX_DAY = 719_529  # MATLAB's day number of 1 January 1970
MAX_DAYS = 84_000  # from then to 2200
MAX_PER_FRAME = 100_000


@dataclass(frozen=True)
class _Stretch:
    """One channel in one block. Its values are (stored + `offset`) x `scale`."""

    first: int
    length: int
    per_frame: int
    offset: float
    scale: float


@dataclass(frozen=True)
class _Stretches:
    data: Frames
    stretches: Sequence[_Stretch]

    def read(self, channels: Sequence[int], start: int, stop: int) -> list[Floats]:
        rows = []
        for own in (self.stretches[k] for k in channels):
            rows.append(row := np.full((stop - start) * own.per_frame, np.nan))
            low, high = start * own.per_frame, min(stop * own.per_frame, own.length)
            if low < high:
                stored = self.data.read([0], own.first + low, own.first + high)[0]
                row[: high - low] = (stored + own.offset) * own.scale
        return rows


def read_variables(name: str, variables: Variables, hints: Hints) -> Contents | None:
    """None if the variables are not LabChart's."""
    if all(map(variables.array, ("data", "datastart", "dataend", "samplerate"))):
        return join_blocks(name, _standard_blocks(name, variables), hints.fs)
    if variables.array("data_block1") and variables.array("ticktimes_block1"):
        return join_blocks(name, _simple_blocks(name, variables), hints.fs)
    return None


def _damaged(name: str, fault: str) -> ReadError:
    return ReadError(f"{name} is a damaged LabChart export: {fault}")


def _standard_blocks(name: str, variables: Variables) -> list[RecordedBlock]:
    data, starts = variables.array("data"), variables.numbers("datastart", limits.MAX_CHANNELS * MAX_BLOCKS)
    titles = [tidy(title) for title in variables.texts.get("titles", [])] or [""] * len(starts)
    if not data or data.n_columns > 1 or not titles or len(starts) % len(titles):
        raise _damaged(name, "data, datastart and titles do not fit together")
    limits.check_channels(name, len(titles))
    check_blocks(name, len(starts) // len(titles))

    def by_block(key: str, default: float = math.nan) -> Floats:
        values = variables.numbers(key, len(starts))
        values = (
            values
            if len(values) == len(starts)
            else np.resize(values if len(values) else default, len(starts))
        )
        if not np.isfinite(values).all():
            raise _damaged(name, f"{key} does not hold a number for each channel")
        return values.reshape(-1, len(titles))

    firsts, lasts, rates = by_block("datastart"), by_block("dataend"), by_block("samplerate")
    offsets, scales = by_block("scaleoffset", 0.0), by_block("scaleunits", 1.0)
    units, unit_numbers = dict(enumerate(variables.texts.get("unittext", []), 1)), by_block("unittextmap", 1)
    filled = (firsts >= 1) & (lasts >= firsts) & (rates > 0)  # an empty channel has -1
    if (lasts[filled] > data.n_rows).any():
        raise _damaged(name, "dataend points beyond the end of data")
    frame_hz = _common_divisor(np.unique(rates[filled]))
    if filled.any() and not rates.max() <= MAX_PER_FRAME * frame_hz:
        raise _damaged(name, "its sampling rates have no common clock")
    days = variables.numbers("blocktimes", len(firsts)) - UNIX_DAY
    frames, blocks = data.open(), []
    for b in np.flatnonzero(filled.any(axis=1)):
        stretches, channels = [], []
        for k, title in enumerate(titles):
            per_frame = max(round(rates[b, k] / frame_hz), 1)
            length = int(lasts[b, k] - firsts[b, k] + 1) if filled[b, k] else 0
            stretches.append(_Stretch(int(firsts[b, k]) - 1, length, per_frame, offsets[b, k], scales[b, k]))
            unit = tidy(units.get(int(unit_numbers[b, k]), ""))
            channels.append(FileChannel(title, unit, per_frame, not_a_lead=None if length else "empty"))
        n_frames = max(-(-own.length // own.per_frame) for own in stretches)
        onset_s = round(days[b] * 86_400, 4) if b < len(days) and 0 < days[b] < MAX_DAYS else None
        start = onset_s and datetime(1970, 1, 1) + timedelta(seconds=onset_s)  # noqa: DTZ001
        source = _Stretches(frames, stretches)
        contents = Contents(
            name, LABEL, tuple(channels), source, n_frames, frame_hz, started_at=start or None
        )
        blocks.append(RecordedBlock(contents, onset_s))
    return blocks


def _common_divisor(rates: Floats) -> float:
    """The fastest rate of which all `rates` are whole multiples."""
    fractions = [Fraction(float(rate)).limit_denominator(1000) for rate in rates[:64]]
    return math.gcd(*(f.numerator for f in fractions)) / math.lcm(*(f.denominator for f in fractions))


def _simple_blocks(name: str, variables: Variables) -> list[RecordedBlock]:
    blocks: list[RecordedBlock] = []
    for b in count(1):
        data, times = variables.array(f"data_block{b}"), variables.array(f"ticktimes_block{b}")
        if not data or not times or times.n_rows < 2:
            break
        limits.check_channels(name, data.n_columns)
        ticks = times.open().read([0], 0, min(times.n_rows, 1000))[0]
        span_s = float(ticks[-1] - ticks[0])
        fs = float(f"{(len(ticks) - 1) / span_s:.6g}") if span_s > 0 else None
        titles, units = (
            [*map(tidy, variables.texts.get(f"{key}_block{b}", [])), *[""] * data.n_columns]
            for key in ("titles", "units")
        )
        channels = tuple(FileChannel(titles[k], units[k]) for k in range(data.n_columns))
        contents = Contents(name, LABEL, channels, data.open(), data.n_rows, fs)
        blocks.append(RecordedBlock(contents, float(ticks[0])))
    return blocks
