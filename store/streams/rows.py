"""Finding a stream, and giving it the jobs that it needs."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any
from uuid import UUID

from sqlalchemy import bindparam, select, update
from sqlalchemy.orm import Session

from dsp.alerts import STREAM_KINDS, Severity
from store.alerting.state import OPEN
from store.errors import NotFound
from store.infrastructure.prepared import Prepared, Transaction
from store.jobs import ledger
from store.tables.alerts import Alert
from store.tables.jobs import Job, JobStatus, Queue
from store.tables.recordings import RecordingRow
from store.tables.streams import Stream

# The kinds of job.
LIVE_PASS = "live_pass"
LIVE_REVIEW = "live_review"
MERGE = "merge"

_OBJECTS = select(RecordingRow, Stream).join(Stream)
_LOCKED = _OBJECTS.with_for_update(key_share=True).execution_options(populate_existing=True)
_FIND, _LOCK = (query.where(RecordingRow.id == bindparam("id")) for query in (_OBJECTS, _LOCKED))
_LOCK_ALL = _LOCKED.where(RecordingRow.id.in_(bindparam("ids", expanding=True)))
_OF_RECORDING = ("id", "created_at", "patient_id", "status", "started_at", "channels", "withdrawn_at")
_BOTH = (
    select(*(RecordingRow.__table__.c[name] for name in _OF_RECORDING))
    .add_columns(*(column for column in Stream.__table__.c if column.key != "uterine_tile"))
    .join_from(RecordingRow.__table__, Stream.__table__)
    .where(RecordingRow.id == bindparam("id"))
)
_VIEW, _LOCK_VIEW = Prepared(_BOTH), Prepared(_BOTH.with_for_update(key_share=True))
_EDIT = Prepared(update(Stream).where(Stream.recording_id == bindparam("id")))
_JOB = Prepared(select(Job.id, Job.status, Job.priority).where(Job.id == bindparam("key")))
_HASTEN = Prepared(update(Job).where(Job.id == bindparam("key")))
_OPEN_ALERTS = Prepared(select(Alert.kind, Alert.severity).where(Alert.recording_id == bindparam("id"), OPEN))


def no_stream(recording_id: UUID | None) -> NotFound:
    return NotFound(f"there is no stream {recording_id}")


def find_stream(
    session: Session, recording_id: UUID | None, *, lock: bool = False
) -> tuple[RecordingRow, Stream]:
    found = session.execute(_LOCK if lock else _FIND, {"id": recording_id}).first()
    if found is None:
        raise no_stream(recording_id)
    return found[0], found[1]


def lock_streams(session: Session, recording_ids: Sequence[UUID]) -> dict[UUID, tuple[RecordingRow, Stream]]:
    """As `find_stream` with `lock`, in one query. Lock their recordings first, as the ledger does."""
    return {row[0].id: (row[0], row[1]) for row in session.execute(_LOCK_ALL, {"ids": recording_ids})}


def view_stream(transaction: Transaction, recording_id: UUID | None) -> tuple[RecordingRow, Stream]:
    """As `find_stream`, but far cheaper: both are one read-only row, with few of the recording's columns."""
    if (row := _VIEW.first(transaction, id=recording_id)) is None:
        raise no_stream(recording_id)
    return row, row


@contextmanager
def editing_stream(session: Session, recording_id: UUID) -> Iterator[tuple[RecordingRow, Stream]]:
    """As `view_stream`, under the lock. What is assigned to the stream is written when the block ends."""
    if (row := _LOCK_VIEW.first(session, id=recording_id)) is None:
        raise no_stream(recording_id)
    before = row._asdict()
    stream: Any = SimpleNamespace(**before)
    yield row, stream
    if changed := {name: value for name, value in vars(stream).items() if value != before[name]}:
        _EDIT.run(session, {"id": recording_id, **changed})


def priority_of(session: Session, stream: Stream, usual: ledger.Priority) -> ledger.Priority:
    """A stream with an open alert goes first. A fault of the stream does not count: overload raises those."""
    alerts = _OPEN_ALERTS.all(session, id=stream.recording_id)
    severities = {severity for kind, severity in alerts if kind not in STREAM_KINDS}
    if Severity.CRITICAL in severities:
        return ledger.Priority.CRITICAL_ALERT
    return ledger.Priority.WARNING_ALERT if severities else usual


def queue_pass(session: Session, stream: Stream, priority: ledger.Priority) -> None:
    """See to it that one job, and only one, will take the chunks that are pending."""
    if priority is ledger.Priority.URGENT:  # the present; a backlog never goes before another's present
        priority = priority_of(session, stream, priority)
    job = _unfinished(session, stream.pass_job_id)
    if job is None:
        stream.pass_job_id = ledger.add_live_job(session, LIVE_PASS, stream.recording_id, priority)
    elif priority < job.priority:
        _HASTEN.run(session, {"key": job.id, "priority": priority})


def queue_review(session: Session, stream: Stream) -> None:
    if _unfinished(session, stream.review_job_id) is None:
        priority = max(priority_of(session, stream, ledger.Priority.BACKGROUND), ledger.Priority.URGENT)
        stream.review_job_id = ledger.add_live_job(session, LIVE_REVIEW, stream.recording_id, priority)


def queue_merge(session: Session, recording_id: UUID, *, delay_s: float = 0.0) -> None:
    """A merge that is running may have missed the newest chunks, so only one that waits will do."""
    waiting = select(Job.id).filter_by(recording_id=recording_id, kind=MERGE, status=JobStatus.QUEUED)
    if session.scalar(waiting.limit(1)) is None:
        priority = ledger.Priority.BACKGROUND
        ledger.add_job(
            session, MERGE, Queue.BATCH, recording_id=recording_id, priority=priority, delay_s=delay_s
        )


def _unfinished(session: Session, job_id: int | None) -> Any:
    job = None if job_id is None else _JOB.first(session, key=job_id)
    return job if job is not None and job.status in (JobStatus.QUEUED, JobStatus.RUNNING) else None
