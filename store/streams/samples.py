"""From a stream's chunks back to its samples, a range at a time."""

import hashlib
import io
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

import dsp
from dsp.arrays import Floats
from dsp.live.encoding import Encoding, decode
from dsp.recording import SampleSource
from store.errors import CorruptObject
from store.service import Store
from store.streams.chunks import OVERLAPPING, longest_chunk, sample_range
from store.tables.recordings import RecordingRow
from store.tables.streams import Chunk, ChunkCopy, Stream

FETCHES_AT_ONCE = 8  # hides an object store's latency

_CHUNKS = (
    select(Chunk.start, Chunk.sha256, Chunk.object_key, ChunkCopy.content)
    .outerjoin(ChunkCopy, (ChunkCopy.recording_id == Chunk.recording_id) & (ChunkCopy.start == Chunk.start))
    .where(OVERLAPPING)
)


def find_chunks(session: Session, stream: Stream, start: int, stop: int) -> Sequence[Any]:
    """The chunks that hold any of these samples, each with its `content` if a copy is at hand."""
    return session.connection().execute(_CHUNKS, sample_range(stream, start, stop)).all()


def assemble(
    store: Store, stream: Stream, chunks: Sequence[Any], start: int, stop: int, *, forgiving: bool = False
) -> Floats:
    """Channels x samples, NaN where no chunk has come or, if `forgiving`, where one is damaged."""

    def fetch(chunk: Any) -> bytes:
        if chunk.content is not None and hashlib.sha256(chunk.content).hexdigest() == chunk.sha256:
            return chunk.content
        try:
            return b"".join(store.objects.verified_blocks(chunk.object_key, chunk.sha256))
        except CorruptObject:
            if forgiving:
                return b""
            raise

    if sum(chunk.content is None for chunk in chunks) > 1:
        with ThreadPoolExecutor(FETCHES_AT_ONCE) as pool:
            contents = list(pool.map(fetch, chunks))
    else:
        contents = list(map(fetch, chunks))
    samples = np.full((stream.n_channels, stop - start), np.nan)
    for chunk, content in zip(chunks, contents, strict=True):
        values = decode(content, stream.encoding, stream.n_channels, stream.uv_per_count)
        wanted = values[:, max(start - chunk.start, 0) : stop - chunk.start]
        at = max(chunk.start - start, 0)
        samples[:, at : at + wanted.shape[1]] = wanted
    return samples


class ChunkSource:
    """A `SampleSource` that holds nothing, so a day's stream needs no more memory than a minute's."""

    def __init__(self, store: Store, stream: Stream, *, forgiving: bool = False) -> None:
        self._store, self._stream, self._forgiving = store, stream, forgiving
        self.shape = stream.n_channels, stream.n_samples

    def read(self, start: int, stop: int) -> Floats:
        with self._store.read() as session:
            chunks = find_chunks(session, self._stream, start, stop)
        return assemble(self._store, self._stream, chunks, start, stop, forgiving=self._forgiving)


def as_leads(recording: RecordingRow, stream: Stream, samples: Floats | SampleSource) -> dsp.Recording:
    """Samples of a stream, with its rate and the names and roles of its leads."""
    return dsp.Recording(
        samples,
        stream.fs,
        names=[channel["name"] for channel in recording.channels],
        roles=[channel["role"] for channel in recording.channels],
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
