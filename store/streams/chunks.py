"""Accepting a chunk: the bytes first, then the rows, and only then an answer."""

import hashlib
from dataclasses import dataclass
from typing import Any
from uuid import UUID

from sqlalchemy import bindparam, insert, select, update
from sqlalchemy.orm import Session

from dsp.errors import LimitError
from dsp.pipeline.limits import MAX_DURATION_S, MIN_DURATION_S
from store.errors import Conflict, Invalid, NotFound
from store.infrastructure.prepared import Prepared
from store.jobs.ledger import Priority
from store.objects import recording_prefix
from store.service import Store
from store.streams.clock import is_paced, place_chunk
from store.streams.faults import end_silence, note_recording_after_finish, note_slow_clock
from store.streams.lifecycle import queue_full_analysis, reopen
from store.streams.rows import editing_stream, find_stream, queue_pass
from store.tables.base import utcnow
from store.tables.recordings import RecordingRow, Status
from store.tables.streams import Chunk, ChunkCopy, Stream

LONGEST_CHUNK_S = 60
LARGEST_SEQ = 999_999  # a day of one-second chunks needs 86,400
MAX_COPIED_S = 300  # of a backlog; the rest is read from its objects, so that the database stays small

# The chunks that hold any sample of a range. Both bounds on `Chunk.start` keep the search short.
OVERLAPPING = (
    (Chunk.recording_id == bindparam("id"))
    & (Chunk.start > bindparam("earliest"))
    & (Chunk.start < bindparam("stop"))
    & (Chunk.stop > bindparam("start"))
)
_ADD_CHUNK, _ADD_COPY = Prepared(insert(Chunk)), Prepared(insert(ChunkCopy))
_GROWN = Prepared(update(RecordingRow).where(RecordingRow.id == bindparam("key")))


@dataclass(frozen=True)
class Piece:
    """A chunk's number, samples `start` up to `stop`, and checksum."""

    seq: int
    start: int
    stop: int
    sha256: str


@dataclass(frozen=True)
class Receipt(Piece):
    duplicate: bool
    status: Status
    finished: bool = False
    awaited: bool = False  # the chunk is the present, and its analysis has been queued


@dataclass(frozen=True)
class Missing:
    """Half-open ranges of chunk numbers and of samples."""

    seqs: list[tuple[int, int]]
    samples: list[tuple[int, int]]


def longest_chunk(stream: Stream) -> int:
    """In samples; one spare, for rates that do not divide a minute."""
    return int(LONGEST_CHUNK_S * stream.fs) + (not stream.fs.is_integer())


def frame_bytes(stream: Stream) -> int:
    return stream.n_channels * stream.encoding.width


def chunks_prefix(recording_id: UUID) -> str:
    return f"{recording_prefix(recording_id)}chunks/"


def chunk_key(recording_id: UUID, chunk: Any) -> str:
    """Includes the position and the checksum, so that other bytes under the same number overwrite nothing."""
    return f"{chunks_prefix(recording_id)}{chunk.seq}-{chunk.start}-{chunk.sha256[:16]}"


def too_long(stream: Stream) -> LimitError:
    return LimitError(
        f"the chunk is too long: it may hold {LONGEST_CHUNK_S} s, which is {longest_chunk(stream)} samples "
        f"or {longest_chunk(stream) * frame_bytes(stream)} bytes; split it"
    )


def sample_range(stream: Stream, start: int, stop: int) -> dict[str, Any]:
    """The parameters of `OVERLAPPING`."""
    return {
        "id": stream.recording_id,
        "earliest": start - longest_chunk(stream),
        "start": start,
        "stop": stop,
    }


def accept_chunk(store: Store, stream: Stream, seq: int, start: int, content: bytes) -> Receipt:
    """Store a chunk unless it is stored already. `stream` may have been read a moment ago."""
    stop = start + _count_samples(stream, seq, start, content)
    chunk = Piece(seq, start, stop, hashlib.sha256(content).hexdigest())
    key = chunk_key(stream.recording_id, chunk)
    if not _follows(stream, chunk):
        with store.read() as session:
            if _is_stored(session, stream, chunk):
                return _receipt(*find_stream(session, stream.recording_id), chunk, duplicate=True)
    store.objects.put_bytes(key, content)
    try:
        with store.write() as session:
            with editing_stream(session, stream.recording_id) as (recording, stream):
                if not _follows(stream, chunk) and _is_stored(session, stream, chunk):
                    return _receipt(recording, stream, chunk, duplicate=True)
                was_behind_s, is_open = stream.clock_behind_s, recording.status is Status.RECEIVING
                is_head = _update_stream(session, recording, stream, chunk)
            row = {"recording_id": recording.id, "start": start}
            _ADD_CHUNK.run(session, row | vars(chunk) | {"object_key": key, "pending": True})
            if is_open and stream.n_pending <= MAX_COPIED_S * stream.fs:
                _ADD_COPY.run(session, row | {"content": content})
            if not is_open or stream.silence_noted or stream.clock_behind_s > was_behind_s:
                recording, stream = find_stream(session, recording.id, lock=True)
                _note_unusual(store, session, recording, stream, was_behind_s, is_head=is_head)
    except (Conflict, NotFound):
        store.objects.delete(key)
        raise
    return _receipt(recording, stream, chunk, duplicate=False)


