"""The job that gives a stream its slow work once a minute: morphology, slow alerts, and tidying up."""

from dataclasses import replace

import structlog
from sqlalchemy import delete, func, select
from sqlalchemy.orm import Session

from dsp.alerts import SLOW_KINDS, AlertKind, Episode, find_episodes, lookback_s
from dsp.morphology.measure import CELL_S, DEFAULT_DELINEATOR, measure_morphology
from dsp.morphology.types import MorphologyWindow
from dsp.result import QUALITY_WINDOW_S
from store.alerting.alerts import alert_rules, record_episodes
from store.infrastructure.rows import get_row
from store.jobs import ledger
from store.results.morphology import load_morphology, save_morphology
from store.results.series import load_beats, load_rate
from store.results.span import Span
from store.service import Store
from store.streams.chunks import longest_chunk
from store.streams.rows import find_stream, queue_review
from store.streams.samples import ChunkSource, as_leads
from store.streams.strips import MAX_FILED, drop_strips, file_strips
from store.streams.windows import WITH_ECG_S
from store.tables.analyses import Analysis, MorphologyRow
from store.tables.jobs import Job
from store.tables.recordings import RecordingRow, Status
from store.tables.streams import Chunk, ChunkCopy, Stream

EVERY_S = 60.0
LONGEST_WINDOW_S = 120.0  # an averaged beat that is still too noisy after this long is left as it is
LONGEST_STRETCH_S = 300.0  # of a backlog in one job, so that no phone waits long for the worker

log = structlog.get_logger()


def is_review_due(stream: Stream) -> bool:
    """Each stream has its own moment in the minute, so that a ward that starts together does not peak."""
    phase_s = stream.recording_id.int % round(EVERY_S)
    return (stream.head_stop / stream.fs + phase_s) // EVERY_S != (stream.reviewed_s + phase_s) // EVERY_S


def review_stream(store: Store, job: Job) -> None:
    with store.read() as session:
        recording, stream = find_stream(session, job.recording_id)
        is_open = recording.status is Status.RECEIVING
        # Once the stream has closed, its full analysis measures all of it.
        span, behind = _unmeasured(session, stream) if is_open else (None, False)
    if stream.review_job_id != job.id:  # a failed job that was retried after another took its place
        with ledger.completing(store, job):
            return
    now_s = stream.head_stop / stream.fs
    windows, episodes = _measure(store, recording, stream, span) if span else ((), ())
    filed = file_strips(store, stream, now_s - WITH_ECG_S)

    with ledger.completing(store, job) as session:
        recording, stream = find_stream(session, job.recording_id, lock=True)
        if span:
            _save(session, stream, span, windows)
        record_episodes(session, store.settings, recording, episodes)
        drop_strips(session, stream, filed)
        _drop_copies(session, recording, stream)
        stream.reviewed_s, stream.review_job_id = now_s, None
        if behind or len(filed) == MAX_FILED or is_open != (recording.status is Status.RECEIVING):
            queue_review(session, stream)


def _unmeasured(session: Session, stream: Stream) -> tuple[Span | None, bool]:
    """The next stretch whose beats are all known, and whether more of them wait beyond it."""
    starts = select(func.min(Chunk.start)).where(Chunk.recording_id == stream.recording_id)
    first = session.scalar(
        starts.where(Chunk.start > int(stream.measured_s * stream.fs) - longest_chunk(stream))
    )
    pending = session.scalar(starts.filter_by(pending=True)) if stream.n_pending else None
    known = min(stream.head_stop, stream.n_shown, stream.n_shown if pending is None else pending)
    start_s = max(stream.measured_s, (first or 0) / stream.fs // CELL_S * CELL_S)
    end_s = known / stream.fs // CELL_S * CELL_S
    if end_s <= start_s:
        return None, False
    return Span(start_s, min(end_s, start_s + LONGEST_STRETCH_S)), end_s > start_s + LONGEST_STRETCH_S


def _measure(
    store: Store, recording: RecordingRow, stream: Stream, span: Span
) -> tuple[tuple[MorphologyWindow, ...], tuple[Episode, ...]]:
    with store.read() as session:
        analysis, rules = get_row(session, Analysis, stream.analysis_id), alert_rules(session)
        fetal, maternal = load_beats(session, analysis.id, span)
        past = Span(max(span.start_s - lookback_s(rules, SLOW_KINDS), 0.0), span.end_s)
        trace_start_s, fhr_bpm = load_rate(session, analysis.id, past)
        compared = Span(span.start_s - lookback_s(rules, [AlertKind.T_QRS_RISE]), span.start_s)
        earlier = load_morphology(session, analysis.id, compared, beats=False)
    source = ChunkSource(store, stream, forgiving=True)
    samples = source.read(round(span.start_s * stream.fs), round(span.end_s * stream.fs))
    try:
        found = measure_morphology(
            as_leads(recording, stream, samples),
            fetal["time_s"] - span.start_s,
            fetal["accepted"],
            maternal["time_s"] - span.start_s,
            analysis.delineator or DEFAULT_DELINEATOR,
        )
    except Exception:  # the next review would only meet the same samples again
        log.exception("morphology_skipped", start_s=span.start_s)
        found = ()
    windows = tuple(
        replace(w, start_s=span.start_s + w.start_s, end_s=span.start_s + round(w.end_s)) for w in found
    )
    return windows, find_episodes(rules, fhr_bpm, trace_start_s, earlier + windows, SLOW_KINDS)


def _save(session: Session, stream: Stream, span: Span, windows: tuple[MorphologyWindow, ...]) -> None:
    """A last window that could not be read yet is tried again with the next minute's beats."""
    again = (MorphologyRow.analysis_id == stream.analysis_id) & (MorphologyRow.start_s >= span.start_s)
    session.connection().execute(delete(MorphologyRow).where(again))
    save_morphology(session, stream.analysis_id, windows)
    last = windows[-1] if windows else None
    growing = last and last.n_beats and last.qt_ms is None and last.end_s - last.start_s < LONGEST_WINDOW_S
    stream.measured_s = last.start_s if last and growing else span.end_s


def _drop_copies(session: Session, recording: RecordingRow, stream: Stream) -> None:
    """Keep what the next passes and the next review will read."""
    unneeded = delete(ChunkCopy).where(ChunkCopy.recording_id == recording.id)
    if recording.status is Status.RECEIVING:
        now_s = stream.head_stop / stream.fs
        needed_s = min(max(stream.measured_s, now_s - LONGEST_STRETCH_S), now_s - EVERY_S)
        unneeded = unneeded.where(ChunkCopy.start < int((needed_s - QUALITY_WINDOW_S) * stream.fs))
    session.connection().execute(unneeded)
