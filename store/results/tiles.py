"""Waveforms in object storage: a tile a minute, and an overview that makes any long range one read."""

import io
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from uuid import UUID
from zipfile import BadZipFile

import numpy as np

from dsp.arrays import Floats
from dsp.result import WAVEFORM_HZ
from store.errors import CorruptObject, NotFound
from store.objects import ObjectStore, recording_prefix
from store.results.bundles import MINUTES_PER_BUNDLE, BundleReader, put_bundle
from store.results.span import Span

TILE_S = 60
LONGEST_FROM_TILES_S = 600  # a longer range comes from the overview, which has one bucket a second
EXACT_UP_TO_S = 300  # a longer stream's extracted ECG is kept in bundles


def leads_prefix(recording_id: UUID) -> str:
    return f"{recording_prefix(recording_id)}leads/"


def extracted_prefix(recording_id: UUID, analysis_id: UUID) -> str:
    return f"{recording_prefix(recording_id)}analyses/{analysis_id}/"


@dataclass(frozen=True)
class Trace:
    """Channels x points from `start_s`. Where `thinned`, points are each bucket's minimum and maximum."""

    start_s: float
    rate_hz: float
    values: Floats
    thinned: bool = False

    def within(self, span: Span) -> "Trace":
        step = 2 if self.thinned else 1
        length = self.values.shape[1]

        def index(time_s: float) -> int:
            buckets = min(max((time_s - self.start_s) * self.rate_hz, 0), length) / step
            return math.ceil(round(buckets, 6)) * step

        first = index(span.start_s)
        start_s = self.start_s + first / self.rate_hz
        return Trace(start_s, self.rate_hz, self.values[:, first : index(span.end_s)], self.thinned)

    def thin(self, max_points: int) -> "Trace":
        """At most `max_points` points that keep every peak."""
        length = self.values.shape[1]
        if length <= max_points:
            return self
        bucket = 2 * math.ceil(length / (max_points // 2) / 2)  # even, so that pairs stay together
        return Trace(
            self.start_s,
            2 * self.rate_hz / bucket,
            extremes(self.values, np.arange(0, length, bucket)),
            True,
        )


def extremes(values: Floats, starts: Any) -> Floats:
    pairs = np.fmin.reduceat(values, starts, axis=1), np.fmax.reduceat(values, starts, axis=1)
    return np.stack(pairs, axis=2).reshape(len(values), -1)


def first_sample(time_s: Any, fs: float) -> Any:
    return np.ceil(np.round(time_s * fs, 6)).astype(np.int64)


class TileWriter:
    """Takes consecutive samples from time 0, in pieces of any length.

    With `bundled`, which is for an extracted ECG, the tiles go into `store.results.bundles`.
    """

    def __init__(self, objects: ObjectStore, prefix: str, fs: float, *, bundled: bool = False) -> None:
        self._bundle: dict[int, Floats] | None = {} if bundled else None
        self._objects, self._prefix, self._fs = objects, prefix, fs
        self._pending: Floats | None = None
        self._overview: list[Floats] = []

    def add(self, samples: Floats) -> None:
        pending = samples if self._pending is None else np.hstack([self._pending, samples])
        while pending.shape[1] >= (length := self._second_edges()[-1]):
            self._write(pending[:, :length])
            pending = pending[:, length:]
        self._pending = pending

    def close(self) -> None:
        if self._pending is not None and self._pending.size:
            self._write(self._pending)
        self._flush_bundle()
        if self._overview:
            self._put("overview", Trace(0.0, 2.0, np.hstack(self._overview), thinned=True))

    def _second_edges(self) -> Any:
        """Where each second of the next tile starts, and the tile ends, in samples from its start."""
        edges = first_sample(len(self._overview) * TILE_S + np.arange(TILE_S + 1), self._fs)
        return edges - edges[0]

    def _write(self, samples: Floats) -> None:
        number, edges, values = len(self._overview), self._second_edges(), samples.astype("<f4")
        self._overview.append(extremes(values, edges[edges < values.shape[1]]))
        if self._bundle is None:
            start_s = first_sample(number * TILE_S, self._fs) / self._fs
            self._put(str(number), Trace(start_s, self._fs, values))
            return
        self._bundle[number] = values
        if len(self._bundle) == MINUTES_PER_BUNDLE:
            self._flush_bundle()

    def _flush_bundle(self) -> None:
        if self._bundle:
            put_bundle(self._objects, self._prefix, self._bundle)
            self._bundle = {}

    def _put(self, name: str, trace: Trace) -> None:
        put_trace(self._objects, f"{self._prefix}{name}.npz", trace)


def put_trace(objects: ObjectStore, key: str, trace: Trace) -> None:
    packed = io.BytesIO()
    # Only gaps shrink enough to be worth the time.
    save = np.savez_compressed if 2 * np.isnan(trace.values).sum() > trace.values.size else np.savez
    save(packed, allow_pickle=False, **vars(trace))
    objects.put_bytes(key, packed.getvalue())


def get_trace(objects: ObjectStore, key: str) -> Trace:
    try:
        with np.load(io.BytesIO(objects.get_bytes(key))) as stored:
            return Trace(
                float(stored["start_s"]), float(stored["rate_hz"]), stored["values"], bool(stored["thinned"])
            )
    except (BadZipFile, ValueError, KeyError, EOFError):
        raise CorruptObject(f"stored waveform {key} is damaged; analyse the recording again") from None


def iter_tiles(objects: ObjectStore, prefix: str, span: Span) -> Iterator[Trace]:
    """The tiles that overlap a span, which must lie within the recording."""
    bundles = BundleReader(objects, prefix)
    for number in range(int(span.start_s // TILE_S), math.ceil(span.end_s / TILE_S)):
        if (values := bundles.read(number)) is not None:
            yield Trace(number * TILE_S, WAVEFORM_HZ, values)
            continue
        try:
            yield get_trace(objects, f"{prefix}{number}.npz")
        except NotFound:
            # Resampling can round away a last tile of less than one sample.
            if span.end_s - number * TILE_S >= 1:
                raise NotFound(f"no waveform is stored for minute {number}") from None


def read_overview(objects: ObjectStore, prefix: str, span: Span) -> Trace:
    return get_trace(objects, f"{prefix}overview.npz").within(span)


def read_trace(objects: ObjectStore, prefix: str, span: Span) -> Trace:
    """A span that lies within the recording: every sample if it is short, else its overview."""
    tiles = (
        [] if span.end_s - span.start_s > LONGEST_FROM_TILES_S else list(iter_tiles(objects, prefix, span))
    )
    if not tiles:
        return read_overview(objects, prefix, span)
    return Trace(tiles[0].start_s, tiles[0].rate_hz, np.hstack([tile.values for tile in tiles])).within(span)
