"""From a stream's chunks back to its samples, a range at a time."""

import hashlib
import io
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

import numpy as np
from sqlalchemy import null, select
from sqlalchemy.orm import Session

import dsp
from dsp.arrays import Floats
from dsp.live.encoding import Encoding, decode
from dsp.recording import ContractionChannel, SampleSource
from store.errors import CorruptObject, NotFound
from store.infrastructure.prepared import Prepared, Transaction
from store.service import Store
from store.streams.chunks import LARGEST_SEQ, OVERLAPPING, longest_chunk, sample_range
from store.streams.packs import PackReader
from store.tables.recordings import RecordingRow
from store.tables.streams import Chunk, ChunkCopy, ChunkPack, Stream

FETCHES_AT_ONCE = 8  # hides an object store's latency
KEPT_PACKS = 3  # the two on either side of a boundary, and one of late chunks

_LOCATED = (
    select(Chunk.seq, Chunk.start, Chunk.stop, Chunk.sha256, Chunk.object_key)
    .add_columns(ChunkPack.object_key.label("pack_key"))
    .outerjoin(ChunkPack, (ChunkPack.recording_id == Chunk.recording_id) & (ChunkPack.number == Chunk.pack))
    .order_by(Chunk.start)
)
_CHUNKS = Prepared(
    _LOCATED.add_columns(ChunkCopy.content)
    .outerjoin(ChunkCopy, (ChunkCopy.recording_id == Chunk.recording_id) & (ChunkCopy.start == Chunk.start))
    .where(OVERLAPPING)
)
_UNCACHED = _LOCATED.add_columns(null().label("content"))


def find_chunks(session: Transaction, stream: Stream, start: int, stop: int) -> Sequence[Any]:
    """The chunks that hold any of these samples, each with its `content` if the database has a copy."""
    return _CHUNKS.all(session, **sample_range(stream, start, stop))


def find_chunk(session: Session, stream: Stream, seq: int) -> Any:
    query = _UNCACHED.where(Chunk.recording_id == stream.recording_id, Chunk.seq == seq)
    if not 0 <= seq <= LARGEST_SEQ or (chunk := session.execute(query).first()) is None:
        raise NotFound(f"stream {stream.recording_id} has no chunk {seq}")
    return chunk


def loose_chunks(session: Session, stream: Stream) -> Sequence[Any]:
    """The chunks that are in no pack yet."""
    query = _UNCACHED.where(Chunk.recording_id == stream.recording_id, Chunk.pack.is_(None))
    return session.execute(query).all()


class ChunkReader:
    """Fetches chunks from wherever they are, and checks each against its checksum.

    A damaged chunk raises `CorruptObject` or, if `forgiving`, is empty.
    """

    def __init__(self, store: Store, stream: Stream, *, forgiving: bool = False) -> None:
        self._store, self._stream, self._forgiving = store, stream, forgiving
        self._pack = lru_cache(KEPT_PACKS)(partial(PackReader, store.objects, stream))

    def read(self, chunks: Sequence[Any]) -> list[bytes]:
        fetched = {}
        if len(loose := [chunk for chunk in chunks if chunk.content is None and chunk.object_key]) > 1:
            with ThreadPoolExecutor(FETCHES_AT_ONCE) as pool:
                fetched = dict(zip((chunk.seq for chunk in loose), pool.map(self._one, loose), strict=True))
        return [fetched[chunk.seq] if chunk.seq in fetched else self._one(chunk) for chunk in chunks]

    def samples(self, chunks: Sequence[Any], start: int, stop: int) -> Floats:
        """Channels x samples, NaN where the chunks have none."""
        stream = self._stream
        samples = np.full((stream.n_channels, stop - start), np.nan)
        for chunk, content in zip(chunks, self.read(chunks), strict=True):
            values = decode(content, stream.encoding, stream.n_channels, stream.uv_per_count)
            wanted = values[:, max(start - chunk.start, 0) : stop - chunk.start]
            at = max(chunk.start - start, 0)
            samples[:, at : at + wanted.shape[1]] = wanted
        return samples

    def _one(self, chunk: Any) -> bytes:
        if chunk.content is not None and hashlib.sha256(chunk.content).hexdigest() == chunk.sha256:
            return chunk.content
        try:
            return self._fetch(chunk)
        except CorruptObject:
            if self._forgiving:
                return b""
            raise

    def _fetch(self, chunk: Any) -> bytes:
        if chunk.pack_key is None:
            try:
                return b"".join(self._store.objects.verified_blocks(chunk.object_key, chunk.sha256))
            except CorruptObject:  # or merged since its row was read
                with self._store.read() as session, suppress(NotFound):
                    chunk = find_chunk(session, self._stream, chunk.seq)
                if chunk.pack_key is None:
                    raise
        return self._pack(chunk.pack_key).read(chunk)


def assemble(
    store: Store, stream: Stream, chunks: Sequence[Any], start: int, stop: int, *, forgiving: bool = False
) -> Floats:
    """Channels x samples, NaN where no chunk has come or, if `forgiving`, where one is damaged."""
    return ChunkReader(store, stream, forgiving=forgiving).samples(chunks, start, stop)


class ChunkSource:
    """A `SampleSource` that holds a few packs at most, however long the stream."""

    def __init__(self, store: Store, stream: Stream, *, forgiving: bool = False) -> None:
        self._store, self._stream = store, stream
        self._reader = ChunkReader(store, stream, forgiving=forgiving)
        self.shape = stream.n_channels, stream.n_samples

    def read(self, start: int, stop: int) -> Floats:
        with self._store.database.read_prepared(snapshot=False) as connection:
            chunks = find_chunks(connection, self._stream, start, stop)
        return self._reader.samples(chunks, start, stop)


def as_leads(
    recording: RecordingRow,
    stream: Stream,
    samples: Floats | SampleSource,
    contraction_channel: ContractionChannel | None = None,
) -> dsp.Recording:
    """Samples of a stream, with its rate and the names and roles of its leads."""
    return dsp.Recording(
        samples,
        stream.fs,
        names=[channel["name"] for channel in recording.channels],
        roles=[channel["role"] for channel in recording.channels],
        contraction_channel=contraction_channel,
    )


def npy_blocks(store: Store, stream: Stream) -> Iterator[bytes]:
    """The whole stream as a NumPy file: samples x channels, microvolts, NaN in gaps, nothing rounded."""
    dtype = "<f4" if stream.encoding is Encoding.FLOAT32 else "<f8"
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": dtype, "fortran_order": False, "shape": (stream.n_samples, stream.n_channels)}
    )
    source, step = ChunkSource(store, stream), longest_chunk(stream)
    blocks = (
        source.read(start, min(start + step, stream.n_samples)).T.astype(dtype).tobytes()
        for start in range(0, stream.n_samples, step)
    )
    yield header.getvalue() + next(blocks, b"")  # a store that is down then shows before any byte is sent
    yield from blocks
