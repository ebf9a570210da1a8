"""Counting the stored objects, and deleting those that no row refers to.

An object is written before its row is committed, so a crash between the two leaves an orphan. So does a
crash while chunks are merged.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import islice
from uuid import UUID, uuid4

import structlog
from sqlalchemy import select
from sqlalchemy.orm import Session

from store.backup.hold import backup_is_running
from store.errors import NotFound
from store.objects import ObjectInfo
from store.options import get_option, set_option
from store.service import Store
from store.streams.merging import merged_keys
from store.tables.base import utcnow
from store.tables.options import Option
from store.tables.recordings import RecordingRow
from store.tables.streams import ChunkPack

OWNER = "owner"  # an option and an object of this name hold the same random id
CENSUS = "object_census"
MIN_PAUSE = timedelta(minutes=1)
PAUSE_PER_SECOND_SPENT = 100  # so listing takes a hundredth of the time, however large the store grows
LOOKED_UP_AT_ONCE = 500
_OF_A_RECORDING = re.compile(r"recordings/([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})/")
_PACK = re.compile(r"/packs/[0-9a-f]{32}\.zip$")
_HALF_WRITTEN = re.compile(r"\.[0-9a-f]{32}\.partial$")

log = structlog.get_logger()


@dataclass(frozen=True)
class Census:
    objects: int | None = None
    object_bytes: int | None = None
    counted_at: datetime | None = None


def last_census(session: Session) -> Census:
    saved = get_option(session, CENSUS, {})
    if "counted_at" not in saved:
        return Census()
    return Census(saved["objects"], saved["object_bytes"], datetime.fromisoformat(saved["counted_at"]))


def owns_objects(store: Store) -> bool:
    """Whether these objects belong to this database. To any other database they would all look orphaned."""
    with store.write() as session:
        session.execute(
            store.database.upsert(Option).values(name=OWNER, value=uuid4().hex).on_conflict_do_nothing()
        )
        ours = get_option(session, OWNER).encode()
    try:
        return store.objects.get_bytes(OWNER) == ours
    except NotFound:
        # Unmarked objects are claimed only if there are none yet, or if one of them is known here.
        found = list(islice(store.objects.list("recordings/"), LOOKED_UP_AT_ONCE))
        if found and not _known_recordings(store, found):
            return False
        store.objects.put_bytes(OWNER, ours)
        return True


def sweep_objects(store: Store) -> Census:
    """Delete the orphans that are past their grace period, and count what remains."""
    may_delete = owns_objects(store)
    if not may_delete:
        log.error("objects_belong_to_another_database")
    old = utcnow() - timedelta(days=store.settings.orphan_grace_days)
    count = size_bytes = deleted = 0
    for batch in _batches(store.objects.list("recordings/")):
        doomed = _orphans(store, [found for found in batch if found.modified_at < old]) if may_delete else []
        for orphan in doomed:
            store.objects.delete(orphan.key)
        deleted += len(doomed)
        count += len(batch) - len(doomed)
        size_bytes += sum(found.size_bytes for found in batch) - sum(found.size_bytes for found in doomed)
    if deleted:
        log.info("orphans_deleted", objects=deleted)
    return Census(count, size_bytes, utcnow())


def sweep_objects_when_due(store: Store) -> None:
    started = utcnow()
    with store.read() as session:
        due_at = get_option(session, CENSUS, {}).get("due_at")
    if due_at is not None and started < datetime.fromisoformat(due_at):
        return
    census = sweep_objects(store)
    pause = max(MIN_PAUSE, PAUSE_PER_SECOND_SPENT * (utcnow() - started))
    saved = vars(census) | {"counted_at": utcnow().isoformat(), "due_at": (utcnow() + pause).isoformat()}
    with store.write() as session:
        session.execute(store.database.upsert(Option).values(name=CENSUS, value={}).on_conflict_do_nothing())
        set_option(session, CENSUS, saved)


def _batches(objects: Iterator[ObjectInfo]) -> Iterator[list[ObjectInfo]]:
    while batch := list(islice(objects, LOOKED_UP_AT_ONCE)):
        yield batch


def _recording_of(found: ObjectInfo) -> UUID | None:
    match = _OF_A_RECORDING.match(found.key)
    return UUID(match[1]) if match else None


def _known_recordings(store: Store, objects: Sequence[ObjectInfo]) -> set[UUID]:
    wanted = {_recording_of(found) for found in objects} - {None}
    if not wanted:
        return set()
    with store.read() as session:
        return set(session.scalars(select(RecordingRow.id).where(RecordingRow.id.in_(wanted))))


def _orphans(store: Store, objects: Sequence[ObjectInfo]) -> list[ObjectInfo]:
    """Whatever this service did not name is left alone."""
    kept = {None, *_known_recordings(store, objects)}
    left = _left_by_merges(store, objects)
    return [
        found
        for found in objects
        if _recording_of(found) not in kept or _HALF_WRITTEN.search(found.key) or found.key in left
    ]


def _left_by_merges(store: Store, objects: Sequence[ObjectInfo]) -> set[str]:
    """The keys of chunks that are in a pack, and of packs that were never recorded."""
    packs = {
        found.key: owner for found in objects if _PACK.search(found.key) and (owner := _recording_of(found))
    }
    with_chunks = {owner for found in objects if "/chunks/" in found.key and (owner := _recording_of(found))}
    if not packs and not with_chunks:
        return set()
    with store.read() as session:
        if backup_is_running(session):
            return set()
        recorded = select(ChunkPack.object_key).where(ChunkPack.recording_id.in_(set(packs.values())))
        unrecorded = packs.keys() - set(session.scalars(recorded))
        return unrecorded.union(*(merged_keys(session, recording_id) for recording_id in with_chunks))
