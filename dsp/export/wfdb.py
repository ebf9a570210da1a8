"""Beats as WFDB annotations, and the extracted ECG as a zipped WFDB record.

The `wfdb` package's writers want a folder and the whole signal in memory, and refuse an empty list of beats.
"""

import struct
import zipfile
from datetime import UTC
from itertools import chain
from typing import IO

import numpy as np

from dsp.arrays import Bools, Floats, Ints
from dsp.export.exportable import DISCLAIMER, SIGNAL_NAMES, Exportable
from dsp.formats.wfdb.annotations import AUX, SKIP
from dsp.result import WAVEFORM_HZ

NORMAL, UNCLASSIFIED, NOTE = 1, 13, 22  # the labels N, Q and "
MAX_STEP = 1023
COUNTS_PER_UV = 100  # in 32 bits that spans 21 V, so nothing is clipped and one pass suffices
MISSING = -(2**31)


def write_fetal_beats(source: Exportable, file: IO[bytes]) -> None:
    file.write(_annotations(source.result.fetal_beats_s, source.fs, source.result.fetal_accepted))


def write_maternal_beats(source: Exportable, file: IO[bytes]) -> None:
    file.write(_annotations(source.result.maternal_beats_s, source.fs))


def _annotations(beats_s: Floats, fs: float, accepted: Bools | None = None) -> bytes:
    note = f"## time resolution: {fs:.12g}".encode()
    parts = [_word(NOTE, 0), _word(AUX, len(note)), note + b"\0" * (len(note) % 2)]
    steps = np.diff(np.round(np.maximum(beats_s, 0) * fs).astype(np.int64), prepend=0)
    for k, step in enumerate(steps.tolist()):
        if step > MAX_STEP:
            parts += [_word(SKIP, 0), struct.pack("<2H", *divmod(step, 2**16))]
        label = NORMAL if accepted is None or accepted[k] else UNCLASSIFIED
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
        start = f" {source.started_at.astimezone(UTC):%H:%M:%S.%f %d/%m/%Y}" if source.started_at else ""
        lines = [f"{name} 2 {WAVEFORM_HZ:g} {n_samples}{start}"]
        for signal, initial, checksum in zip(SIGNAL_NAMES, first[0], checksums.astype(np.int16), strict=True):
            lines.append(f"{name}.dat 32 {COUNTS_PER_UV}(0)/uV 32 0 {initial} {checksum} 0 {signal}")
        lines += [f"# Extracted by {source.provenance}. Times are UTC.", f"# {DISCLAIMER}", ""]
        archive.writestr(f"{name}.hea", "\n".join(lines))
        archive.writestr(
            f"{name}.fqrs", _annotations(result.fetal_beats_s, WAVEFORM_HZ, result.fetal_accepted)
        )
        archive.writestr(f"{name}.mqrs", _annotations(result.maternal_beats_s, WAVEFORM_HZ))


def _counts(samples_uv: Floats) -> Ints:
    counts = np.round(samples_uv * COUNTS_PER_UV).clip(MISSING + 1, -MISSING - 1)
    return np.where(np.isfinite(samples_uv), counts, MISSING).astype("<i4")
