"""The job that analyses a stream's newest pending chunks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import structlog
from sqlalchemy import Text, bindparam, cast, select, true, update
from sqlalchemy.orm import Session

import dsp
from dsp.alerts import AlertRules
from dsp.arrays import Floats
from dsp.live.passes import Pass, skip_pass
from dsp.live.resuming import plan_pass, resume_pass
from dsp.live.windows import Window
from store.alerting.alerts import alert_rules, record_episodes
from store.jobs import ledger
from store.options import ALERT_RULES
from store.service import Store
from store.streams.announcements import announce_analysed
from store.streams.chunks import longest_chunk
from store.streams.faults import end_stall
from store.streams.rows import find_stream, queue_pass, queue_review
from store.streams.samples import as_leads, assemble, find_chunks
from store.streams.strips import pack_outline
from store.streams.windows import load_windows, note_latest, save_windows
from store.tables.alerts import PatientRules
from store.tables.analyses import Analysis
from store.tables.base import utcnow
from store.tables.jobs import Job
from store.tables.options import Option
from store.tables.recordings import RecordingRow, Status
from store.tables.streams import Chunk, Stream
from workers.live_trace import load_trace, new_episodes
from workers.review import is_review_due

MAX_CHUNKS = 64  # in one pass, which also takes no more samples than the longest chunk has
TRIES_WITH_CONTEXT = 2  # after that many crashes the fault may lie in the context, so less is read
TRIES_AT_ALL = 3
MAX_KNOWN_RULES = 1000
SKIPPED_NOTE = "Some chunks could not be analysed live and show no rate; the worker's log says why."

_OWN = Chunk.recording_id == bindparam("id")
_PENDING = (
    select(Chunk.start, Chunk.stop, Chunk.created_at)
    .where(_OWN, Chunk.pending == true())
    .order_by(Chunk.start.desc())
    .limit(MAX_CHUNKS)
)
_TAKEN = (
    update(Chunk)
    .where(_OWN, Chunk.start.between(bindparam("first"), bindparam("last")))
    .values(pending=False)
)
_SITE_RULES = select(cast(Option.value, Text)).where(Option.name == ALERT_RULES)
_OWN_RULES = select(cast(PatientRules.overrides, Text)).where(
    PatientRules.patient_id == bindparam("patient_id")
)
_ANALYSIS = (
    select(Analysis.method, Analysis.params, Analysis.notes)
    .add_columns(_SITE_RULES.label("site_rules"), _OWN_RULES.label("own_rules"))
    .where(Analysis.id == bindparam("key"))
)
_GROWN = update(Analysis).where(Analysis.id == bindparam("key"))

log = structlog.get_logger()
_known_rules: dict[tuple[str | None, str | None], AlertRules] = {}


def analyse_chunks(store: Store, job: Job) -> None:
    with store.read() as session:
        recording, stream = find_stream(session, job.recording_id)
        chunks = _newest_pending(session, stream) if stream.pass_job_id == job.id else []
        if chunks:
            keys = {"key": stream.analysis_id, "patient_id": recording.patient_id}
            analysis = session.connection().execute(_ANALYSIS, keys).one()
            rules = _rules(session, recording, analysis)
            is_head = chunks[-1].start < stream.head_stop <= chunks[0].stop
            plan, memory = _plan(stream, chunks, job, is_head=is_head)
            neighbours = load_windows(session, stream, plan.neighbours)
            stored = find_chunks(session, stream, *plan.samples_of(plan.context))
            old_trace = load_trace(session, stream, plan, rules, is_head=is_head)
    if not chunks:  # a failed job that was retried after another took its place
        with ledger.completing(store, job):
            return

    samples = assemble(store, stream, stored, *plan.samples_of(plan.context), forgiving=True)
    found = _analyse(plan, as_leads(recording, stream, samples), neighbours, memory, analysis, job)
    windows, memory = found or (skip_pass(plan, neighbours), memory)
    trace = old_trace.overlaid(windows)
    # A chunk that lies ahead of the clock may be misplaced, and must leave no mark on those that follow.
    is_placed = plan.stop <= stream.head_stop and not (is_head and stream.head_doubted)
    is_last = stream.n_pending == plan.stop - plan.start
    episodes = new_episodes(rules, plan, trace, is_head=is_head, judge_loss=is_head and is_last and is_placed)
    outlines = _outlines(plan, samples, windows)

    # A pass that a power cut undoes is simply run again, but an alert may have been acted on by then.
    with ledger.completing(store, job, durable=bool(episodes)) as session:
        recording, stream = find_stream(session, job.recording_id, lock=True)
        _mark_analysed(session, stream, plan, analysis.notes if found else [SKIPPED_NOTE])
        save_windows(session, stream, windows, outlines)
        stream.good_signal_s = max(stream.good_signal_s + trace.shown_s - old_trace.shown_s, 0.0)
        if is_placed:
            stream.memory = memory
        if is_head or _changes_latest(stream, windows):
            note_latest(stream, windows, plan.stop / plan.fs if is_head else _shown_until_s(stream))
        record_episodes(session, store.settings, recording, episodes)
        _queue_next(session, recording, stream, was_head=is_head)
    announce_analysed(store, recording.id, [chunk.stop for chunk in chunks])
    for chunk in chunks:
        store.metrics.chunk_readable((utcnow() - chunk.created_at).total_seconds())
    first, stop = (trace.index(sample / plan.fs) for sample in (plan.start, plan.stop))
    store.metrics.signal("stream", trace.bpm[0, first:stop])


def _rules(session: Session, recording: RecordingRow, analysis: Any) -> AlertRules:
    """Cached by their stored text, so a change holds from the next chunk on."""
    text = analysis.site_rules, analysis.own_rules
    if (rules := _known_rules.get(text)) is None:
        if len(_known_rules) >= MAX_KNOWN_RULES:
            _known_rules.clear()
        rules = _known_rules[text] = alert_rules(session, recording.patient_id)
    return rules


def _shown_until_s(stream: Stream) -> float:
    return stream.latest["at_s"] if stream.latest else 0.0


def _plan(stream: Stream, chunks: Sequence[Any], job: Job, *, is_head: bool) -> tuple[Pass, bytes | None]:
    """The pass, and the memory that it may start from."""
    start, stop = chunks[-1].start, chunks[0].stop
    # What a misplaced chunk has left beyond the head is not the head's future.
    n_shown = min(stream.n_shown, start) if is_head else stream.n_shown
    went_back = is_head and stop / stream.fs < _shown_until_s(stream)
    memory = None if went_back or job.attempts > TRIES_WITH_CONTEXT else stream.memory
    plan = plan_pass(stream.fs, start, stop, n_shown, memory)
    return (replace(plan, windows_before=1) if job.attempts > TRIES_WITH_CONTEXT else plan), memory


def _queue_next(session: Session, recording: RecordingRow, stream: Stream, *, was_head: bool) -> None:
    head_waits = bool(stream.n_pending) and stream.head_stop / stream.fs != _shown_until_s(stream)
    if was_head or not head_waits:
        stream.waiting_since = stream.heard_at if head_waits else None
        end_stall(session, recording, stream)
    stream.pass_job_id = None
    if stream.n_pending:
        queue_pass(session, stream, ledger.Priority.URGENT if head_waits else ledger.Priority.NORMAL)
    if is_review_due(stream) or (recording.status is not Status.RECEIVING and not stream.n_pending):
        queue_review(session, stream)


def _newest_pending(session: Session, stream: Stream) -> list[Any]:
    """A run of chunks without a gap, the newest first."""
    run: list[Any] = []
    for chunk in session.connection().execute(_PENDING, {"id": stream.recording_id}).all():
        if run and (chunk.stop != run[-1].start or run[0].stop - chunk.start > longest_chunk(stream)):
            break
        run.append(chunk)
    return run


def _analyse(
    plan: Pass,
    context: dsp.Recording,
    neighbours: Mapping[int, Window],
    memory: bytes | None,
    analysis: Any,
    job: Job,
) -> tuple[list[Window], bytes | None] | None:
    """None if these samples cannot be analysed, which must not hold up those that follow."""
    if job.attempts > TRIES_AT_ALL:
        return None
    try:
        return resume_pass(plan, context, neighbours, memory, analysis.method, analysis.params)
    except Exception:
        log.exception("chunk_skipped", start=plan.start, stop=plan.stop)
        return None


def _outlines(plan: Pass, samples: Floats, windows: Sequence[Window]) -> dict[int, bytes]:
    origin = plan.samples_of(plan.context)[0]
    outlines = {}
    for window in windows:
        if window.ecg_uv is not None or window.position in plan.fresh:
            start, stop = plan.samples_of(range(window.position, window.position + 1))
            leads_uv = samples[:, start - origin : stop - origin]
            outlines[window.position] = pack_outline(window.ecg_uv, leads_uv, plan.fs)
    return outlines


def _changes_latest(stream: Stream, windows: Sequence[Window]) -> bool:
    """Whether the windows correct the newest value, as those of a late chunk can."""
    at_s = _shown_until_s(stream)
    return any(w.quality.start_s < at_s <= w.quality.end_s and w.ecg_uv is not None for w in windows)


def _mark_analysed(session: Session, stream: Stream, plan: Pass, notes: list[str]) -> None:
    stream.n_pending -= plan.stop - plan.start
    stream.n_shown = max(stream.n_shown, plan.stop)
    connection = session.connection()
    connection.execute(_TAKEN, {"id": stream.recording_id, "first": plan.start, "last": plan.stop - 1})
    grown = {"duration_s": stream.n_shown / stream.fs, "notes": notes}
    connection.execute(_GROWN, {"key": stream.analysis_id, **grown})
