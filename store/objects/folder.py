"""Objects as files in a local folder."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO
from uuid import uuid4

from store.errors import NotFound, Unavailable
from store.infrastructure.disk import require_writable
from store.objects.base import BLOCK_BYTES, ObjectInfo, ObjectStore


@contextmanager
def _disk_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise Unavailable(f"the object store is unavailable: {error.strerror}") from error


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _make_folder(folder: Path) -> None:
    """Each new level is synced, or a power cut could lose the path to a synced file."""
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        _sync_folder(folder.parent)


class FolderStore(ObjectStore):
    def __init__(self, root: Path) -> None:
        self.root = root.resolve()

    def check(self) -> None:
        with _disk_errors():
            _make_folder(self.root)
        require_writable(self.root, "the object store")

    def put(self, key: str, content: BinaryIO) -> None:
        path = self.root / key
        partial = path.with_name(f"{path.name}.{uuid4().hex}.partial")
        with _disk_errors():
            _make_folder(path.parent)
            try:
                with partial.open("wb") as file:
                    shutil.copyfileobj(content, file, BLOCK_BYTES)
                    file.flush()
                    os.fsync(file.fileno())
                partial.replace(path)
            except BaseException:
                partial.unlink(missing_ok=True)
                raise
            _sync_folder(path.parent)

    def blocks(self, key: str) -> Iterator[bytes]:
        with _disk_errors():
            try:
                file = (self.root / key).open("rb")
            except FileNotFoundError:
                raise NotFound(f"there is no object {key}") from None
            with file:
                yield from iter(lambda: file.read(BLOCK_BYTES), b"")

    def delete(self, key: str) -> None:
        with _disk_errors():
            (self.root / key).unlink(missing_ok=True)

    def delete_prefix(self, prefix: str) -> None:
        with _disk_errors(), suppress(FileNotFoundError):
            shutil.rmtree(self.root / prefix)

    def list(self, prefix: str) -> Iterator[ObjectInfo]:
        with _disk_errors():
            for folder, _, names in os.walk(self.root / prefix):
                for path in (Path(folder, name) for name in names):
                    with suppress(FileNotFoundError):  # deleted or renamed since the folder was read
                        found = path.stat()
                        modified_at = datetime.fromtimestamp(found.st_mtime, UTC)
                        yield ObjectInfo(path.relative_to(self.root).as_posix(), found.st_size, modified_at)
