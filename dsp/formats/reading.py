"""The ways in: local paths, or an upload's files under the names that they came with."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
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
from dsp.formats.vendors.registry import parsing_cost
from dsp.formats.wfdb.header import parse_header
from dsp.formats.wfdb.storage import DIFFERENCES
from dsp.recording import Recording

QUICK_BYTES = 2**23  # this much text is parsed in about a second at worst

AnyPath = str | PathLike[str]


@dataclass(frozen=True)
class Upload:
    """What a recording's files hold.

    Attributes
    ----------
    recording : Recording
    format : str
        The name of its format, such as "WFDB" or "LabChart text".
    reference_beats_s : numpy.ndarray or None
        The reference beats that came with it, in seconds.

    Examples
    --------
    >>> Upload(Recording(np.zeros(5000), 500), "WFDB").reference_beats_s is None
    True
    """

    recording: Recording
    format: str
    reference_beats_s: Floats | None = None


def read(path: AnyPath | Sequence[AnyPath], hints: Hints | None = None, **hint_fields: Any) -> Recording:
    """Open a recording. Its format is recognised by content, and its samples stay on disk until asked for.

    Parameters
    ----------
    path : path or sequence of paths
        A file, the files of one recording, or their folder.
    hints : Hints, optional
        What the file does not say, or says wrongly.
    **hint_fields
        Hints as keywords, such as `fs=500` or `chest="1"`. They override those in `hints`.

    Returns
    -------
    Recording
        Its `assumptions` list whatever could not be taken from the file.

    Raises
    ------
    ReadError
        If the file cannot be read. The message names the cause, and the hint that would settle it.
    LimitError
        If it is beyond one of `dsp.formats.limits`.

    Examples
    --------
    >>> np.savetxt("belly.csv", np.random.default_rng(0).normal(size=(5000, 2)), delimiter=",")
    >>> dsp.read("belly.csv", fs=500, units="uV")
    Recording(2 channels, 10 s at 500 Hz)
    """
    return read_paths(path, Hints.parse(**(hints.model_dump() if hints else {}) | hint_fields)).recording


def read_paths(path: AnyPath | Sequence[AnyPath], hints: Hints | None = None) -> Upload:
    """Like `read`, with the format and any reference beats among the files.

    Parameters
    ----------
    path : path or sequence of paths
        A file, the files of one recording, or their folder.
    hints : Hints, optional

    Returns
    -------
    Upload

    Raises
    ------
    ReadError
        If the files cannot be read as one recording.

    Examples
    --------
    >>> np.save("belly.npy", np.random.default_rng(0).normal(size=(2, 5000)))
    >>> read_paths("belly.npy", Hints(fs=500)).format
    'npy'
    """
    given = [Path(one) for one in ([path] if isinstance(path, str | PathLike) else path)]
    neighbours = Neighbours()
    paths = []
    for one in given:
        is_folder = one.is_dir() and not Path(f"{one}.hea").is_file()
        paths += files_in(one) if is_folder else neighbours.complete(one)
    return _open([Blob.of_file(one.name, one) for one in dict.fromkeys(paths)], hints or Hints())


def read_upload(files: Mapping[str, Path], hints: Hints | None = None, *, time_zone: tzinfo = UTC) -> Upload:
    """Open an uploaded recording. No other file is opened, and messages show only the uploaded names.

    Parameters
    ----------
    files : mapping of str to Path
        Each name as uploaded, and its local copy. The copies must outlive the recording.
    hints : Hints, optional
    time_zone : datetime.tzinfo
        The site's zone, for a start time that has none. The hint `time_zone` overrides it.

    Returns
    -------
    Upload

    Raises
    ------
    ReadError
        If the files cannot be read as one recording.

    Examples
    --------
    >>> np.savetxt("copy-1", np.random.default_rng(0).normal(size=(5000, 2)))
    >>> read_upload({"belly.txt": Path("copy-1")}, Hints(fs=500)).recording
    Recording(2 channels, 10 s at 500 Hz)
    """
    blobs = [Blob.of_file(name, Path(path)) for name, path in files.items()]
    return _open(blobs, hints or Hints(), time_zone)


def opens_quickly(files: Mapping[str, Path]) -> bool:
    """Whether `read_upload` answers within about a second: headers suffice, or the files are small.

    Parameters
    ----------
    files : mapping of str to Path
        As for `read_upload`.

    Returns
    -------
    bool
        True also where the answer is a refusal.

    Examples
    --------
    >>> np.savetxt("copy-1", np.zeros((5000, 2)))
    >>> opens_quickly({"belly.txt": Path("copy-1")})
    True
    """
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
        if kind is Kind.TEXT:
            return parsing_cost(blob) * blob.size
        return 0 if kind is Kind.NINFEA or (kind is Kind.BINARY and not summed) else blob.size

    return sum(bytes_read(*file) for file in found) <= QUICK_BYTES


def read_beats(path: AnyPath, fs: float | None = None) -> Floats:
    """Beat times in seconds from a WFDB annotation file or a column of text.

    Parameters
    ----------
    path : path
    fs : float, optional
        The rate of sample numbers in hertz. One that the file states comes first; without either, that of
        the WFDB header beside the file is used.

    Returns
    -------
    numpy.ndarray
        Rising times in seconds.

    Raises
    ------
    ReadError
        If the file holds no beats, or holds sample numbers and no rate is known.

    Examples
    --------
    >>> np.savetxt("beats.txt", [200, 420, 640], fmt="%d")
    >>> read_beats("beats.txt", fs=500)
    array([0.4 , 0.84, 1.28])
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


def _open(blobs: Sequence[Blob], hints: Hints, time_zone: tzinfo = UTC) -> Upload:
    contents, beats = open_files(_unpack(blobs), hints)
    recording = to_recording(contents, hints, time_zone)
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
