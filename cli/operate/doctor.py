"""Examining the settings and each service, and saying what to do about each fault."""

import difflib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC
from enum import StrEnum
from uuid import uuid4

from redis import RedisError
from sqlalchemy import func, select

import migrations
from dsp.errors import DspError
from dsp.formats import limits
from dsp.methods.registry import get_method
from store.errors import StoreError
from store.infrastructure.logs import redacted
from store.jobs.ledger import CLOCK_SLACK_S
from store.monitoring.heartbeat import living_processes
from store.monitoring.operations import queue_state
from store.monitoring.orphans import owns_objects
from store.service import Store
from store.settings import Settings
from store.tables.base import utcnow
from store.tables.jobs import Queue

LONG_WAIT_S = {Queue.LIVE: 30, Queue.BATCH: 900}
_NOT_SETTINGS = ("FECG_URL", "FECG_KEY", "FECG_TEST_DATA", "FECG_STACK_FOLDER")


class Verdict(StrEnum):
    OK = "ok"
    WARNING = "warning"
    FAILED = "failed"


@dataclass(frozen=True)
class Finding:
    subject: str
    verdict: Verdict
    detail: str


Remarks = Iterator[tuple[Verdict, str]]


def _settings(store: Store) -> Remarks:
    settings = store.settings
    known = [f"FECG_{name.upper()}" for name in Settings.model_fields]
    for name in sorted(os.environ):
        if name.startswith("FECG_") and name not in (*known, *_NOT_SETTINGS):
            likely = "".join(
                f"; did you mean {match}?" for match in difflib.get_close_matches(name, known, 1)
            )
            yield Verdict.WARNING, f"{name} is not a setting{likely}"
    if settings.database_url is not None and settings.s3_bucket is None:
        yield Verdict.WARNING, "without FECG_S3_BUCKET every process must see the same data folder"
    yield Verdict.OK, f"valid; the default method is {get_method(settings.default_method).name}"


def _database(store: Store) -> Remarks:
    migrations.require_current(store.database)
    dialect = store.database.engine.dialect
    release = ".".join(map(str, dialect.server_version_info or ()))
    yield Verdict.OK, f"{dialect.name} {release}, at revision {migrations.revisions()[-1]}"
    if store.database.is_sqlite:
        return
    with store.read() as session:
        before, theirs, after = (
            utcnow(),
            session.execute(select(func.clock_timestamp())).scalar_one(),
            utcnow(),
        )
        skew_s = max((before - theirs).total_seconds(), (theirs.astimezone(UTC) - after).total_seconds())
        if skew_s > CLOCK_SLACK_S:
            yield Verdict.WARNING, f"its clock and this machine's differ by {skew_s:.0f} s; leases need NTP"
        for name in ("fsync", "synchronous_commit"):
            if session.scalar(select(func.current_setting(name))) == "off":
                yield Verdict.WARNING, f"{name} is off, so a power cut can lose accepted uploads"


def _objects(store: Store) -> Remarks:
    store.objects.check()
    key, content = f"doctor-{uuid4().hex}", uuid4().bytes
    store.objects.put_bytes(key, content)
    came_back = store.objects.get_bytes(key)
    store.objects.delete(key)
    next(store.objects.list("recordings/"), None)
    place = store.settings.s3_bucket or store.settings.data_dir / "objects"
    if came_back == content:
        yield Verdict.OK, f"wrote, read, listed and deleted in {place}"
    else:
        yield Verdict.FAILED, f"{place} gave back other bytes than it was given"


def _ownership(store: Store) -> Remarks:
    if not owns_objects(store):
        yield (
            Verdict.FAILED,
            "they belong to another database; if that one is gone for good, delete the object `owner`",
        )


def _broker(store: Store) -> Remarks:
    if store.broker.redis is None and store.database.is_sqlite:
        yield Verdict.WARNING, "none is running; `fecg up` starts one"
        return
    store.broker.check()
    yield Verdict.OK, "answers"
    try:
        policy = store.broker.redis.info("memory")["maxmemory_policy"]  # type: ignore[union-attr,index]
    except (RedisError, KeyError):
        return  # hosted services may hide it
    if policy != "noeviction":
        yield Verdict.WARNING, f"maxmemory-policy is {policy}; set it to noeviction"


def _scratch(_store: Store) -> Remarks:
    folder = tempfile.gettempdir()
    free = shutil.disk_usage(folder).free
    verdict = Verdict.OK if free > limits.MAX_UPLOAD_BYTES else Verdict.WARNING
    largest = limits.size_text(limits.MAX_UPLOAD_BYTES)
    yield verdict, f"{limits.size_text(free)} free in {folder}; an upload takes up to {largest}"


def _processes(store: Store) -> Remarks:
    with store.read() as session:
        alive = living_processes(session)
        queues = [queue_state(session, queue, alive) for queue in Queue]
    commands: dict[str, str] = {
        "api": "api",
        **{queue.value: f"worker --queue {queue}" for queue in Queue},
        "scheduler": "scheduler",
    }
    for role, command in commands.items():
        count = sum(process.role == role for process in alive)
        yield (
            (Verdict.OK, f"{count} {role}") if count else (Verdict.WARNING, f"no `fecg {command}` is running")
        )
    for state in queues:
        if (state.oldest_wait_s or 0) > LONG_WAIT_S[state.queue]:
            yield (
                Verdict.WARNING,
                f"{state.waiting} {state.queue} jobs wait, one for {state.oldest_wait_s:.0f} s",
            )
        if state.failed:
            yield Verdict.WARNING, f"{state.failed} {state.queue} jobs failed; see /v1/jobs?status=failed"


def _cause(error: BaseException) -> str:
    """With the driver's own words, which logs and answers leave out but an operator needs."""
    if error.__cause__ is None:
        return str(error)
    inner = str(getattr(error.__cause__, "orig", error.__cause__)).partition("\n")[0]
    return redacted(f"{error} ({inner})")


# Each examination, and the subjects that must be sound before it makes sense.
_EXAMINATIONS: tuple[tuple[str, Callable[[Store], Remarks], tuple[str, ...]], ...] = (
    ("settings", _settings, ()),
    ("database", _database, ()),
    ("objects", _objects, ()),
    ("objects", _ownership, ("database", "objects")),
    ("broker", _broker, ()),
    ("scratch", _scratch, ()),
    ("processes", _processes, ("database",)),
)


def examine(store: Store) -> Iterator[Finding]:
    failed: set[str] = set()
    for subject, look, needs in _EXAMINATIONS:
        if failed.isdisjoint(needs):
            try:
                yield from (Finding(subject, *remark) for remark in look(store))
            except (StoreError, DspError) as error:
                failed.add(subject)
                yield Finding(subject, Verdict.FAILED, _cause(error))
