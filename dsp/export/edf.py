"""The extracted ECG as EDF+, written record by record; edfio's writer needs a whole day in memory.

EDF has no value for "missing". Such samples are 0, under an annotation that says so.
"""

import math
import re
from collections.abc import Sequence
from datetime import UTC
from typing import IO

import numpy as np

from dsp.arrays import Floats
from dsp.export.exportable import SIGNAL_NAMES, Exportable
from dsp.formats.blobs import Spool
from dsp.result import WAVEFORM_HZ

PER_RECORD = round(WAVEFORM_HZ)  # records last one second
BLOCK_RECORDS = 60
DIGITAL_MAX = 32767  # the range is symmetric, so that 0 is exact
ANNOTATION_BYTES = 80  # a record's start time and one annotation
FINE_RANGE_UV = 3276  # up to here a count is at most 0.1 uV, and nothing is clipped
HEADROOM = 10  # beyond that, an artefact this many times the usual peak is clipped, to spare the resolution
MAX_RANGE_UV = 9_999_999  # what fits a header field with its sign
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
NO_SIGNAL = "No signal"
_PAIR = np.dtype(("<f4", 2))


def write_edf(source: Exportable, file: IO[bytes]) -> None:
    # The header states the range, so the signal is seen once before anything is written.
    spool = Spool()
    peaks = []
    for block in source.waveform_blocks():
        peaks.append(np.abs(np.where(np.isfinite(block), block, 0)).max(axis=0))
        spool.append(block.astype("<f4").tobytes())
    spool.append(np.full((-(spool.size // _PAIR.itemsize) % PER_RECORD, 2), np.nan, "<f4").tobytes())
    n_records = spool.size // _PAIR.itemsize // PER_RECORD
    ranges_uv = [_range_uv(own) for own in np.transpose(peaks)]
    started_at = source.started_at
    offset_s = started_at.microsecond / 1e6 if started_at and _is_writable(started_at.year) else 0.0

    def records(first: int) -> Floats:
        size = PER_RECORD * _PAIR.itemsize
        return np.frombuffer(spool.read(first * size, BLOCK_RECORDS * size), "<f4").reshape(-1, PER_RECORD, 2)

    gaps: list[list[int]] = []
    for first in range(0, n_records, BLOCK_RECORDS):
        _add_gaps(gaps, records(first), first * PER_RECORD)
    file.write(_header(source, n_records, ranges_uv))
    for first in range(0, n_records, BLOCK_RECORDS):
        scaled = np.nan_to_num(records(first), posinf=0, neginf=0) / ranges_uv * DIGITAL_MAX
        counts = np.round(scaled).clip(-DIGITAL_MAX, DIGITAL_MAX).astype("<i2")
        for number, record in enumerate(counts, start=first):
            file.write(record.T.tobytes() + _annotations(number, offset_s, gaps[number : number + 1]))


def _range_uv(peaks: Floats) -> int:
    usual = np.median(peaks[peaks > 0]) if peaks.any() else 0.0
    return min(max(math.ceil(min(peaks.max(), max(FINE_RANGE_UV, HEADROOM * usual))), 1), MAX_RANGE_UV)


def _add_gaps(gaps: list[list[int]], records: Floats, origin: int) -> None:
    """Gaps under a record apart are joined, so there are never more of them than records to hold them."""
    missing = ~np.isfinite(records).all(axis=2).ravel()
    edges = origin + np.flatnonzero(np.diff(missing, prepend=False, append=False))
    for start, stop in edges.reshape(-1, 2).tolist():
        if gaps and start - gaps[-1][1] < PER_RECORD:
            gaps[-1][1] = stop
        else:
            gaps.append([start, stop])


def _annotations(record: int, offset_s: float, gaps: Sequence[Sequence[int]]) -> bytes:
    text = f"+{record + offset_s:.6f}\x14\x14\0"
    for start, stop in gaps:
        onset_s, length_s = start / WAVEFORM_HZ + offset_s, (stop - start) / WAVEFORM_HZ
        text += f"+{onset_s:.6f}\x15{length_s:.3f}\x14{NO_SIGNAL}\x14\0"
    return text.encode().ljust(ANNOTATION_BYTES, b"\0")


def _is_writable(year: int) -> bool:
    return 1985 <= year <= 2084  # EDF's years have two digits


def _header(source: Exportable, n_records: int, ranges_uv: Sequence[int]) -> bytes:
    date, clock = "X", "01.01.8500.00.00"  # the specification's mark for an unknown start
    if source.started_at and _is_writable((start := source.started_at.astimezone(UTC)).year):
        date, clock = f"{start:%d}-{MONTHS[start.month - 1]}-{start.year}", f"{start:%d.%m.%y%H.%M.%S}"
    patient = re.sub(r"[^!-~]", "_", source.patient or "X")[:64]
    fields: list[tuple[int, Sequence[object]]] = [
        (8, ["0"]),
        (80, [f"{patient} F X X"]),
        (80, [f"Startdate {date} X X fecg-cloud Not_a_certified_medical_device"]),
        (16, [clock]),
        (8, [256 * 4]),
        (44, ["EDF+C"]),
        (8, [n_records, 1]),
        (4, [3]),
        (16, [*SIGNAL_NAMES, "EDF Annotations"]),
        (80, [source.provenance, source.provenance, ""]),
        (8, ["uV", "uV", ""]),
        (8, [*(-limit for limit in ranges_uv), -1]),
        (8, [*ranges_uv, 1]),
        (8, [-DIGITAL_MAX, -DIGITAL_MAX, -DIGITAL_MAX - 1]),
        (8, [DIGITAL_MAX] * 3),
        (80, [""] * 3),
        (8, [PER_RECORD, PER_RECORD, ANNOTATION_BYTES // 2]),
        (32, [""] * 3),
    ]
    text = "".join(str(value)[:width].ljust(width) for width, values in fields for value in values)
    return text.encode("ascii", "replace")
