"""The ways in: local paths, or an upload's files under the names that they came with."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from dsp.arrays import Floats
from dsp.errors import ReadError
from dsp.formats import limits
from dsp.formats.archives import OverBudget, Unpacker, is_clutter
from dsp.formats.beats import BeatList, beat_times, find_beats
from dsp.formats.blobs import Blob
from dsp.formats.contents import Contents
from dsp.formats.edf import HEADER_BYTES, is_discontinuous
from dsp.formats.folders import Neighbours, files_in
from dsp.formats.hints import Hints
from dsp.formats.kinds import Kind, kind_of
from dsp.formats.leads import to_recording
from dsp.formats.sorting import open_files
from dsp.formats.wfdb.header import parse_header
from dsp.formats.wfdb.storage import DIFFERENCES
from dsp.recording import Recording

QUICK_BYTES = 2**23  # this much text is parsed in about a second at worst

AnyPath = str | PathLike[str]


@dataclass(frozen=True)
class Upload:
    """A recording, the name of its format, and the reference beats that came with it, in seconds."""

    recording: Recording
    format: str
    reference_beats_s: Floats | None = None


def read(path: AnyPath | Sequence[AnyPath], hints: Hints | None = None, **hint_fields: Any) -> Recording:
    """Open the recording in a file, a folder, or several files. The samples stay on disk until asked for.

    Hints may be given as keywords: `read("belly.csv", fs=500, chest="1")`.
    """
    return read_paths(path, Hints.parse(**(hints.model_dump() if hints else {}) | hint_fields)).recording


def read_paths(path: AnyPath | Sequence[AnyPath], hints: Hints | None = None) -> Upload:
    """Like `read`, with the format and any reference beats among the files."""
    given = [Path(one) for one in ([path] if isinstance(path, str | PathLike) else path)]
    neighbours = Neighbours()
    paths = []
    for one in given:
        is_folder = one.is_dir() and not Path(f"{one}.hea").is_file()
        paths += files_in(one) if is_folder else neighbours.complete(one)
    return _open([Blob.of_file(one.name, one) for one in dict.fromkeys(paths)], hints or Hints())


def read_upload(files: Mapping[str, Path], hints: Hints | None = None) -> Upload:
    """Open the recording in `files`, which maps names as uploaded to local copies.

    No other file is opened, and messages show only the uploaded names. The copies must outlive the recording.
    """
    return _open([Blob.of_file(name, Path(path)) for name, path in files.items()], hints or Hints())


def opens_quickly(files: Mapping[str, Path]) -> bool:
    """Whether `read_upload` answers within about a second: headers suffice, or the files are small."""
    try:
        found = _unpack([Blob.of_file(name, Path(path)) for name, path in files.items()], QUICK_BYTES)
        headers = [parse_header(blob) for blob, kind in found if kind is Kind.WFDB_HEADER]
    except OverBudget:
        return False
    except ReadError:
        return True
    summed = any(signal.format == DIFFERENCES for header in headers for signal in header.signals)

    def bytes_read(blob: Blob, kind: Kind) -> int:
        if kind is Kind.HDF5:  # its size says nothing of what it unpacks to
            return QUICK_BYTES + 1
        if kind is Kind.EDF:
            return blob.size if is_discontinuous(blob.read(0, HEADER_BYTES)) else 0
        return 0 if kind is Kind.BINARY and not summed else blob.size

    return sum(bytes_read(*file) for file in found) <= QUICK_BYTES


def read_beats(path: AnyPath, fs: float | None = None) -> Floats:
    """Beat times in seconds from a WFDB annotation file or a column of text.

    Sample numbers need a rate: the one in the file, else `fs`, else that of the WFDB header beside it.
    """
    path = Path(path)
    blob = Blob.of_file(path.name, path)
    if (beats := find_beats(blob, kind_of(blob))) is None:
        raise ReadError(f"{blob.name} is neither a WFDB annotation file nor a column of beat times")
    if fs is None and (header := path.with_name(path.name.split(".")[0] + ".hea")).is_file():
        fs = parse_header(Blob.of_file(header.name, header)).fs
    return beat_times(beats, fs, None, None, [])


def _unpack(blobs: Sequence[Blob], budget: float = float("inf")) -> list[tuple[Blob, Kind]]:
    if not blobs:
        raise ReadError("there are no files to read")
    limits.check_files(len(blobs))
    limits.check_size("the recording", sum(blob.size for blob in blobs), limits.MAX_UPLOAD_BYTES)
    return Unpacker(budget).unpack([blob for blob in blobs if not is_clutter(blob.name)] or blobs)


def _open(blobs: Sequence[Blob], hints: Hints) -> Upload:
    contents, beats = open_files(_unpack(blobs), hints)
    recording = to_recording(contents, hints)
    if beats is None:
        return Upload(recording, contents.format)
    notes = list(recording.assumptions)
    times_s = _reference_times(beats, contents, recording, hints, notes)
    recording.assumptions = tuple(notes)
    return Upload(recording, contents.format, times_s)


def _reference_times(
    beats: BeatList, contents: Contents, recording: Recording, hints: Hints, notes: list[str]
) -> Floats | None:
    # WFDB's annotations count frames, which hold several samples of a faster signal.
    fs = contents.n_frames / recording.duration_s if contents.format == "WFDB" else recording.fs
    if beats.are_samples and beats.unit_s and hints.fs and contents.frame_hz == round(1 / beats.unit_s, 6):
        beats = replace(beats, unit_s=None)  # it repeats the header's rate, which the hint corrects
    times_s = beat_times(beats, round(fs, 9), recording.duration_s, hints.reference_units, notes)
    inside = times_s[(times_s >= 0) & (times_s <= recording.duration_s)]
    if not len(inside):
        notes.append(f"{beats.name} has no beat within the recording, and was not used.")
        return None
    if outside := len(times_s) - len(inside):
        notes.append(f"{outside} beat(s) of {beats.name} lie outside the recording and were left out.")
    return inside
