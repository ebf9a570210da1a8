"""Zip, tar and compressed files. Members go into a temporary file, never to a path that they name."""

import bz2
import gzip
import lzma
import struct
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import IO, Any

from dsp.errors import LimitError, ReadError
from dsp.formats import limits
from dsp.formats.blobs import CHUNK_BYTES, Blob, Spool, clean_name
from dsp.formats.kinds import Kind, kind_of

MAX_DEPTH = 3  # a zip of gzipped files, or a tar.gz, has two levels
MAX_DIRECTORY_BYTES = 2**22  # a zip's list of members is loaded whole
ZIP_TAIL_BYTES = 2**16 + 22

_OPENERS: dict[Kind, Callable[[IO[bytes]], Any]] = {
    Kind.GZIP: gzip.open,
    Kind.BZIP2: bz2.open,
    Kind.XZ: lzma.open,
}
_DAMAGE_ERRORS = (zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError, EOFError, struct.error)


class OverBudget(Exception):
    """Unpacking would take more bytes than the caller wanted to spend on it."""


@contextmanager
def _as_read_error(blob: Blob) -> Iterator[None]:
    """Turn the unpacking libraries' errors into a `ReadError` that names the file."""
    try:
        yield
    except ReadError:
        raise
    except NotImplementedError:
        raise ReadError(f"{blob.name} is packed by a method that cannot be read; zip it again") from None
    except (*_DAMAGE_ERRORS, ValueError, OverflowError, OSError) as error:
        if isinstance(error, OSError) and error.errno:  # a full disk is not the file's fault
            raise
        raise ReadError(f"{blob.name} is truncated or damaged, and cannot be unpacked") from error


@contextmanager
def open_zip(blob: Blob) -> Iterator[zipfile.ZipFile]:
    """A zip whose stated sizes are within the limits. Reading a member never gives more than is stated."""
    tail = blob.read(max(blob.size - ZIP_TAIL_BYTES, 0), ZIP_TAIL_BYTES)
    end = tail[tail.rfind(b"PK\5\6") :]
    if end.startswith(b"PK\5\6") and MAX_DIRECTORY_BYTES < int.from_bytes(end[12:16], "little") < blob.size:
        raise LimitError(f"{blob.name} holds too many files; the limit is {limits.MAX_FILES}")
    with _as_read_error(blob), zipfile.ZipFile(blob.open()) as archive:
        members = archive.infolist()
        limits.check_files(len(members))
        limits.check_unpacked(blob.name, blob.size, sum(member.file_size for member in members))
        if any(member.flag_bits & 1 for member in members):
            raise ReadError(f"{blob.name} is protected by a password; zip it again without one")
        yield archive


def is_clutter(name: str) -> bool:
    """Whether a file is one that operating systems or PhysioNet leave in folders."""
    path = PurePosixPath(name.lower())
    known = ("thumbs.db", "desktop.ini", "records", "annotators", "sha256sums.txt", ".ds_store")
    return "__macosx" in path.parts or path.name.startswith(("._", "~$")) or path.name in known


class Unpacker:
    """Counts what one upload unpacks to, over all its archives."""

    def __init__(self, budget: float = float("inf")) -> None:
        self._budget = budget
        self._spool: Spool | None = None
        self._packed_bytes = 0
        self._n_files = 0

    def unpack(self, blobs: Sequence[Blob]) -> list[tuple[Blob, Kind]]:
        """Every file that is not itself an archive."""
        self._packed_bytes = sum(blob.size for blob in blobs)
        return [found for blob in blobs for found in self._expand(blob, 0)]

    def members(self, blob: Blob) -> list[Blob]:
        """The files in a zip."""
        self._packed_bytes = self._packed_bytes or blob.size
        with open_zip(blob) as archive:
            members = [
                m for m in archive.infolist() if not m.filename.endswith("/") and not is_clutter(m.filename)
            ]
            if sum(member.file_size for member in members) > self._budget:
                raise OverBudget
            return [self._copy(blob, clean_name(m.filename), archive.open(m)) for m in members]

    def _expand(self, blob: Blob, depth: int) -> Iterator[tuple[Blob, Kind]]:
        kind = kind_of(blob)
        if kind is Kind.ZIP:
            kind = self._kind_of_zip(blob)
        if kind not in (Kind.ZIP, Kind.TAR, *_OPENERS):
            self._n_files += 1
            limits.check_files(self._n_files)
            yield blob, kind
            return
        if depth == MAX_DEPTH:
            raise LimitError(f"{blob.name} is an archive within archives; the limit is {MAX_DEPTH} levels")
        if kind is Kind.ZIP:
            inner = self.members(blob)
        elif kind is Kind.TAR:
            inner = self._tar_members(blob)
        else:
            packed = blob.path.suffix in (".gz", ".gzip", ".bz2", ".xz")
            name = blob.name[: -len(blob.path.suffix)] if packed else blob.name
            with _as_read_error(blob):
                inner = [self._copy(blob, name, _OPENERS[kind](blob.open()))]
        if not inner:
            raise ReadError(f"{blob.name} holds no files")
        for member in inner:
            yield from self._expand(member, depth + 1)

    def _kind_of_zip(self, blob: Blob) -> Kind:
        with open_zip(blob) as archive:
            names = archive.namelist()
            size = sum(member.file_size for member in archive.infolist())
        if "xl/workbook.xml" in names:
            kind = Kind.XLSX
        elif names and all(name.endswith(".npy") and "/" not in name for name in names):
            kind = Kind.NPZ
        else:
            return Kind.OFFICE if {"mimetype", "[Content_Types].xml"} & set(names) else Kind.ZIP
        if size > self._budget:
            raise OverBudget
        return kind

    def _tar_members(self, blob: Blob) -> list[Blob]:
        members = []
        with _as_read_error(blob), tarfile.open(fileobj=blob.open(), mode="r:") as archive:
            for count, member in enumerate(archive):
                limits.check_files(count)
                if member.isreg() and not member.issparse() and not is_clutter(member.name):
                    if not 0 <= member.size <= blob.size - member.offset_data:
                        raise EOFError
                    members.append(
                        Blob(clean_name(member.name), blob.home, member.size, blob.start + member.offset_data)
                    )
        return members

    def _copy(self, archive: Blob, name: str, stream: IO[bytes]) -> Blob:
        spool = self._spool = self._spool or Spool()
        start = spool.size
        with stream:
            while chunk := stream.read(CHUNK_BYTES):
                if spool.size > self._budget:
                    raise OverBudget
                limits.check_unpacked(archive.name, self._packed_bytes, spool.size + len(chunk))
                spool.append(chunk)
        return spool.blob(name, start)
