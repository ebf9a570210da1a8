"""The job that analyses a stream's newest pending chunks."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import structlog
from sqlalchemy import bindparam, select, true, update
from sqlalchemy.orm import Session

import dsp
from dsp.alerts import FAST_KINDS, AlertKind, AlertRules, Episode, find_episodes, lookback_s
from dsp.arrays import Floats
from dsp.live.passes import WINDOWS_BEFORE, Pass, run_pass, skip_pass
from dsp.live.windows import Window
from dsp.result import QUALITY_WINDOW_S, RATE_HZ
from store.alerting.alerts import alert_rules, record_episodes
from store.jobs import ledger
from store.results.series import load_rate
from store.results.span import Span
from store.service import Store
from store.streams.chunks import longest_chunk
from store.streams.rows import find_stream, queue_pass, queue_review
from store.streams.samples import as_leads, assemble, find_chunks
from store.streams.strips import pack_outline
from store.streams.windows import load_windows, note_latest, save_windows
from store.tables.analyses import Analysis
from store.tables.base import utcnow
from store.tables.jobs import Job
from store.tables.recordings import Status
from store.tables.streams import Chunk, Stream
from workers.review import is_review_due

MAX_CHUNKS = 64  # in one pass, which also takes no more samples than the longest chunk has
TRIES_WITH_CONTEXT = 2  # after that many crashes the fault may lie in the context, so less is read
TRIES_AT_ALL = 3
SETTLING_S = 3.0  # a rate returns this soon after a gap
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
_ANALYSIS = select(Analysis.method, Analysis.params, Analysis.notes).where(Analysis.id == bindparam("key"))
_GROWN = update(Analysis).where(Analysis.id == bindparam("key"))

log = structlog.get_logger()


def analyse_chunks(store: Store, job: Job) -> None:
    with store.read() as session:
        recording, stream = find_stream(session, job.recording_id)
        chunks = _newest_pending(session, stream) if stream.pass_job_id == job.id else []
        if chunks:
            analysis = session.connection().execute(_ANALYSIS, {"key": stream.analysis_id}).one()
            rules = alert_rules(session)
            before = WINDOWS_BEFORE if job.attempts <= TRIES_WITH_CONTEXT else 1
            plan = Pass(stream.fs, chunks[-1].start, chunks[0].stop, stream.n_shown, before)
            neighbours = load_windows(session, stream, plan.neighbours)
            stored = find_chunks(session, stream, *plan.samples_of(plan.context))
            reach_s = lookback_s(rules, FAST_KINDS)
            around = Span(max(plan.start / plan.fs - reach_s, 0.0), plan.stop / plan.fs + reach_s)
            trace = load_rate(session, stream.analysis_id, around)
    if not chunks:  # a failed job that was retried after another took its place
        with ledger.completing(store, job):
            return

    samples = assemble(store, stream, stored, *plan.samples_of(plan.context), forgiving=True)
    found = _analyse(plan, as_leads(recording, stream, samples), neighbours, analysis, job)
    windows = found or skip_pass(plan, neighbours)
    is_head = plan.start < stream.head_stop <= plan.stop
    is_last = stream.n_pending == plan.stop - plan.start
    trace_start_s, fhr_bpm = _overlaid(*trace, windows, plan.stop / plan.fs if is_head else around.end_s)
    episodes = _episodes(rules, plan, trace_start_s, fhr_bpm, judge_loss=is_head and is_last)
    outlines = _outlines(plan, samples, windows)

    # A pass that a power cut undoes is simply run again, but an alert may have been acted on by then.
    with ledger.completing(store, job, durable=bool(episodes)) as session:
        recording, stream = find_stream(session, job.recording_id, lock=True)
        notes = analysis.notes if found else [SKIPPED_NOTE]
        _mark_analysed(session, stream, plan, notes)
        save_windows(session, stream, windows, outlines)
        if is_head or _changes_latest(stream, windows):
            note_latest(stream, windows, plan.stop / plan.fs if is_head else (stream.latest or {})["at_s"])
        record_episodes(session, store.settings, recording, episodes)
        stream.pass_job_id = None
        if stream.n_pending:
            head_waits = stream.head_stop / stream.fs != (stream.latest or {}).get("at_s")
            queue_pass(session, stream, ledger.Priority.URGENT if head_waits else ledger.Priority.NORMAL)
        if is_review_due(stream) or (recording.status is not Status.RECEIVING and not stream.n_pending):
            queue_review(session, stream)
    for chunk in chunks:
        store.metrics.chunk_readable((utcnow() - chunk.created_at).total_seconds())
    first, stop = (_index(trace_start_s, sample / plan.fs) for sample in (plan.start, plan.stop))
    store.metrics.signal("stream", fhr_bpm[first:stop])


def _newest_pending(session: Session, stream: Stream) -> list[Any]:
    """A run of chunks without a gap, the newest first."""
    run: list[Any] = []
    for chunk in session.connection().execute(_PENDING, {"id": stream.recording_id}).all():
        if run and (chunk.stop != run[-1].start or run[0].stop - chunk.start > longest_chunk(stream)):
            break
        run.append(chunk)
    return run


def _analyse(
    plan: Pass, context: dsp.Recording, neighbours: Mapping[int, Window], analysis: Any, job: Job
) -> list[Window] | None:
    """None if these samples cannot be analysed, which must not hold up those that follow."""
    if job.attempts > TRIES_AT_ALL:
        return None
    try:
        return run_pass(plan, context, neighbours, analysis.method, analysis.params)
    except Exception:
        log.exception("chunk_skipped", start=plan.start, stop=plan.stop)
        return None


def _index(trace_start_s: float, time_s: float) -> int:
    return round((time_s - trace_start_s) * RATE_HZ)


def _overlaid(
    start_s: float, stored: Floats, windows: Sequence[Window], end_s: float
) -> tuple[float, Floats]:
    """The stored trace as it will be once the windows are written."""
    n_rates = max(len(stored), *(_index(start_s, w.quality.start_s) + len(w.fetal.bpm) for w in windows))
    bpm = np.append(stored, np.full(n_rates - len(stored), np.nan))
    for window in windows:
        if (at := _index(start_s, window.quality.start_s)) >= 0:
            bpm[at : at + len(window.fetal.bpm)] = window.fetal.bpm
    return start_s, bpm[: _index(start_s, end_s)]


def _episodes(
    rules: AlertRules, plan: Pass, start_s: float, bpm: Floats, *, judge_loss: bool
) -> list[Episode]:
    """Those that the new samples can have a part in.

    A gap may yet be filled by a backlog, so lost signal counts only while it lasts into the present.
    """
    new_s = plan.start / plan.fs
    return [
        episode
        for episode in find_episodes(rules, bpm, start_s, kinds=FAST_KINDS)
        if (
            judge_loss and episode.end_s > new_s + SETTLING_S
            if episode.kind is AlertKind.SIGNAL_LOSS
            else episode.end_s >= new_s - 2 * QUALITY_WINDOW_S
        )
    ]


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
    at_s = (stream.latest or {}).get("at_s", 0.0)
    return any(w.quality.start_s < at_s <= w.quality.end_s and w.ecg_uv is not None for w in windows)


def _mark_analysed(session: Session, stream: Stream, plan: Pass, notes: list[str]) -> None:
    connection = session.connection()
    connection.execute(_TAKEN, {"id": stream.recording_id, "first": plan.start, "last": plan.stop - 1})
    connection.execute(_GROWN, {"key": stream.analysis_id, "duration_s": plan.duration_s, "notes": notes})
    stream.n_pending -= plan.stop - plan.start
    stream.n_shown = max(stream.n_shown, plan.stop)
