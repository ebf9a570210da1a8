"""Samples as a phone sends them: little-endian, channels interleaved."""

from enum import StrEnum

import numpy as np

from dsp.arrays import Floats
from dsp.errors import ReadError
from dsp.formats.integers import int24

STREAM_HZ = (250, 1000)  # the sampling rates that a stream may have


class Encoding(StrEnum):
    """Floats are microvolts; integers are the converter's counts."""

    FLOAT32 = "float32"
    INT16 = "int16"
    INT24 = "int24"
    INT32 = "int32"

    @property
    def width(self) -> int:
        """Bytes a value."""
        return int(self[-2:]) // 8

    @property
    def largest_count(self) -> int:
        return 2 ** (8 * self.width - 1) - 1


def decode(content: bytes, encoding: Encoding, channels: int, uv_per_count: float | None = None) -> Floats:
    """Channels x samples in microvolts. A float that is not finite is a missing sample."""
    values: Floats
    if encoding is Encoding.FLOAT32:
        floats = np.frombuffer(content, "<f4")
        values = np.where(np.isfinite(floats), floats, np.float32("nan")).astype(np.float64)
    elif encoding is Encoding.INT24:
        values = int24(np.frombuffer(content, np.uint8)) * (uv_per_count or 1.0)
    else:
        values = np.frombuffer(content, f"<i{encoding.width}") * (uv_per_count or 1.0)
    return values.reshape(-1, channels).T


def encode(values: Floats, encoding: Encoding) -> bytes:
    """Channels x samples, as microvolts or whole counts according to the encoding."""
    frames = np.ascontiguousarray(values.T)
    if encoding is Encoding.FLOAT32:
        with np.errstate(over="ignore"):
            return frames.astype("<f4").tobytes()
    low, high = -encoding.largest_count - 1, encoding.largest_count
    wrong = ~((frames >= low) & (frames <= high) & (frames == np.rint(frames)))
    if wrong.any():
        raise ReadError(
            f"{encoding} samples must be whole counts from {low} to {high}, got {frames[wrong][0]:g}"
        )
    return frames.astype("<i4").view(np.uint8).reshape(-1, 4)[:, : encoding.width].tobytes()
