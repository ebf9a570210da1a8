"""A recording's own leads as a file that `dsp.read` and other tools open."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dsp.arrays import Floats
from dsp.errors import DspError
from dsp.export.tables import as_text
from dsp.recording import Recording

BLOCK_SAMPLES = 100_000
_LARGEST_COUNT, _MISSING_COUNT = 32767, -32768  # WFDB's format 16
_FINEST_COUNTS_PER_UV = 100.0


def check_leads_path(path: Path) -> None:
    """Refuse a name that `write_leads` cannot write."""
    if path.suffix.lower() != ".csv" and not re.fullmatch(r"[A-Za-z0-9_-]+\.hea", path.name):
        raise DspError(
            f"the output must be NAME.csv, or NAME.hea with only letters, digits, - and _, got {path.name!r}"
        )


def write_leads(recording: Recording, path: Path) -> None:
    """CSV with a time column, or by the suffix `.hea` a WFDB record. Both are in µV and keep gaps."""
    check_leads_path(path)
    (_write_wfdb if path.suffix == ".hea" else _write_csv)(recording, path)


def _blocks(recording: Recording) -> Iterator[tuple[int, Floats]]:
    for start in range(0, recording.n_samples, BLOCK_SAMPLES):
        yield start, recording.read(start, start + BLOCK_SAMPLES)


def _write_csv(recording: Recording, path: Path) -> None:
    line = "%.7f" + ",%.3f" * recording.n_channels + "\n"
    with path.open("w", encoding="utf-8", newline="") as file:
        names = (as_text(f"{name} (uV)") for name in recording.names)
        csv.writer(file, lineterminator="\n").writerow(["time_s", *names])
        for start, block in _blocks(recording):
            rows = np.vstack([(start + np.arange(block.shape[1])) / recording.fs, block]).T
            file.write("".join(line % tuple(row) for row in rows.tolist()).replace("nan", ""))


def _write_wfdb(recording: Recording, path: Path) -> None:
    peaks_uv = np.max([np.abs(np.nan_to_num(block)).max(axis=1) for _, block in _blocks(recording)], axis=0)
    gains = _LARGEST_COUNT / np.maximum(peaks_uv.astype(np.float64), _LARGEST_COUNT / _FINEST_COUNTS_PER_UV)
    signals, checksums, firsts = path.with_suffix(".dat"), np.zeros(recording.n_channels, np.int64), []
    with signals.open("wb") as file:
        for _, block in _blocks(recording):
            counts = np.where(np.isfinite(block), np.rint(block * gains[:, None]), _MISSING_COUNT).astype(
                "<i2"
            )
            file.write(counts.T.tobytes())
            checksums += counts.sum(axis=1, dtype=np.int64)
            firsts.append(counts[:, 0].tolist())
    start = f" {recording.started_at:%H:%M:%S.%f %d/%m/%Y}" if recording.started_at else ""
    lines = [f"{path.stem} {recording.n_channels} {recording.fs:.12g} {recording.n_samples}{start}"]
    for name, gain, first, checksum in zip(
        recording.names, gains, firsts[0], checksums.astype(np.int16), strict=True
    ):
        lines.append(f"{signals.name} 16 {gain:.9g}(0)/uV 16 0 {first} {checksum} 0 {' '.join(name.split())}")
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
