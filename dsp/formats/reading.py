"""The ways in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dsp.arrays import Floats
from dsp.errors import ReadError
from dsp.formats.blobs import Blob
from dsp.formats.edf import is_edf, read_edf
from dsp.formats.hints import Hints
from dsp.formats.leads import to_recording
from dsp.formats.wfdb.annotations import parse_annotations
from dsp.formats.wfdb.header import parse_header
from dsp.formats.wfdb.names import Shelf
from dsp.formats.wfdb.record import read_record
from dsp.recording import Recording


@dataclass(frozen=True)
class Upload:
    recording: Recording
    format: str
    reference_beats_s: Floats | None = None


def read(path: str | Path | Sequence[str | Path], hints: Hints | None = None, **fields: Any) -> Recording:
    paths = [Path(path)] if isinstance(path, str | Path) else [Path(one) for one in path]
    if paths[0].suffix in (".hea", ".dat", ""):
        paths = [paths[0].with_suffix(".hea"), paths[0].with_suffix(".dat")]
    hints = Hints.parse(**(hints.model_dump() if hints else {}) | fields)
    return read_upload({one.name: one for one in paths}, hints).recording


def read_upload(files: Mapping[str, Path], hints: Hints | None = None) -> Upload:
    blobs = [Blob.of_file(name, path) for name, path in files.items()]
    for blob in blobs:
        if is_edf(blob.read(0, 256)):
            contents = read_edf(blob)
        elif blob.path.suffix == ".hea":
            contents, _ = read_record(parse_header(blob), Shelf(blobs), ())
        else:
            continue
        return Upload(to_recording(contents, hints or Hints()), contents.format)
    raise ReadError("no file is a WFDB header or EDF")


def opens_quickly(files: Mapping[str, Path]) -> bool:
    return True


def read_beats(path: str | Path, fs: float | None = None) -> Floats:
    path = Path(path)
    if (parsed := parse_annotations(path.read_bytes())) is None:
        raise ReadError(f"{path.name} is not a WFDB annotation file")
    return np.sort(parsed[0]) / (parsed[1] or fs or read(path.with_suffix(".hea")).fs)
