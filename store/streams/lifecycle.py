"""Opening a stream, and closing it by request or after silence."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta
from typing import Any
from uuid import UUID, uuid4

from sqlalchemy import Select, select
from sqlalchemy.orm import Session

from dsp.alerts import AlertRules
from dsp.live.encoding import Encoding
from dsp.pipeline import MIN_DURATION_S, algorithm_version
from dsp.recording import LeadRole
from store.alerting.alerts import alert_rules
from store.errors import NotFound
from store.infrastructure.rows import get_row
from store.jobs import ledger
from store.jobs.progress import mark_analysis
from store.recordings.analyses import ANALYSE, Choice, add_analysis, require_suitable
from store.recordings.idempotency import earlier_try
from store.service import Store
from store.streams.faults import due_faults, note_closed_by_silence, raise_due_faults
from store.streams.rows import find_stream, priority_of, queue_review
from store.tables.alerts import PatientRules
from store.tables.analyses import Analysis, Origin
from store.tables.base import utcnow
from store.tables.jobs import Job, JobStatus, Queue
from store.tables.recordings import Patient, RecordingRow, Source, Status
from store.tables.streams import Stream

# Above the longest chunk, so that a phone that never stops cannot keep a worker busy.
LONGEST_SETTLING_S = 90.0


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
    simulated: bool = False
    contraction_channel: dict[str, Any] | None = None  # its `fs`, `unit` and `name`
    key_id: UUID | None = None

    @property
    def sha256(self) -> str:
        """Optional fields count only where they are set, so that a retry matches across an upgrade."""
        fields = asdict(self)
        del fields["key_id"]
        for name in ("simulated", "contraction_channel"):
            if not fields[name]:
                del fields[name]
        return hashlib.sha256(json.dumps(fields, default=str).encode()).hexdigest()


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
        request_sha256=opening.sha256,
    )
    require_suitable(recording, opening.choice)
    patient = get_row(
        session, Patient, opening.patient_id, lock=True
    )  # makes simultaneous retries take turns
    if earlier := earlier_try(session, recording):
        return find_stream(session, earlier.id)
    session.add(recording)
    live = add_analysis(session, recording, opening.choice, Origin.LIVE)
    live.status, live.duration_s = Status.RECEIVING, 0.0
    live.algorithm_version = algorithm_version(live.method)
    if opening.contraction_channel:
        live.uterine = {"unit": opening.contraction_channel["unit"]}
    recording.current_analysis_id = live.id
    stream = Stream(
        recording_id=recording.id,
        analysis_id=live.id,
        fs=opening.fs,
        n_channels=len(opening.names),
        encoding=opening.encoding,
        uv_per_count=opening.uv_per_count,
        heard_at=utcnow(),
        origin_at=opening.started_at,
        simulated=opening.simulated or patient.simulated,
        contraction_channel=opening.contraction_channel,
        key_id=opening.key_id,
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
    recording.reviewed = False  # nobody has read what comes next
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
            session,
            ANALYSE,
            Queue.BATCH,
            recording_id=recording.id,
            analysis_id=analysis.id,
            priority=priority_of(session, stream, ledger.Priority.NORMAL),
            delay_s=delay_s,
        )
    else:
        job.run_after = utcnow() + timedelta(seconds=delay_s)
    mark_analysis(session, analysis.id, Status.QUEUED)


def watch_streams(store: Store) -> None:
    """Alert on open streams that are silent or not being analysed, and close those that stay silent."""
    now, idle = utcnow(), timedelta(seconds=store.settings.stream_idle_s)
    with store.read() as session:
        site = alert_rules(session)
        due = [
            stream.recording_id
            for stream, own in session.execute(_suspects(site, now, idle)).all()
            if now - stream.heard_at >= idle
            or due_faults(alert_rules(session, own) if own else site, stream, now)
        ]
    for recording_id in due:
        with suppress(NotFound), store.write() as session:
            recording, stream = find_stream(session, recording_id, lock=True)
            if recording.status is not Status.RECEIVING:
                continue
            raise_due_faults(session, store.settings, recording, stream, now)
            if now - stream.heard_at >= idle:
                note_closed_by_silence(session, store.settings, recording, stream)
                _close(session, recording, stream)


def _suspects(site: AlertRules, now: datetime, idle: timedelta) -> Select[Stream, UUID]:
    """The open streams that may be due under the site's rules, and all that have rules of their own.

    Each comes with its patient's id if she has such rules, and otherwise with None.
    """
    suspect = (Stream.heard_at <= now - idle) | PatientRules.patient_id.is_not(None)
    for rule, since, noted in (
        (site.stream_silent, Stream.heard_at, Stream.silence_noted),
        (site.not_analysed, Stream.waiting_since, Stream.stall_noted),
    ):
        if rule.enabled:
            suspect |= (since <= now - timedelta(seconds=rule.duration_s)) & ~noted
    found = (
        select(Stream, PatientRules.patient_id)
        .join_from(Stream, RecordingRow)
        .outerjoin(PatientRules, PatientRules.patient_id == RecordingRow.patient_id)
    )
    return found.where(RecordingRow.status == Status.RECEIVING, suspect)


def _close(session: Session, recording: RecordingRow, stream: Stream) -> None:
    live = get_row(session, Analysis, stream.analysis_id)
    live.status, live.finished_at = Status.DONE, utcnow()
    recording.status = Status.QUEUED
    stream.stall_noted = False  # the alert ends with the stream
    queue_review(session, stream)
    queue_full_analysis(session, recording, stream)
