"""Beats as WFDB annotations, and the extracted ECG as a zipped WFDB record.

The `wfdb` package's writers want a folder and the whole signal in memory, and refuse an empty list of beats.
"""

import re
import struct
import zipfile
from itertools import chain
from typing import IO

import numpy as np

from dsp.arrays import Bools, Floats, Ints
from dsp.export.exportable import DISCLAIMER, SIGNAL_NAMES, Exportable
from dsp.formats.wfdb.annotations import AUX, SKIP
from dsp.result import RATE_HZ, WAVEFORM_HZ

NORMAL, UNCLASSIFIED, NOTE = 1, 13, 22  # the labels N, Q and "
ONSET, OFFSET = 39, 40  # ( and )
MAX_STEP = 1023
COUNTS_PER_UV = 100  # in 32 bits that spans 21 V, so nothing is clipped and one pass suffices
UTERINE_COUNTS = 10_000  # in one unit of the contraction trace
MISSING = -(2**31)


def write_fetal_beats(source: Exportable, file: IO[bytes]) -> None:
    file.write(_annotations(source.result.fetal_beats_s, source.fs, source.result.fetal_accepted))


def write_maternal_beats(source: Exportable, file: IO[bytes]) -> None:
    file.write(_annotations(source.result.maternal_beats_s, source.fs))


def _annotations(beats_s: Floats, fs: float, accepted: Bools | None = None) -> bytes:
    labels = np.where(np.full(len(beats_s), True) if accepted is None else accepted, NORMAL, UNCLASSIFIED)
    return _labelled(beats_s, labels.tolist(), fs)


def _labelled(times_s: Floats, labels: list[int], fs: float) -> bytes:
    note = f"## time resolution: {fs:.12g}".encode()
    parts = [_word(NOTE, 0), _word(AUX, len(note)), note + b"\0" * (len(note) % 2)]
    steps = np.diff(np.round(np.maximum(times_s, 0) * fs).astype(np.int64), prepend=0)
    for label, step in zip(labels, steps.tolist(), strict=True):
        if step > MAX_STEP:
            parts += [_word(SKIP, 0), struct.pack("<2H", *divmod(step, 2**16))]
        parts.append(_word(label, step if step <= MAX_STEP else 0))
    return b"".join([*parts, _word(0, 0)])


def _word(code: int, value: int) -> bytes:
    return struct.pack("<H", code << 10 | value)


def write_record(source: Exportable, file: IO[bytes]) -> None:
    """The record has a name of its own, so that unzipping it never overwrites the original."""
    name, result = f"{source.record_name}-extracted", source.result
    blocks = map(_counts, source.waveform_blocks())
    first = next(blocks)
    n_samples, checksums = 0, np.zeros(2, np.int64)
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        with archive.open(f"{name}.dat", "w") as signal_file:
            for counts in chain([first], blocks):
                signal_file.write(counts.tobytes())
                n_samples += len(counts)
                checksums += counts.sum(axis=0, dtype=np.int64)
        lines = [f"{name} 2 {WAVEFORM_HZ:g} {n_samples}{_start(source)}"]
        for signal, initial, checksum in zip(SIGNAL_NAMES, first[0], checksums.astype(np.int16), strict=True):
            lines.append(f"{name}.dat 32 {COUNTS_PER_UV}(0)/uV 32 0 {initial} {checksum} 0 {signal}")
        archive.writestr(f"{name}.hea", _header(source, lines))
        archive.writestr(
            f"{name}.fqrs", _annotations(result.fetal_beats_s, WAVEFORM_HZ, result.fetal_accepted)
        )
        archive.writestr(f"{name}.mqrs", _annotations(result.maternal_beats_s, WAVEFORM_HZ))
        if len(source.uterine.trace):
            _add_uterine(source, archive)


def _add_uterine(source: Exportable, archive: zipfile.ZipFile) -> None:
    """A second record, at the trace's own rate. Annotations mark each contraction's start, peak and end."""
    name, uterine = f"{source.record_name}-uterine", source.uterine
    counts = _counts(uterine.trace * (UTERINE_COUNTS / COUNTS_PER_UV))
    unit, checksum = re.sub(r"[^A-Za-z0-9%]", "_", uterine.unit) or "nd", counts.sum().astype(np.int16)
    lines = [
        f"{name} 1 {RATE_HZ} {len(counts)}{_start(source)}",
        f"{name}.dat 32 {UTERINE_COUNTS}(0)/{unit} 32 0 {counts[0]} {checksum} 0 {uterine.label}",
    ]
    times_s = np.ravel([(each.start_s, each.peak_s, each.end_s) for each in uterine.contractions])
    labels = [ONSET, NOTE, OFFSET] * len(uterine.contractions)
    archive.writestr(f"{name}.hea", _header(source, lines))
    archive.writestr(f"{name}.dat", counts.tobytes())
    archive.writestr(f"{name}.uc", _labelled(np.maximum.accumulate(times_s), labels, RATE_HZ))


def _start(source: Exportable) -> str:
    return f" {source.local_start:%H:%M:%S.%f %d/%m/%Y}" if source.local_start else ""


def _header(source: Exportable, lines: list[str]) -> str:
    comments = [f"# Extracted by {source.provenance}. Times are {source.time_zone}.", f"# {DISCLAIMER}"]
    return "\n".join([*lines, *comments, ""])


def _counts(samples_uv: Floats) -> Ints:
    counts = np.round(samples_uv * COUNTS_PER_UV).clip(MISSING + 1, -MISSING - 1)
    return np.where(np.isfinite(samples_uv), counts, MISSING).astype("<i4")
