"""The format of a pack: a ZIP file of chunks, each compressed without loss.

A member is named `SEQ-START-SHA256`, so a pack can be read and checked without the database.
"""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from dsp.formats.integers import int24
from dsp.live.encoding import encode
from store.errors import CorruptObject, NotFound
from store.objects import ObjectStore
from store.objects.compression import DAMAGE, from_flac, from_planes, open_zip, to_flac, to_planes, to_zip
from store.tables.streams import Stream


def write_pack(stream: Stream, chunks: Iterable[tuple[Any, bytes]]) -> bytes:
    """`chunks` pairs each row with its bytes."""
    return to_zip({_member(stream, chunk): _compress(stream, content) for chunk, content in chunks})


class PackReader:
    """Fetches a pack once, and gives any of its chunks. Raises `CorruptObject` for one that is damaged."""

    def __init__(self, objects: ObjectStore, stream: Stream, key: str) -> None:
        self._stream, self.key = stream, key
        try:
            self._archive = open_zip(objects.get_bytes(key))
        except NotFound:
            raise CorruptObject(f"stored object {key} is missing; restore it from a backup") from None
        except DAMAGE:
            raise CorruptObject(f"stored object {key} is damaged; restore it from a backup") from None

    def read(self, chunk: Any) -> bytes:
        try:
            content = _expand(self._stream, self._archive.read(_member(self._stream, chunk)))
        except (*DAMAGE, NotImplementedError, RuntimeError):  # a flipped bit can name a feature of ZIP
            content = b""
        if hashlib.sha256(content).hexdigest() != chunk.sha256:
            raise CorruptObject(
                f"chunk {chunk.seq} in stored object {self.key} fails its SHA-256 checksum; "
                "restore it from a backup"
            )
        return content


def _member(stream: Stream, chunk: Any) -> str:
    return f"{chunk.seq}-{chunk.start}-{chunk.sha256}.{'planes' if stream.encoding.width == 4 else 'flac'}"


def _compress(stream: Stream, content: bytes) -> bytes:
    width = stream.encoding.width
    values = int24(np.frombuffer(content, np.uint8)) if width == 3 else np.frombuffer(content, f"<i{width}")
    channels = values.astype(np.int32).reshape(-1, stream.n_channels).T
    return to_planes(channels) if width == 4 else to_flac(channels)


def _expand(stream: Stream, compressed: bytes) -> bytes:
    if stream.encoding.width == 4:  # never as floats, which could change the bits of a NaN
        return from_planes(compressed, stream.n_channels).T.astype("<i4").tobytes()
    return encode(from_flac(compressed, stream.n_channels).astype(float), stream.encoding)
