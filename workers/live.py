"""The job that analyses a stream's newest pending chunks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any
from uuid import UUID

import structlog
from sqlalchemy import Text, bindparam, cast, select, true, update
from sqlalchemy.orm import Session

import dsp
from dsp.alerts import AlertRules, Episode
from dsp.arrays import Floats
from dsp.live.passes import Pass, skip_pass
from dsp.live.resuming import plan_pass, resume_pass
from dsp.live.windows import Window
from store.alerting.alerts import alert_rules, record_episodes
from store.infrastructure.prepared import Prepared
from store.jobs import ledger
from store.options import ALERT_RULES
from store.service import Store
from store.settings import Settings
from store.streams.announcements import announce_analysed
from store.streams.chunks import longest_chunk
from store.streams.faults import end_stall
from store.streams.rows import lock_streams, queue_pass, queue_review, view_stream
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
from workers.live_trace import RecentTrace, load_trace, new_episodes
from workers.review import is_review_due

MAX_CHUNKS = 64  # in one pass, which also takes no more samples than the longest chunk has
TRIES_WITH_CONTEXT = 2  # after that many crashes the fault may lie in the context, so less is read
TRIES_AT_ALL = 3
MAX_KNOWN_RULES = 1000
SKIPPED_NOTE = "Some chunks could not be analysed live and show no rate; the worker's log says why."

_OWN = Chunk.recording_id == bindparam("id")
_PENDING = Prepared(
    select(Chunk.start, Chunk.stop, Chunk.created_at)
    .where(_OWN, Chunk.pending == true())
    .order_by(Chunk.start.desc())
    .limit(MAX_CHUNKS)
)
_TAKEN = Prepared(
    update(Chunk)
    .where(_OWN, Chunk.start.between(bindparam("first"), bindparam("last")))
    .values(pending=False)
)
_SITE_RULES = select(cast(Option.value, Text)).where(Option.name == ALERT_RULES)
_OWN_RULES = select(cast(PatientRules.overrides, Text)).where(
    PatientRules.patient_id == bindparam("patient_id")
)
_ANALYSIS = Prepared(
    select(Analysis.method, Analysis.params, Analysis.notes)
    .add_columns(_SITE_RULES.label("site_rules"), _OWN_RULES.label("own_rules"))
    .where(Analysis.id == bindparam("key"))
)
_GROWN = Prepared(update(Analysis).where(Analysis.id == bindparam("key")))

log = structlog.get_logger()
_known_rules: dict[tuple[str | None, str | None], AlertRules] = {}


@dataclass(frozen=True)
class _PassInput:
    """All that a pass reads from the database. `chunks` are the new ones, `context` all that it needs."""

    job: Job
    recording: RecordingRow
    stream: Stream
    analysis: Any
    rules: AlertRules
    chunks: Sequence[Any]
    context: Sequence[Any]
    is_head: bool
    plan: Pass
    memory: bytes | None
    neighbours: Mapping[int, Window]
    trace: RecentTrace

    @property
    def is_placed(self) -> bool:
        """A chunk that lies ahead of the clock may be misplaced, and must leave no mark on later ones."""
        return self.plan.stop <= self.stream.head_stop and not (self.is_head and self.stream.head_doubted)


@dataclass(frozen=True)
class _PassOutput:
    given: _PassInput
    windows: list[Window]
    outlines: dict[int, bytes]
    memory: bytes | None
    notes: list[str]
    trace: RecentTrace
    episodes: list[Episode]


def analyse_chunks(store: Store, job: Job, *others: Job) -> None:
    """One pass for each job's stream. All are read in one transaction, and stored in another."""
    with store.read() as session:
        inputs = [given for each in (job, *others) if (given := _read(session, each))]
    outputs = [_run_pass(store, given) for given in inputs]

    # A pass that a power cut undoes is simply run again, but an alert may have been acted on by then.
    with ledger.completing(store, job, *others, durable=any(done.episodes for done in outputs)) as session:
        locked = lock_streams(session, [given.recording.id for given in inputs])
        _mark_analysed(session, outputs, locked)
        for done in outputs:
            with ledger.logged_as(done.given.job):
                _save(session, store.settings, *locked[done.given.recording.id], done)
    announce_analysed(store, [(given.recording.id, chunk.stop) for given in inputs for chunk in given.chunks])
    for done in outputs:
        _count(store, done)


