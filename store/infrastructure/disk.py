"""Whether a local folder can take more data."""

import shutil
import tempfile
from pathlib import Path

from store.errors import Unavailable

PROBE_BYTES = 1 << 16  # about a chunk; a few bytes may fit inside an inode of a disk that is full


def scratch_folder() -> Path:
    try:
        return Path(tempfile.gettempdir())
    except OSError as error:  # on first use it tries each candidate with a write
        raise Unavailable("no temporary folder can be written; check TMPDIR") from error


def require_writable(folder: Path, what: str) -> None:
    """By a real write, which also meets quotas and read-only mounts. It leaves no file behind."""
    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(bytes(PROBE_BYTES))
    except OSError as error:
        raise Unavailable(f"{what} is unavailable: {error.strerror}") from error


def free_bytes(folder: Path) -> int | None:
    try:
        return shutil.disk_usage(folder).free
    except OSError:
        return None
