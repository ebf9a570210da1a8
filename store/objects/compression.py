"""Lossless compression of samples, and ZIP files that keep many pieces in one object."""

import io
import zipfile
import zlib
from collections.abc import Mapping

import numpy as np
import soundfile
from numpy.typing import NDArray

FLAC_RATE_HZ = 8000  # the format demands one; nothing reads it
FLAC_LOWEST, FLAC_HIGHEST = -(2**23), 2**23 - 1
# What the functions below raise for bytes that they did not write.
DAMAGE = (zipfile.BadZipFile, zlib.error, soundfile.SoundFileError, KeyError, ValueError, EOFError, OSError)

Counts = NDArray[np.int32]


def to_flac(counts: Counts) -> bytes:
    """Channels x samples of up to 24 bits. FLAC has at most 8 channels, so they follow each other as one."""
    file = io.BytesIO()
    soundfile.write(file, counts.ravel() << 8, FLAC_RATE_HZ, format="FLAC", subtype="PCM_24")
    return file.getvalue()


def from_flac(content: bytes, n_channels: int) -> Counts:
    counts, _ = soundfile.read(io.BytesIO(content), dtype="int32")
    return (counts >> 8).reshape(n_channels, -1)


def to_planes(words: Counts) -> bytes:
    """Channels x samples of any 32 bits: differences, zigzag-coded, as one zlib stream of four byte planes.

    Noise has no repeats to search for, so each plane only gets a Huffman table of its own.
    """
    steps = np.diff(words.ravel(), prepend=np.int32(0))
    planes = ((steps << 1) ^ (steps >> 31)).astype("<i4").view(np.uint8).reshape(-1, 4).T
    coder = zlib.compressobj(strategy=zlib.Z_HUFFMAN_ONLY, memLevel=9)
    blocks = [coder.compress(plane.tobytes()) + coder.flush(zlib.Z_BLOCK) for plane in planes]
    return b"".join(blocks) + coder.flush()


def from_planes(content: bytes, n_channels: int) -> Counts:
    planes = np.frombuffer(zlib.decompress(content), np.uint8).reshape(4, -1)
    zigzag = np.frombuffer(planes.T.tobytes(), "<u4")
    steps = (zigzag >> 1).astype(np.int32) ^ -(zigzag & 1).astype(np.int32)
    return np.cumsum(steps, dtype=np.int32).reshape(n_channels, -1)


def to_zip(members: Mapping[str, bytes]) -> bytes:
    """The members as they are, undated, so that the same members give the same bytes."""
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return file.getvalue()


def open_zip(content: bytes) -> zipfile.ZipFile:
    return zipfile.ZipFile(io.BytesIO(content))