def _read(session: Session, job: Job) -> _PassInput | None:
    """None for a failed job that was retried after another took its place."""
    recording, stream = view_stream(session, job.recording_id)
    if stream.pass_job_id != job.id or not (chunks := _newest_pending(session, stream)):
        return None
    analysis = _ANALYSIS.first(session, key=stream.analysis_id, patient_id=recording.patient_id)
    rules = _rules(session, recording, analysis)
    is_head = chunks[-1].start < stream.head_stop <= chunks[0].stop
    plan, memory = _plan(stream, chunks, job, is_head=is_head)
    return _PassInput(
        job=job,
        recording=recording,
        stream=stream,
        analysis=analysis,
        rules=rules,
        chunks=chunks,
        context=find_chunks(session, stream, *plan.samples_of(plan.context)),
        is_head=is_head,
        plan=plan,
        memory=memory,
        neighbours=load_windows(session, stream, plan.neighbours),
        trace=load_trace(session, stream, plan, rules, is_head=is_head),
    )


def _run_pass(store: Store, given: _PassInput) -> _PassOutput:
    plan, stream = given.plan, given.stream
    samples = assemble(store, stream, given.context, *plan.samples_of(plan.context), forgiving=True)
    found = _analyse(given, as_leads(given.recording, stream, samples))
    windows, memory = found or (skip_pass(plan, given.neighbours), given.memory)
    trace = given.trace.overlaid(windows)
    judge_loss = given.is_head and given.is_placed and stream.n_pending == plan.stop - plan.start
    episodes = new_episodes(given.rules, plan, trace, is_head=given.is_head, judge_loss=judge_loss)
    notes = given.analysis.notes if found else [SKIPPED_NOTE]
    return _PassOutput(given, windows, _outlines(plan, samples, windows), memory, notes, trace, episodes)


def _save(
    session: Session, settings: Settings, recording: RecordingRow, stream: Stream, done: _PassOutput
) -> None:
    given, plan = done.given, done.given.plan
    save_windows(session, stream, done.windows, done.outlines)
    stream.good_signal_s = max(stream.good_signal_s + done.trace.shown_s - given.trace.shown_s, 0.0)
    if given.is_placed:
        stream.memory = done.memory
    if given.is_head or _changes_latest(stream, done.windows):
        note_latest(stream, done.windows, plan.stop / plan.fs if given.is_head else _shown_until_s(stream))
    record_episodes(session, settings, recording, done.episodes)
    _queue_next(session, recording, stream, was_head=given.is_head)


def _count(store: Store, done: _PassOutput) -> None:
    plan = done.given.plan
    for chunk in done.given.chunks:
        store.metrics.chunk_readable((utcnow() - chunk.created_at).total_seconds())
    first, stop = (done.trace.index(sample / plan.fs) for sample in (plan.start, plan.stop))
    store.metrics.signal("stream", done.trace.bpm[0, first:stop])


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
    for chunk in _PENDING.all(session, id=stream.recording_id):
        if run and (chunk.stop != run[-1].start or run[0].stop - chunk.start > longest_chunk(stream)):
            break
        run.append(chunk)
    return run


def _analyse(given: _PassInput, context: dsp.Recording) -> tuple[list[Window], bytes | None] | None:
    """None if these samples cannot be analysed, which must not hold up those that follow."""
    if given.job.attempts > TRIES_AT_ALL:
        return None
    plan, analysis = given.plan, given.analysis
    try:
        return resume_pass(plan, context, given.neighbours, given.memory, analysis.method, analysis.params)
    except Exception:
        with ledger.logged_as(given.job):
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


def _mark_analysed(
    session: Session, outputs: Sequence[_PassOutput], locked: Mapping[UUID, tuple[RecordingRow, Stream]]
) -> None:
    taken, grown = [], []
    for done in outputs:
        plan, stream = done.given.plan, locked[done.given.recording.id][1]
        stream.n_pending -= plan.stop - plan.start
        stream.n_shown = max(stream.n_shown, plan.stop)
        taken.append({"id": stream.recording_id, "first": plan.start, "last": plan.stop - 1})
        grown.append(
            {"key": stream.analysis_id, "duration_s": stream.n_shown / stream.fs, "notes": done.notes}
        )
    _TAKEN.run(session, *taken)
    _GROWN.run(session, *grown)
