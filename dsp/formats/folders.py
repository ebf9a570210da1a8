"""Local files that belong together. A header's companions are sought only in its own folder."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from dsp.errors import ReadError
from dsp.formats.archives import is_clutter
from dsp.formats.beats import annotator_rank, find_beats
from dsp.formats.blobs import Blob
from dsp.formats.kinds import Kind, kind_of
from dsp.formats.lead_files import may_hold_one_lead, split_name
from dsp.formats.sorting import SELF_CONTAINED, is_table, is_wfdb_header
from dsp.formats.wfdb.header import parse_header
from dsp.formats.wfdb.names import FileIndex

_PACKED = (Kind.ZIP, Kind.TAR, Kind.GZIP, Kind.BZIP2, Kind.XZ)


@dataclass(frozen=True)
class Grouping:
    """Each recording's files, its main one first, and the files that belong to none."""

    recordings: tuple[tuple[Path, ...], ...]
    left_over: tuple[Path, ...]


def files_in(folder: Path) -> list[Path]:
    try:
        found = sorted(folder.iterdir())
    except OSError as error:
        raise ReadError(f"{folder.name or folder} cannot be opened: {error.strerror}") from None
    return [
        path
        for path in found
        if not path.name.startswith(".") and not is_clutter(path.name) and path.is_file()
    ]


class Neighbours:
    """Finds the files that WFDB headers need, listing each folder once."""

    def __init__(self) -> None:
        self._folders: dict[Path, tuple[FileIndex, dict[Blob, Path]]] = {}

    def complete(self, path: Path) -> list[Path]:
        """`path` and what it cannot be read without. A WFDB record may be named by any of its parts."""
        if not path.exists() and (header := Path(f"{path}.hea")).is_file():
            path = header
        blob = Blob.of_file(path.name, path)
        if is_wfdb_header(blob, kind := kind_of(blob)):
            return self._record(path)
        for header in (path.with_suffix(".hea"), path.with_suffix(".HEA")):
            if kind is not Kind.EDF and header.is_file() and path in (record := self._record(header)):
                return record
        return _with_info(path, kind)

    def _record(self, header: Path, is_segment: bool = False) -> list[Path]:
        file_index, paths = self._folder(header.parent)
        found = [header]
        with suppress(ReadError):  # reading the record will say what is wrong with its header
            parsed = parse_header(Blob.of_file(header.name, header))
            for blob in file_index.needed_by(parsed):
                found += (
                    self._record(paths[blob], True) if parsed.segments and not is_segment else [paths[blob]]
                )
        return list(dict.fromkeys(found))

    def _folder(self, folder: Path) -> tuple[FileIndex, dict[Blob, Path]]:
        if folder not in self._folders:
            paths = {}
            for path in files_in(folder):
                with suppress(ReadError):
                    paths[Blob.of_file(path.name, path)] = path
            self._folders[folder] = FileIndex(paths), paths
        return self._folders[folder]


def _with_info(path: Path, kind: Kind) -> list[Path]:
    """PhysioNet's .mat file and the .info file that describes it, named by either."""
    if kind is Kind.MAT and (info := path.with_suffix(".info")).is_file():
        return [path, info]
    if kind is Kind.TEXT and path.suffix == ".info" and (mat := path.with_suffix(".mat")).is_file():
        return [mat, path]
    return [path]


def group_files(paths: Iterable[Path]) -> Grouping:
    """Sort files into recordings. Reference beats go with the recording that their name begins with."""
    neighbours = Neighbours()
    groups: dict[Path, list[Path]] = {}
    first_leads: dict[Path, Path] = {}
    references, others = [], []
    for path in dict.fromkeys(paths):
        group = neighbours.complete(path)
        blob = Blob.of_file(group[0].name, group[0])
        kind = kind_of(blob)
        if len(group) == 1 and (series := _lead_series(path, blob, kind)):
            groups.setdefault(first_leads.setdefault(series, path), []).append(path)
        elif len(group) > 1 or kind in (*SELF_CONTAINED, *_PACKED) or is_wfdb_header(blob, kind):
            groups[group[0]] = group
        elif annotator_rank(blob) is not None or find_beats(blob, kind):
            references.append(path)
        elif kind is Kind.TEXT and is_table(blob):
            groups[path] = group
        else:
            others.append(path)
    parts = {path for group in groups.values() for path in group[1:]}
    recordings = [group for main, group in groups.items() if main not in parts]
    for path in references:
        owners = _owners(path, recordings)
        for group in owners:
            group.append(path)
        others += [] if owners else [path]
    return Grouping(tuple(map(tuple, recordings)), tuple(path for path in others if path not in parts))


def _lead_series(path: Path, blob: Blob, kind: Kind) -> Path | None:
    """What the files of one recording's leads have in common: their path without the lead's name."""
    label, rest = split_name(path.name)
    is_lead = label and kind is Kind.TEXT and may_hold_one_lead(blob, kind) and is_table(blob)
    return path.with_name(rest) if is_lead and not find_beats(blob, kind) else None


def _owners(reference: Path, recordings: Sequence[list[Path]]) -> list[list[Path]]:
    def shared(group: list[Path]) -> int:
        stem = group[0].name.lower().removesuffix(".gz").rpartition(".")[0] or group[0].name.lower()
        begins = reference.name.lower().startswith((f"{stem}.", f"{stem}_", f"{stem}-"))
        # The Silesian data sets pair B1_abSignals_01 with B1_Fetal_R_01.
        pair = re.fullmatch(r"(.+)_absignals_([0-9]+)", stem)
        is_pair = pair and reference.stem.lower() == f"{pair[1]}_fetal_r_{pair[2]}"
        return len(stem) if (begins or is_pair) and group[0].parent == reference.parent else 0

    longest = max(map(shared, recordings), default=0)
    return [group for group in recordings if longest and shared(group) == longest]