def _receipt(recording: RecordingRow, stream: Stream, chunk: Piece, *, duplicate: bool) -> Receipt:
    awaited = stream.head_stop == chunk.stop and stream.waiting_since is not None
    return Receipt(
        chunk.seq,
        chunk.start,
        chunk.stop,
        chunk.sha256,
        duplicate,
        recording.status,
        stream.finished,
        awaited,
    )


def find_missing(session: Session, stream: Stream) -> Missing:
    """What lies before the furthest chunk and has not come."""
    query = select(Chunk.seq, Chunk.start, Chunk.stop).where(Chunk.recording_id == stream.recording_id)
    rows = session.execute(query).all()
    return Missing(
        _holes(sorted((seq, seq + 1) for seq, _, _ in rows)),
        _holes(sorted((start, stop) for _, start, stop in rows)),
    )


def _holes(ranges: list[tuple[int, int]]) -> list[tuple[int, int]]:
    ends = [0, *(stop for _, stop in ranges)]
    return [(end, start) for end, (start, _) in zip(ends, ranges, strict=False) if start > end]


def _count_samples(stream: Stream, seq: int, start: int, content: bytes) -> int:
    if not 0 <= seq <= LARGEST_SEQ:
        raise Invalid(f"seq must be from 0 to {LARGEST_SEQ}, got {seq}")
    count, rest = divmod(len(content), frame_bytes(stream))
    if rest or not count:
        raise Invalid(
            f"the chunk's length must be one or more samples of {frame_bytes(stream)} bytes "
            f"({stream.n_channels} channels of {stream.encoding}), got {len(content)} bytes"
        )
    if count > longest_chunk(stream):
        raise too_long(stream)
    if start + count > MAX_DURATION_S * stream.fs:
        raise Invalid(
            f"a stream holds {MAX_DURATION_S / 3600:g} h ({int(MAX_DURATION_S * stream.fs)} samples), "
            f"and with start={start} this chunk would end at {start + count}. If start is right, "
            "finish this stream and open another for the rest"
        )
    return count


def _follows(stream: Stream, chunk: Piece) -> bool:
    """Whether the chunk lies beyond all that is stored, as most do, and so can clash with nothing."""
    return chunk.seq >= stream.next_seq and chunk.start >= stream.n_samples


def _is_stored(session: Session, stream: Stream, chunk: Piece) -> bool:
    """Raises `Conflict` if another chunk has its number or any of its samples."""
    if same := session.get(Chunk, (stream.recording_id, chunk.seq)):
        if same.sha256 != chunk.sha256:
            raise Conflict(f"chunk {chunk.seq} is already stored with other bytes; it cannot be replaced")
        if same.start != chunk.start:
            raise Conflict(f"chunk {chunk.seq} is already stored with start={same.start}, got {chunk.start}")
        return True
    overlapping = select(Chunk).where(OVERLAPPING).limit(1)
    if other := session.scalar(overlapping, sample_range(stream, chunk.start, chunk.stop)):
        raise Conflict(
            f"samples {chunk.start} to {chunk.stop - 1} overlap chunk {other.seq}, "
            f"which holds samples {other.start} to {other.stop - 1}"
        )
    return False


def _update_stream(session: Session, recording: RecordingRow, stream: Stream, chunk: Piece) -> bool:
    """Whether the chunk becomes the head."""
    now = utcnow()
    is_head = place_chunk(recording, stream, chunk.seq, chunk.start, chunk.stop, now)
    n_samples = max(stream.n_samples, chunk.stop)
    if n_samples >= MIN_DURATION_S * stream.fs:
        queue_pass(session, stream, Priority.URGENT if is_head else Priority.NORMAL)
        if is_head:
            stream.waiting_since = stream.waiting_since or now
    stream.heard_at = now
    stream.next_seq, stream.n_samples = max(stream.next_seq, chunk.seq + 1), n_samples
    stream.n_pending += chunk.stop - chunk.start
    _GROWN.run(session, {"key": recording.id, "duration_s": n_samples / stream.fs})
    return is_head


def _note_unusual(
    store: Store,
    session: Session,
    recording: RecordingRow,
    stream: Stream,
    was_behind_s: float,
    *,
    is_head: bool,
) -> None:
    """After a chunk that ends a silence, shows the phone's clock to be slow, or finds the stream closed."""
    end_silence(session, recording, stream)
    if stream.clock_behind_s > was_behind_s:
        note_slow_clock(session, store.settings, recording, stream, was_behind_s)
    if recording.status is Status.RECEIVING:
        return
    if is_head and not stream.finished:
        reopen(session, recording, stream)
        return
    queue_full_analysis(session, recording, stream, store.settings.stream_settle_s)
    if is_head and is_paced(stream):
        note_recording_after_finish(session, store.settings, recording, stream)
