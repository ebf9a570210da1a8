"""A stream's `TrackerMemory` as bytes: a header, float32 arrays and a checksum, all little-endian."""

import struct
import zlib
from dataclasses import dataclass

import numpy as np

from dsp.auto import METHOD
from dsp.tracking.cancelling import AFTER, BEFORE
from dsp.tracking.fetus import SHAPES
from dsp.tracking.memory import KnownBeat, TrackerMemory

FORMAT = 2
# Format, method version, leads, fs, stop, time lost, phase, has a mother, and each fetus's information.
_HEADER = struct.Struct("<BHHdqdB?dd")
_CHECKSUM = struct.Struct("<I")
_WIDTHS = len(SHAPES.times_s), len(SHAPES.times_s), BEFORE + AFTER + 1


@dataclass(frozen=True)
class StreamMemory:
    """What was known after sample `stop`.

    The fetus had by then been without a rate for `lost_s`. `phase` sets which passes are full.
    """

    tracker: TrackerMemory
    fs: float
    n_leads: int
    stop: int
    lost_s: float
    phase: int

    def to_bytes(self) -> bytes:
        fetuses, mother_uv = (self.tracker.fetus, self.tracker.twin), self.tracker.mother_uv
        header = _HEADER.pack(
            *(FORMAT, METHOD.version, self.n_leads, self.fs, self.stop, self.lost_s, self.phase),
            mother_uv is not None,
            *(beat.information if beat else -1.0 for beat in fetuses),
        )
        arrays = [beat.qrs_uv for beat in fetuses if beat] + ([] if mother_uv is None else [mother_uv])
        arrays.append(self.tracker.shown_s - self.stop / self.fs)
        body = header + b"".join(array.astype("<f4").tobytes() for array in arrays)
        return body + _CHECKSUM.pack(zlib.crc32(body))

    @classmethod
    def from_bytes(cls, stored: bytes | None) -> "StreamMemory | None":
        """None for anything but an undamaged value of this version."""
        stored = bytes(stored or b"")
        body, checksum = stored[: -_CHECKSUM.size], stored[-_CHECKSUM.size :]
        if len(body) < _HEADER.size or checksum != _CHECKSUM.pack(zlib.crc32(body)):
            return None
        form, version, n_leads, fs, stop, lost_s, phase, has_mother, *information = _HEADER.unpack_from(body)
        if (form, version) != (FORMAT, METHOD.version):
            return None
        has = information[0] >= 0, information[1] >= 0, has_mother
        values = np.frombuffer(body, "<f4", offset=_HEADER.size).astype(np.float64)
        *shapes, shown_s = np.split(values, np.cumsum(np.multiply(has, _WIDTHS) * n_leads))
        fetus, twin = (
            KnownBeat(shapes[k].reshape(n_leads, -1), information[k]) if has[k] else None for k in (0, 1)
        )
        mother_uv = shapes[2].reshape(n_leads, -1) if has_mother else None
        return cls(
            TrackerMemory(fetus, twin, mother_uv, shown_s + stop / fs), fs, n_leads, stop, lost_s, phase
        )
