"""Merging a stream's chunks into packs, and dropping what its full analysis has replaced.

A chunk is readable at every moment, so a merge may stop anywhere and run again, or twice at once:

1. The pack is written under a new name, read back and checked. Until step 2 it is only an orphan.
2. One transaction records the pack and points its chunks to it.
3. The objects of chunks that point to a pack are deleted, unless a backup may still need them.

A pack never changes. Chunks that come late go into a later one.
"""

import hashlib
from collections.abc import Iterator, Sequence
from typing import Any
from uuid import UUID, uuid4

import structlog
from sqlalchemy import delete, func, select, update
from sqlalchemy.orm import Session

from store.backup.hold import backup_is_running
from store.errors import CorruptObject
from store.infrastructure.rows import get_row
from store.jobs import ledger
from store.objects import recording_prefix
from store.results.tiles import EXACT_UP_TO_S, extracted_prefix
from store.service import Store
from store.streams.chunks import chunk_key, chunks_prefix, frame_bytes
from store.streams.packs import PackReader, write_pack
from store.streams.rows import find_stream, queue_merge
from store.streams.samples import ChunkReader, loose_chunks
from store.tables.analyses import Analysis
from store.tables.jobs import Job
from store.tables.recordings import RecordingRow, Status
from store.tables.streams import Chunk, ChunkCopy, ChunkPack, Stream, Strip

BACKUP_POLL_S = 60.0
MAX_PACK_BYTES = 16 << 20  # before compression; a plot of a few seconds fetches a whole pack

log = structlog.get_logger()


def merge_stream(store: Store, job: Job) -> None:
    """The job. It leaves the newest chunks of an open stream until they fill half a pack."""
    with store.read() as session:
        recording, stream = find_stream(session, job.recording_id)
        chunks = loose_chunks(session, stream)
    size = min(store.settings.stream_pack_s * stream.fs, MAX_PACK_BYTES / frame_bytes(stream))
    for group in _groups(chunks, size, size / 2 if recording.status is Status.RECEIVING else 0):
        _pack(store, stream, group)
    has_live_tiles_to_drop = _retire_live_state(store, recording.id)
    with store.read() as session:
        merged, is_held = merged_keys(session, recording.id), backup_is_running(session)
    if not is_held:
        # By a listing, which also finds what an interrupted merge has left.
        for key in merged & {found.key for found in store.objects.list(chunks_prefix(recording.id))}:
            store.objects.delete(key)
        if has_live_tiles_to_drop:
            store.objects.delete_prefix(extracted_prefix(recording.id, stream.analysis_id))
    with ledger.completing(store, job) as session:
        if is_held:
            queue_merge(session, recording.id, delay_s=BACKUP_POLL_S)


def _groups(chunks: Sequence[Any], size: float, min_size: float) -> Iterator[list[Any]]:
    """Runs of `size` samples, and the rest if it has `min_size`. One chunk alone is not worth a pack."""
    group, n_samples = [], 0
    for chunk in chunks:
        group.append(chunk)
        n_samples += chunk.stop - chunk.start
        if n_samples >= size:
            yield group
            group, n_samples = [], 0
    if len(group) > 1 and n_samples >= min_size:
        yield group


def _pack(store: Store, stream: Stream, chunks: Sequence[Any]) -> None:
    contents = ChunkReader(store, stream, forgiving=True).read(chunks)
    intact = [(chunk, content) for chunk, content in zip(chunks, contents, strict=True) if content]
    if len(intact) < len(chunks):  # they keep their names, under which a backup can restore them
        log.error("damaged_chunks_not_merged", chunks=len(chunks) - len(intact))
    if not intact:
        return
    key = f"{recording_prefix(stream.recording_id)}packs/{uuid4().hex}.zip"
    content = write_pack(stream, intact)
    store.objects.put_bytes(key, content)
    try:
        written = PackReader(store.objects, stream, key)
        for chunk, _ in intact:
            written.read(chunk)
    except CorruptObject:
        store.objects.delete(key)
        raise
    with store.write() as session:
        used = _record_pack(session, stream, [chunk.seq for chunk, _ in intact], key, content)
    if not used:
        store.objects.delete(key)


def _record_pack(session: Session, stream: Stream, seqs: list[int], key: str, content: bytes) -> bool:
    """False if another worker has merged all of these chunks meanwhile."""
    recording_id = get_row(session, RecordingRow, stream.recording_id, lock=True).id
    last = session.scalar(select(func.max(ChunkPack.number)).where(ChunkPack.recording_id == recording_id))
    number = (last or 0) + 1
    loose = update(Chunk).where(Chunk.recording_id == recording_id, Chunk.seq.in_(seqs), Chunk.pack.is_(None))
    if not session.connection().execute(loose.values(pack=number, object_key=None)).rowcount:
        return False
    sha256 = hashlib.sha256(content).hexdigest()
    session.add(ChunkPack(recording_id=recording_id, number=number, object_key=key, sha256=sha256))
    return True


def merged_keys(session: Session, recording_id: UUID) -> set[str]:
    """The names that chunks had before they were merged. An object with such a name is not needed."""
    merged = select(Chunk.seq, Chunk.start, Chunk.sha256).where(
        Chunk.recording_id == recording_id, Chunk.pack.is_not(None)
    )
    return {chunk_key(recording_id, chunk) for chunk in session.execute(merged)}


def _retire_live_state(store: Store, recording_id: UUID) -> bool:
    """Once a closed stream is analysed, drop its caches. True if the live ECG's tiles can go too.

    The full analysis has extracted the same ECG from the same samples, so the live one borrows it.
    """
    with store.write() as session:
        recording, stream = find_stream(session, recording_id, lock=True)
        if recording.status is not Status.DONE or stream.n_pending:
            return False
        session.execute(delete(ChunkCopy).where(ChunkCopy.recording_id == recording_id))
        live = get_row(session, Analysis, stream.analysis_id)
        full = get_row(session, Analysis, recording.current_analysis_id)
        is_same = full is not live and (full.method, full.params) == (live.method, live.params)
        duration_s = stream.n_samples / stream.fs
        if not is_same or duration_s <= EXACT_UP_TO_S or (full.duration_s or 0.0) < duration_s - 1:
            return False
        stream.ecg_analysis_id = full.id
        session.execute(delete(Strip).where(Strip.analysis_id == live.id))
        return True
