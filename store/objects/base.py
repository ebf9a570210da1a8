"""The object store's interface, and what is built on it alone."""

import hashlib
import io
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import BinaryIO
from uuid import UUID

from store.errors import CorruptObject, NotFound

BLOCK_BYTES = 1 << 20


def recording_prefix(recording_id: UUID) -> str:
    """Everything stored for a recording lies under this prefix, so erasing it is one sweep."""
    return f"recordings/{recording_id}/"


@dataclass(frozen=True)
class ObjectInfo:
    key: str
    size_bytes: int
    modified_at: datetime


class ObjectStore(ABC):
    """Every method raises `Unavailable` when the storage behind it fails."""

    @abstractmethod
    def put(self, key: str, content: BinaryIO) -> None:
        """Store all of `content` or nothing. It is durable when this returns."""

    @abstractmethod
    def blocks(self, key: str) -> Iterator[bytes]:
        """The object's bytes, piece by piece; `NotFound` if there is none."""

    @abstractmethod
    def delete(self, key: str) -> None:
        """Remove the object if it exists."""

    @abstractmethod
    def list(self, prefix: str) -> Iterator[ObjectInfo]:
        """The objects under `prefix`, which is empty or ends in a slash."""

    @abstractmethod
    def check(self) -> None:
        """Return if the storage answers and is not known to refuse writes. Cheap enough for a probe."""

    def close(self) -> None:  # noqa: B027  (only some stores hold connections)
        """Drop any connections; the next call makes new ones."""

    def put_bytes(self, key: str, content: bytes) -> None:
        self.put(key, io.BytesIO(content))

    def get_bytes(self, key: str) -> bytes:
        return b"".join(self.blocks(key))

    def verified_blocks(self, key: str, sha256: str) -> Iterator[bytes]:
        """Like `blocks`, but the last piece comes only if the whole matches its checksum."""
        digest, held = hashlib.sha256(), b""
        try:
            for block in self.blocks(key):
                if held:
                    yield held
                digest.update(block)
                held = block
        except NotFound:
            raise CorruptObject(f"stored object {key} is missing; restore it from a backup") from None
        if digest.hexdigest() != sha256:
            raise CorruptObject(f"stored object {key} fails its SHA-256 checksum; restore it from a backup")
        yield held

    def delete_prefix(self, prefix: str) -> None:
        for key in [found.key for found in self.list(prefix)]:
            self.delete(key)
