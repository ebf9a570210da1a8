"""Which of an upload's files is the recording, which belong to it, and which are reference beats."""

from collections.abc import Sequence
from dataclasses import replace

from dsp.errors import ReadError
from dsp.formats import limits
from dsp.formats.archives import Unpacker
from dsp.formats.arrays.hdf5 import hdf5_variables
from dsp.formats.arrays.matlab import matlab_variables
from dsp.formats.arrays.npy import npy_variables
from dsp.formats.beats import ANNOTATORS, BeatList, annotator_rank, find_beats, is_maternal
from dsp.formats.blobs import Blob
from dsp.formats.contents import Contents
from dsp.formats.edf import read_edf
from dsp.formats.hints import Hints
from dsp.formats.kinds import Kind
from dsp.formats.lead_files import join_lead_files, may_hold_one_lead
from dsp.formats.text.layout import find_layout, head_lines
from dsp.formats.text.wide import is_wide
from dsp.formats.text.workbook import read_workbook
from dsp.formats.vendors import physionet
from dsp.formats.vendors.ninfea import read_ninfea
from dsp.formats.vendors.registry import array_contents, text_contents, vendor_reader
from dsp.formats.wfdb.header import parse_header
from dsp.formats.wfdb.names import FileIndex
from dsp.formats.wfdb.record import read_record
from dsp.formats.wording import listing

SELF_CONTAINED = (Kind.EDF, Kind.XLSX, Kind.NPY, Kind.NPZ, Kind.MAT, Kind.HDF5, Kind.NINFEA)
MIN_TABLE_LINES = 200  # beside a recording, a shorter text is a note, even if it has numbers
READABLE = "WFDB, EDF, BDF, delimited text, xlsx, MATLAB .mat and numpy .npy or .npz, loose or in a zip"
NATIVE_FORMATS = {".acq": "AcqKnowledge", ".adicht": "LabChart", ".adidat": "LabChart"}

File = tuple[Blob, Kind]


def is_wfdb_header(blob: Blob, kind: Kind) -> bool:
    """A damaged header is known by its name, so that the message can say what is wrong with it."""
    return kind is Kind.WFDB_HEADER or (
        kind is Kind.TEXT and blob.path.suffix == ".hea" and not is_table(blob)
    )


def is_table(blob: Blob) -> bool:
    """Whether a text file holds enough numbers to be a recording."""
    try:
        if vendor_reader(blob):
            return len(head_lines(blob)[1]) >= MIN_TABLE_LINES
        return (
            is_wide(blob)
            or len(head_lines(blob)[1]) - find_layout(blob, "point").skip_lines >= MIN_TABLE_LINES
        )
    except ReadError:
        return False


