"""Named runs of bytes: a user's file, or a part of a temporary one.

Reads are plain and positional. A memory map would count the whole file against the process, and a shared
file position would not survive threads or a fork.
"""

import io
import os
import tempfile
import weakref
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from stat import S_ISREG
from typing import Any, Self

from dsp.errors import ReadError
from dsp.formats import limits
from dsp.formats.wording import tidy

CHUNK_BYTES = 2**20
MAX_PATH_CHARS = 255


class Spool:
    """A temporary file without a name, so it vanishes with its last user even if the process is killed."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(prefix="fecg-")  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self.size = 0

    def append(self, data: bytes) -> None:
        limits.check_size("the decoded recording", self.size + len(data), limits.MAX_SPOOLED_BYTES)
        self._file.write(data)
        self._file.flush()
        self.size += len(data)

    def read(self, offset: int, count: int) -> bytes:
        return os.pread(self._file.fileno(), count, offset)

    def blob(self, name: str, start: int = 0) -> "Blob":
        """What has been appended since `start`."""
        return Blob(name, self, self.size - start, start)


@dataclass(frozen=True, eq=False)
class Blob:
    """`name` is what the user calls the file, and the only thing about it that a message may show."""

    name: str
    home: Path | Spool
    size: int
    start: int = 0

    @classmethod
    def of_file(cls, name: str, path: Path) -> Self:
        name = clean_name(name)
        try:
            status = path.stat()
        except OSError as error:
            raise ReadError(f"{name} cannot be opened: {error.strerror}") from None
        if not S_ISREG(status.st_mode):
            raise ReadError(f"{name} is not a regular file")
        if not os.access(path, os.R_OK):
            raise ReadError(f"{name} cannot be opened: Permission denied")
        return cls(name, path.absolute(), status.st_size)

    @property
    def path(self) -> PurePosixPath:
        """The name, in lower case, for comparing its parts."""
        return PurePosixPath(self.name.lower())

    def read(self, offset: int, count: int) -> bytes:
        """Up to `count` bytes; fewer only at the end."""
        count = max(0, min(count, self.size - offset))
        if count == 0 or offset < 0:
            return b""
        if isinstance(self.home, Spool):
            return self.home.read(self.start + offset, count)
        with self.home.open("rb") as file:
            file.seek(self.start + offset)
            data = file.read(count)
        if len(data) < count:
            raise ReadError(f"{self.name} became shorter while it was being read")
        return data

    def open(self) -> io.BufferedReader:
        return io.BufferedReader(_Stream(self), buffer_size=2**16)


def clean_name(name: str) -> str:
    return tidy(name.replace("\\", "/"), MAX_PATH_CHARS) or "the file"


class _Stream(io.RawIOBase):
    def __init__(self, blob: Blob) -> None:
        self._blob = blob
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self._blob.size)[whence])
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = self._blob.read(self._position, len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)
