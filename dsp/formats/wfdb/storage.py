"""WFDB's storage formats: from the bytes of a signal file to converter counts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Ints
from dsp.errors import ReadError
from dsp.formats.blobs import CHUNK_BYTES, Blob, Spool
from dsp.formats.integers import int24, signed
from dsp.formats.wfdb.header import Signal

DIFFERENCES = 8
FLAC_BITS = {508: 8, 516: 16, 524: 24}


def _unpack_212(raw: Ints) -> Ints:
    a, b, c = raw.reshape(-1, 3).astype(np.int32).T
    return signed(np.stack([a | (b & 15) << 8, c | (b >> 4) << 8], axis=1).ravel(), 12)


def _unpack_310(raw: Ints) -> Ints:
    a, b = raw.view("<u2").reshape(-1, 2).astype(np.int32).T
    return signed(np.stack([a >> 1, b >> 1, a >> 11 | (b >> 11) << 5], axis=1).ravel(), 10)


def _unpack_311(raw: Ints) -> Ints:
    words = raw.view("<i4")
    return signed(np.stack([words, words >> 10, words >> 20], axis=1).ravel(), 10)


@dataclass(frozen=True)
class _Packing:
    """`samples` values of `bits` bits in every `size` bytes."""

    bits: int
    samples: int
    size: int
    unpack: Callable[[Ints], Ints]


_PACKINGS = {
    16: _Packing(16, 1, 2, lambda raw: raw.view("<i2")),
    24: _Packing(24, 1, 3, int24),
    32: _Packing(32, 1, 4, lambda raw: raw.view("<i4")),
    61: _Packing(16, 1, 2, lambda raw: raw.view(">i2")),
    80: _Packing(8, 1, 1, lambda raw: raw.astype(np.int32) - 2**7),
    160: _Packing(16, 1, 2, lambda raw: raw.view("<u2").astype(np.int32) - 2**15),
    212: _Packing(12, 2, 3, _unpack_212),
    310: _Packing(10, 3, 4, _unpack_310),
    311: _Packing(10, 3, 4, _unpack_311),
}


class PackedFile:
    """A signal file of fixed-size values. `missing` is the count that marks an invalid sample."""

    def __init__(self, blob: Blob, storage_format: int, offset: int, width: int) -> None:
        self._blob, self._offset, self._width = blob, offset, width
        self._packing = _PACKINGS[storage_format]
        self.missing = -(2 ** (self._packing.bits - 1))
        self.n_frames = max(blob.size - offset, 0) * self._packing.samples // self._packing.size // width

    def read(self, start: int, stop: int) -> Ints:
        """Frames x values in a frame."""
        packing = self._packing
        first, skip = divmod(start * self._width, packing.samples)
        count = (stop - start) * self._width
        size = -(-(skip + count) // packing.samples) * packing.size
        raw = self._blob.read(self._offset + first * packing.size, size).ljust(size, b"\0")
        return packing.unpack(np.frombuffer(raw, np.uint8))[skip : skip + count].reshape(-1, self._width)


class FlacFile:
    """A FLAC-compressed signal file. Its offset counts samples, and its signals share one rate."""

    def __init__(self, blob: Blob, signals: Sequence[Signal]) -> None:
        import soundfile

        self._blob, self._offset, self._per_frame = blob, signals[0].offset, signals[0].per_frame
        self.missing = -(2 ** (FLAC_BITS[signals[0].format] - 1))
        try:
            info = soundfile.info(blob.open()) if blob.read(0, 4) == b"fLaC" else None
        except RuntimeError:
            info = None
        if not info or info.channels != len(signals) or any(s.per_frame != self._per_frame for s in signals):
            raise ReadError(
                f"{blob.name} is not the FLAC file of {len(signals)} signals that its header describes"
            )
        self._shift = 32 - {"PCM_S8": 8, "PCM_16": 16}.get(info.subtype, 24)
        self.n_frames = max(info.frames - self._offset, 0) // self._per_frame
        if self.n_frames:
            self.read(self.n_frames - 1, self.n_frames)

    def read(self, start: int, stop: int) -> Ints:
        import soundfile

        count = (stop - start) * self._per_frame
        try:
            values, _ = soundfile.read(
                self._blob.open(),
                count,
                self._offset + start * self._per_frame,
                dtype="int32",
                always_2d=True,
            )
        except RuntimeError:
            values = ()
        if len(values) < count:
            raise ReadError(f"{self._blob.name} is truncated or damaged: its FLAC data cannot be decoded")
        by_frame = (values >> self._shift).reshape(stop - start, self._per_frame, -1)
        return by_frame.transpose(0, 2, 1).reshape(stop - start, -1)


SignalFile = PackedFile | FlacFile


def open_signal_file(blob: Blob, signals: Sequence[Signal]) -> SignalFile:
    """The file that holds `signals`, interleaved in that order."""
    storage_format, width = signals[0].format, sum(signal.per_frame for signal in signals)
    if any(signal.format != storage_format for signal in signals):
        raise ReadError(f"the header gives the signals in {blob.name} different storage formats")
    if storage_format in FLAC_BITS:
        return FlacFile(blob, signals)
    if storage_format == DIFFERENCES:
        return PackedFile(_summed(blob, signals, width), 32, 0, width)
    if storage_format not in _PACKINGS:
        known = ", ".join(map(str, sorted([DIFFERENCES, *_PACKINGS, *FLAC_BITS])))
        raise ReadError(f"{blob.name} has WFDB storage format {storage_format}; the formats are {known}")
    return PackedFile(blob, storage_format, signals[0].offset, width)


def _summed(blob: Blob, signals: Sequence[Signal], width: int) -> Blob:
    """Format 8 stores differences, so a sample can be found only by adding up all those before it."""
    spool = Spool()
    levels = [signal.baseline if signal.initial is None else signal.initial for signal in signals]
    step = max(CHUNK_BYTES // width, 1) * width
    for position in range(signals[0].offset, blob.size - width + 1, step):
        raw = blob.read(position, step)
        frames = np.frombuffer(raw, np.int8, len(raw) // width * width).reshape(-1, width).astype(np.int64)
        column = 0
        for k, signal in enumerate(signals):
            own = frames[:, column : column + signal.per_frame]
            own[:] = (own.cumsum() + levels[k]).reshape(own.shape)
            levels[k] = int(own[-1, -1])
            column += signal.per_frame
        spool.append(frames.astype("<i4").tobytes())
    return spool.blob(blob.name)