def open_files(files: Sequence[File], hints: Hints) -> tuple[Contents, BeatList | None]:
    file_index = FileIndex(blob for blob, _ in files)
    headers = [parse_header(blob) for blob, kind in files if is_wfdb_header(blob, kind)]
    claimed = {blob for header in headers for blob in file_index.needed_by(header)}
    records = [header for header in headers if header.blob not in claimed] or headers[:1]
    claimed |= {header.blob for header in headers}
    rest = [(blob, kind) for blob, kind in files if blob not in claimed]
    infos = [blob for blob, kind in rest if kind is Kind.TEXT and physionet.is_info(blob)]
    rest = [(blob, kind) for blob, kind in rest if blob not in infos]
    if infos and not records and all(kind is not Kind.MAT for _, kind in rest):
        raise ReadError(f"{infos[0].name} describes a recording; send it together with its .mat file")
    beats = {
        blob: found
        for blob, kind in rest
        if len(files) > 1 and (found := find_beats(blob, kind, hints.decimal))
    }
    rest = [(blob, kind) for blob, kind in rest if blob not in beats]
    whole = [(b, kind) for b, kind in rest if kind in SELF_CONTAINED or (kind is Kind.TEXT and is_table(b))]

    if len(names := [header.blob.name for header in records] + [blob.name for blob, _ in whole]) > 1:
        joined = None if records or infos else _join_leads(whole, hints)
        if joined is None:
            raise ReadError(
                f"there are {len(names)} recordings ({listing(names)}); send one at a time, "
                "or give their folder to `fecg upload`"
            )
        contents, used = joined, [blob for blob, _ in whole]
    elif records:
        strays = [
            blob for blob, kind in rest if kind in (Kind.BINARY, Kind.TEXT) and annotator_rank(blob) is None
        ]
        contents, used = read_record(records[0], file_index, strays, hints.truncated)
    elif infos:
        blob = whole[0][0]
        info = min(infos, key=lambda info: info.path.stem != blob.path.stem)
        contents, used = physionet.read_export(blob.name, matlab_variables(blob), info), [blob]
    else:
        blob, kind = whole[0] if whole else _largest_text(rest, files)
        contents, used = _read_one(blob, kind, hints), [blob]
    unused = [blob for blob, _ in rest if blob not in used]
    for blob in unused:
        if annotator_rank(blob) is not None:
            raise ReadError(f"{blob.name} is neither a WFDB annotation file nor a column of beat times")
    reference = min((blob for blob in beats if not is_maternal(blob)), key=_preference, default=None)
    if unused := unused + [blob for blob in beats if blob is not reference]:
        note = f"Not used: {listing(blob.name for blob in unused)}."
        contents = replace(contents, assumptions=(*contents.assumptions, note))
    return contents, beats[reference] if reference else None


def _preference(beats: Blob) -> int:
    return len(ANNOTATORS) if (rank := annotator_rank(beats)) is None else rank


def _join_leads(files: Sequence[File], hints: Hints) -> Contents | None:
    """The files as the leads of one recording, if that is what they are."""
    if len(files) > limits.MAX_CHANNELS or not all(may_hold_one_lead(*file) for file in files):
        return None
    return join_lead_files([_read_one(blob, kind, hints) for blob, kind in files])


def _largest_text(rest: Sequence[File], files: Sequence[File]) -> File:
    """Where no file is recognised as a recording, the largest if it is text; else an error that says why."""
    blob, kind = max(rest or files, key=lambda file: file[0].size)
    if not rest or (annotator_rank(blob) is not None and find_beats(blob, kind)):
        raise ReadError(f"{blob.name} holds beat times, not a recording; send it together with its recording")
    if kind is Kind.TEXT:
        return blob, kind
    if kind is not Kind.BINARY:
        raise ReadError(f"{blob.name} is {kind.value}")
    if program := NATIVE_FORMATS.get(blob.path.suffix):
        raise ReadError(f"{blob.name} is in {program}'s own format; export it from there as text or MATLAB")
    if blob.path.suffix == ".dat":
        header = blob.name.rpartition("/")[2][: -len(".dat")] + ".hea"
        raise ReadError(f"{blob.name} looks like a WFDB signal file, but its header {header} is missing")
    raise ReadError(f"{blob.name} is {kind.value}; the formats are {READABLE}")


def _read_one(blob: Blob, kind: Kind, hints: Hints) -> Contents:
    match kind:
        case Kind.EDF:
            return read_edf(blob, hints.truncated)
        case Kind.NINFEA:
            return read_ninfea(blob, hints)
        case Kind.TEXT:
            return text_contents(blob, hints)
        case Kind.XLSX:
            return read_workbook(blob, hints)
        case Kind.NPY:
            label, variables = "npy", npy_variables([blob], named=False)
        case Kind.NPZ:
            label, variables = "npz", npy_variables(Unpacker().members(blob), named=True)
        case Kind.MAT:
            label, variables = "MATLAB", matlab_variables(blob)
        case _:
            label, variables = "MATLAB 7.3", hdf5_variables(blob)
    return array_contents(blob.name, label, variables, hints)
