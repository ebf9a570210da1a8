"""The extracted ECG as EDF+, written record by record; edfio's writer needs a whole day in memory.

EDF has no value for "missing". Such samples are 0, under an annotation that says so. A contraction trace,
if there is one, is a third signal.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import IO

import numpy as np

from dsp.arrays import Floats, Ints
from dsp.export.exportable import SIGNAL_NAMES, Exportable
from dsp.formats.blobs import Spool
from dsp.patterns import ContractionSource
from dsp.patterns.series import in_rows, runs
from dsp.result import RATE_HZ, WAVEFORM_HZ
from dsp.uterine import UterineActivity

PER_RECORD = round(WAVEFORM_HZ)  # records last one second
BLOCK_RECORDS = 60
DIGITAL_MAX = 32767  # the range is symmetric, so that 0 is exact
ANNOTATION_BYTES = 80  # a record's start time and one annotation; twice that with a contraction trace
FINE_RANGE_UV = 3276  # up to here a count is at most 0.1 uV, and nothing is clipped
HEADROOM = 10  # beyond that, an artefact this many times the usual peak is clipped, to spare the resolution
MAX_RANGE_UV = 9_999_999  # what fits a header field with its sign
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
NO_SIGNAL, NO_UTERINE_SIGNAL = "No signal", "No contraction signal"
_PAIR = np.dtype(("<f4", 2))

_Annotation = tuple[float, float, str]  # start, end, text


@dataclass(frozen=True)
class _EdfSignal:
    label: str
    transducer: str
    unit: str
    limit: int
    per_record: int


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
    started_at = source.local_start
    offset_s = started_at.microsecond / 1e6 if started_at and _is_writable(started_at.year) else 0.0

    def records(first: int) -> Floats:
        size = PER_RECORD * _PAIR.itemsize
        return np.frombuffer(spool.read(first * size, BLOCK_RECORDS * size), "<f4").reshape(-1, PER_RECORD, 2)

    gaps: list[list[int]] = []
    for first in range(0, n_records, BLOCK_RECORDS):
        _add_gaps(gaps, records(first), first * PER_RECORD)
    signals = [
        _EdfSignal(name, source.provenance, "uV", limit, PER_RECORD)
        for name, limit in zip(SIGNAL_NAMES, ranges_uv, strict=True)
    ]
    # Record k holds the k-th annotation of each list, and no list is longer than there are records.
    lists = [[(start / WAVEFORM_HZ, stop / WAVEFORM_HZ, NO_SIGNAL) for start, stop in gaps]]
    uterine = np.empty((n_records, 0), "<i2")
    if len(source.uterine.trace):
        signal, uterine, annotations = _uterine(source.uterine, n_records)
        signals.append(signal)
        lists.append(annotations)
    file.write(_header(source, n_records, signals, len(lists) * ANNOTATION_BYTES))
    for first in range(0, n_records, BLOCK_RECORDS):
        for number, record in enumerate(_counts(records(first) / ranges_uv), start=first):
            file.write(record.T.tobytes() + uterine[number].tobytes() + _annotations(number, offset_s, lists))


def _counts(shares: Floats) -> Ints:
    """From shares of the physical range."""
    scaled = np.nan_to_num(shares, posinf=0, neginf=0) * DIGITAL_MAX
    return np.round(scaled).clip(-DIGITAL_MAX, DIGITAL_MAX).astype("<i2")


def _uterine(activity: UterineActivity, n_records: int) -> tuple[_EdfSignal, Ints, list[_Annotation]]:
    """The signal, its counts with a row for each record, and its contractions and gaps."""
    seconds = in_rows(np.append(activity.trace, np.full(n_records * RATE_HZ, np.nan)), RATE_HZ)[:n_records]
    limit = min(max(math.ceil(np.abs(np.nan_to_num(seconds)).max()), 1), MAX_RANGE_UV)
    is_electrical = activity.source is ContractionSource.ELECTRICAL
    label, unit = ("EHG envelope", "x rest") if is_electrical else ("UC", activity.unit)
    text = "Contraction (electrical activity)" if is_electrical else "Contraction"
    annotations = [(each.start_s, each.end_s, text) for each in activity.contractions]
    annotations += [(a, b, NO_UTERINE_SIGNAL) for a, b in runs(np.isnan(seconds.sum(axis=1))).tolist()]
    return _EdfSignal(label, activity.label, unit, limit, RATE_HZ), _counts(seconds / limit), annotations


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


def _annotations(record: int, offset_s: float, lists: Sequence[Sequence[_Annotation]]) -> bytes:
    text = f"+{record + offset_s:.6f}\x14\x14\0"
    for start_s, end_s, words in (each[record] for each in lists if record < len(each)):
        text += f"+{start_s + offset_s:.6f}\x15{end_s - start_s:.3f}\x14{words}\x14\0"
    return text.encode().ljust(len(lists) * ANNOTATION_BYTES, b"\0")


def _is_writable(year: int) -> bool:
    return 1985 <= year <= 2084  # EDF's years have two digits


def _header(
    source: Exportable, n_records: int, signals: Sequence[_EdfSignal], annotation_bytes: int
) -> bytes:
    date, clock, zone = "X", "01.01.8500.00.00", ""  # the specification's mark for an unknown start
    if (start := source.local_start) and _is_writable(start.year):
        zone = f" UTC{start:%z}"  # the clock is local time, and EDF has no field for its zone
        date, clock = f"{start:%d}-{MONTHS[start.month - 1]}-{start.year}", f"{start:%d.%m.%y%H.%M.%S}"
    patient = re.sub(r"[^!-~]", "_", source.patient or "X")[:64]
    fields: list[tuple[int, Sequence[object]]] = [
        (8, ["0"]),
        (80, [f"{patient} F X X"]),
        (80, [f"Startdate {date} X X fecg-cloud Not_a_certified_medical_device{zone}"]),
        (16, [clock]),
        (8, [256 * (len(signals) + 2)]),
        (44, ["EDF+C"]),
        (8, [n_records, 1]),
        (4, [len(signals) + 1]),
        (16, [*(each.label for each in signals), "EDF Annotations"]),
        (80, [*(each.transducer for each in signals), ""]),
        (8, [*(each.unit for each in signals), ""]),
        (8, [*(-each.limit for each in signals), -1]),
        (8, [*(each.limit for each in signals), 1]),
        (8, [-DIGITAL_MAX] * len(signals) + [-DIGITAL_MAX - 1]),
        (8, [DIGITAL_MAX] * (len(signals) + 1)),
        (80, [""] * (len(signals) + 1)),
        (8, [*(each.per_record for each in signals), annotation_bytes // 2]),
        (32, [""] * (len(signals) + 1)),
    ]
    text = "".join(str(value)[:width].ljust(width) for width, values in fields for value in values)
    return text.encode("ascii", "replace")
