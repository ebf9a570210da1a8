"""Opening a stream, and closing it by request or after silence."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta
from uuid import UUID, uuid4

from sqlalchemy import ColumnElement, select
from sqlalchemy.orm import Session

from dsp.alerts import AlertKind, Episode, Severity
from dsp.live.encoding import Encoding
from dsp.pipeline import MIN_DURATION_S, algorithm_version
from dsp.recording import LeadRole
from store.alerting.alerts import alert_rules, record_episodes
from store.errors import NotFound
from store.infrastructure.rows import get_row
from store.jobs import ledger
from store.jobs.progress import mark_analysis
from store.recordings.analyses import ANALYSE, Choice, add_analysis, require_suitable
from store.recordings.idempotency import earlier_try
from store.service import Store
from store.streams.rows import find_stream, queue_review
from store.tables.analyses import Analysis, Origin
from store.tables.base import utcnow
from store.tables.jobs import Job, JobStatus, Queue
from store.tables.recordings import Patient, RecordingRow, Source, Status
from store.tables.streams import Stream

LONGEST_SETTLING_S = (
    90.0  # above the longest chunk, so that a phone that never stops cannot keep a worker busy
)


@dataclass(frozen=True)
class Opening:
    patient_id: UUID
    fs: float
    names: Sequence[str]
    roles: Sequence[LeadRole]
    encoding: Encoding
    uv_per_count: float | None
    choice: Choice
    started_at: datetime | None = None
    idempotency_key: str | None = None


def open_stream(session: Session, opening: Opening) -> tuple[RecordingRow, Stream]:
    """A new stream, or the one that an earlier try with the same key made."""
    recording = RecordingRow(
        id=uuid4(),
        patient_id=opening.patient_id,
        source=Source.STREAM,
        status=Status.RECEIVING,
        started_at=opening.started_at,
        format=f"{opening.encoding} stream",
        fs=opening.fs,
        duration_s=0.0,
        channels=[{"name": n, "role": r} for n, r in zip(opening.names, opening.roles, strict=True)],
        idempotency_key=opening.idempotency_key,
        request_sha256=hashlib.sha256(json.dumps(asdict(opening), default=str).encode()).hexdigest(),
    )
    require_suitable(recording, opening.choice)
    get_row(session, Patient, opening.patient_id, lock=True)  # makes simultaneous retries take turns
    if earlier := earlier_try(session, recording):
        return find_stream(session, earlier.id)
    session.add(recording)
    live = add_analysis(session, recording, opening.choice, Origin.LIVE)
    live.status, live.duration_s = Status.RECEIVING, 0.0
    live.algorithm_version = algorithm_version(live.method)
    recording.current_analysis_id = live.id
    stream = Stream(
        recording_id=recording.id,
        analysis_id=live.id,
        fs=opening.fs,
        n_channels=len(opening.names),
        encoding=opening.encoding,
        uv_per_count=opening.uv_per_count,
        origin_at=opening.started_at,
    )
    session.add(stream)
    session.flush()
    return recording, stream


def finish_stream(session: Session, recording_id: UUID) -> tuple[RecordingRow, Stream]:
    """Close a stream for good. Doing so again changes nothing."""
    recording, stream = find_stream(session, recording_id, lock=True)
    stream.finished = True
    if recording.status is Status.RECEIVING:
        _close(session, recording, stream)
    return recording, stream


def reopen(session: Session, recording: RecordingRow, stream: Stream) -> None:
    """The phone is back and still recording, so the ward must see it again."""
    recording.status, recording.error = Status.RECEIVING, None
    recording.current_analysis_id = stream.analysis_id
    live = get_row(session, Analysis, stream.analysis_id)
    live.status, live.finished_at = Status.RECEIVING, None


def queue_full_analysis(
    session: Session, recording: RecordingRow, stream: Stream, settle_s: float = 0.0
) -> None:
    """Have a closed stream analysed whole, once no chunk has come for `settle_s`.

    The wait grows with each analysis that late chunks have already caused.
    """
    duration_s = stream.n_samples / stream.fs
    if duration_s < MIN_DURATION_S:
        recording.status = Status.FAILED
        recording.error = (
            f"the stream is too short: it closed after {duration_s:g} s of signal, "
            f"and an analysis needs {MIN_DURATION_S:g} s"
        )
        return
    # Only the newest analysis is sure to end up as the current one.
    newest = select(Analysis).filter_by(recording_id=recording.id).order_by(Analysis.number.desc()).limit(1)
    analysis, job = session.scalars(newest).one(), None
    if analysis.origin is Origin.ARRIVAL:
        job = session.scalar(select(Job).filter_by(analysis_id=analysis.id, status=JobStatus.QUEUED))
    if job is None:
        current = get_row(session, Analysis, recording.current_analysis_id)
        choice = Choice(current.method, current.params, current.delineator)
        analysis = add_analysis(session, recording, choice, Origin.ARRIVAL)
    delay_s = min(settle_s * (analysis.number - 1), LONGEST_SETTLING_S)
    if job is None:
        ledger.add_job(
            session, ANALYSE, Queue.BATCH, recording_id=recording.id, analysis_id=analysis.id, delay_s=delay_s
        )
    else:
        job.run_after = utcnow() + timedelta(seconds=delay_s)
    mark_analysis(session, analysis.id, Status.QUEUED)


def watch_streams(store: Store) -> None:
    """Alert on open streams that have gone silent, and close those that stay so."""
    with store.read() as session:
        rule = alert_rules(session).stream_silent
        unnoted = _silent_for(rule.duration_s) & ~Stream.silence_noted if rule.enabled else False
        due = select(Stream.recording_id).join(RecordingRow).where(RecordingRow.status == Status.RECEIVING)
        silent = session.scalars(due.where(_silent_for(store.settings.stream_idle_s) | unnoted)).all()
    for recording_id in silent:
        with store.write() as session:
            try:
                recording, stream = find_stream(session, recording_id, lock=True)
            except NotFound:
                continue
            if recording.status is not Status.RECEIVING:
                continue
            silent_s = (utcnow() - stream.heard_at).total_seconds()
            if rule.enabled and silent_s >= rule.duration_s and not stream.silence_noted:
                stream.silence_noted = True
                record_episodes(session, store.settings, recording, [_silence(stream, rule.duration_s)])
            if silent_s >= store.settings.stream_idle_s:
                _close(session, recording, stream)


def _silent_for(seconds: float) -> ColumnElement[bool]:
    return Stream.heard_at <= utcnow() - timedelta(seconds=seconds)


def _silence(stream: Stream, duration_s: float) -> Episode:
    start_s = stream.head_stop / stream.fs
    return Episode(
        AlertKind.STREAM_SILENT,
        Severity.WARNING,
        start_s,
        start_s + duration_s,
        start_s + duration_s,
        f"Nothing has come from the phone for {duration_s:g} s or more.",
        {"duration_s": duration_s},
    )


def _close(session: Session, recording: RecordingRow, stream: Stream) -> None:
    live = get_row(session, Analysis, stream.analysis_id)
    live.status, live.finished_at = Status.DONE, utcnow()
    recording.status = Status.QUEUED
    queue_review(session, stream)
    queue_full_analysis(session, recording, stream)
