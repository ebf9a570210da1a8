"""The extracted ECG of a long stream, rounded and compressed, with many minutes in one object.

A bundle is a ZIP file. Its member `MINUTE_CHANNELS_EXPONENT.flac` holds a minute, in steps of 2^EXPONENT µV.
"""

import math
from collections.abc import Mapping

import numpy as np

from dsp.arrays import Floats
from store.errors import CorruptObject, NotFound
from store.objects import ObjectStore
from store.objects.compression import DAMAGE, FLAC_HIGHEST, FLAC_LOWEST, from_flac, open_zip, to_flac, to_zip

MINUTES_PER_BUNDLE = 20
STEPS_PER_MEDIAN = 4  # at least; the rounding error is then 26 dB or more below the noise between the beats
MISSING = FLAC_LOWEST


def _key(prefix: str, minute: int) -> str:
    return f"{prefix}minutes-{minute - minute % MINUTES_PER_BUNDLE}.zip"


def put_bundle(objects: ObjectStore, prefix: str, minutes: Mapping[int, Floats]) -> None:
    """`minutes` are those of one bundle, each channels x samples."""
    members = {}
    for minute, values in minutes.items():
        exponent = _step_exponent(values)
        counts = np.where(np.isfinite(values), np.rint(values / 2.0**exponent), MISSING).astype(np.int32)
        members[f"{minute}_{len(values)}_{exponent}.flac"] = to_flac(counts)
    objects.put_bytes(_key(prefix, min(minutes)), to_zip(members))


def _step_exponent(values: Floats) -> int:
    """The step follows the median size of the first channel, the fetal one, but never lets a peak clip."""
    sizes = np.abs(np.where(np.isfinite(values), values, 0.0))
    nonzero = sizes[0][sizes[0] > 0]
    fine = math.floor(math.log2(np.median(nonzero) / STEPS_PER_MEDIAN)) if len(nonzero) else -4
    return max(fine, math.ceil(math.log2(max(float(sizes.max()), 1e-6) / FLAC_HIGHEST)))


class BundleReader:
    """Fetches each bundle once, if its minutes are asked for in order."""

    def __init__(self, objects: ObjectStore, prefix: str) -> None:
        self._objects, self._prefix, self._key = objects, prefix, ""
        self._content: bytes | None = None

    def read(self, minute: int) -> Floats | None:
        """Channels x samples, or None if no bundle has this minute."""
        if (key := _key(self._prefix, minute)) != self._key:
            try:
                self._content = self._objects.get_bytes(key)
            except NotFound:
                self._content = None
            self._key = key
        try:
            return None if self._content is None else _decode(self._content, minute)
        except DAMAGE:
            raise CorruptObject(f"stored waveform {key} is damaged; analyse the recording again") from None


def _decode(bundle: bytes, minute: int) -> Floats | None:
    archive = open_zip(bundle)
    for name in archive.namelist():
        number, n_channels, exponent = map(int, name.removesuffix(".flac").split("_"))
        if number == minute:
            counts = from_flac(archive.read(name), n_channels)
            return np.where(counts == MISSING, np.nan, counts * 2.0**exponent).astype(np.float32)
    return None
