"""A stream's job once a minute: morphology, contractions, the category, slow alerts, and tidying up."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import structlog
from sqlalchemy import bindparam, delete, func, select, true
from sqlalchemy.orm import Session, undefer

from dsp.alerts import SLOW_KINDS, AlertKind, Episode, find_episodes, lookback_s
from dsp.morphology.measure import CELL_S, DEFAULT_DELINEATOR, measure_morphology
from dsp.morphology.types import MorphologyWindow
from dsp.patterns import ContractionSource, Pattern
from dsp.result import QUALITY_WINDOW_S
from dsp.uterine import UterineActivity
from store.alerting.alerts import alert_rules, record_episodes
from store.errors import Unavailable
from store.infrastructure.prepared import Prepared
from store.infrastructure.rows import get_row
from store.jobs import ledger
from store.results.categories import recent_pattern, save_category
from store.results.morphology import load_morphology, save_morphology
from store.results.series import load_beats, load_quality, load_rate
from store.results.span import Span
from store.results.uterine import load_uterine, measure_piece, save_piece
from store.service import Store
from store.streams.assessment import UTERINE_TILE_S, as_stored, as_tile
from store.streams.chunks import longest_chunk
from store.streams.contractions import load_channel
from store.streams.rows import find_stream, queue_merge, queue_review, view_stream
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

_FIRST = select(func.min(Chunk.start)).where(Chunk.recording_id == bindparam("id"))
_STARTS = Prepared(
    select(
        _FIRST.where(Chunk.start > bindparam("after")).label("first"),
        _FIRST.where(Chunk.pending == true()).label("pending"),
    )
)
_DROP_MORPHOLOGY = Prepared(
    delete(MorphologyRow).where(
        MorphologyRow.analysis_id == bindparam("id"), MorphologyRow.start_s >= bindparam("from_s")
    )
)
_DROP_COPIES = Prepared(
    delete(ChunkCopy).where(ChunkCopy.recording_id == bindparam("id"), ChunkCopy.start < bindparam("needed"))
)

log = structlog.get_logger()


@dataclass(frozen=True)
class _Findings:
    pattern: Pattern
    uterine: UterineActivity  # of the ward's tile
    episodes: tuple[Episode, ...]


def is_review_due(stream: Stream) -> bool:
    """Each stream has its own moment in the minute, so that a ward that starts together does not peak."""
    phase_s = stream.recording_id.int % round(EVERY_S)
    minute, reviewed = (
        (at_s + phase_s) // EVERY_S for at_s in (stream.head_stop / stream.fs, stream.reviewed_s)
    )
    return minute != reviewed and not stream.head_doubted


def review_stream(store: Store, job: Job) -> None:
    with store.read() as session:
        recording, stream = view_stream(session, job.recording_id)
        analysis = session.get_one(Analysis, stream.analysis_id, options=[undefer(Analysis.uterine)])
        is_open = recording.status is Status.RECEIVING
        # Once the stream has closed, its full analysis measures all of it.
        span, behind = _unmeasured(session, stream) if is_open else (None, False)
    if stream.review_job_id != job.id:  # a failed job that was retried after another took its place
        with ledger.completing(store, job):
            return
    now_s, shown_s = stream.head_stop / stream.fs, stream.latest["at_s"] if stream.latest else 0.0
    windows = _measure(store, recording, stream, analysis, span) if span else ()
    findings = None
    if is_open and shown_s:
        end_s = span.end_s if span and behind else shown_s
        with _skipping("assessment", Span(stream.measured_s, end_s)):
            findings = _judge(store, recording, stream, analysis, end_s, span, windows)
    filed = file_strips(store, stream, now_s - WITH_ECG_S)

    with ledger.completing(store, job, durable=bool(findings and findings.episodes)) as session:
        recording, stream = find_stream(session, job.recording_id, lock=True)
        if span:
            _save(session, stream, span, windows)
        if findings:
            record_episodes(session, store.settings, recording, findings.episodes)
        if findings and not behind:
            save_category(session, stream.analysis_id, findings.pattern)
            stream.assessment, stream.uterine_tile = (
                as_stored(findings.pattern, shown_s),
                as_tile(findings.uterine),
            )
        drop_strips(session, stream, filed)
        _drop_copies(session, recording, stream)
        pack_s = store.settings.stream_pack_s
        if recording.status is Status.DONE or (is_open and now_s // pack_s != stream.reviewed_s // pack_s):
            queue_merge(session, recording.id)
        stream.reviewed_s, stream.review_job_id = now_s, None
        if behind or len(filed) == MAX_FILED or is_open != (recording.status is Status.RECEIVING):
            queue_review(session, stream)


def _unmeasured(session: Session, stream: Stream) -> tuple[Span | None, bool]:
    """The next stretch whose beats are all known, and whether more of them wait beyond it."""
    measured_s, head_s = stream.measured_s, stream.head_stop / stream.fs
    if measured_s > head_s:  # misplaced chunks had led it ahead
        measured_s = max(head_s // CELL_S * CELL_S - EVERY_S, 0.0)
    after = int(measured_s * stream.fs) - longest_chunk(stream)
    first, pending = _STARTS.first(session, id=stream.recording_id, after=after)
    known = min(stream.head_stop, stream.n_shown, stream.n_shown if pending is None else pending)
    start_s = max(measured_s, (first or 0) / stream.fs // CELL_S * CELL_S)
    end_s = known / stream.fs // CELL_S * CELL_S
    if end_s <= start_s:
        return None, False
    return Span(start_s, min(end_s, start_s + LONGEST_STRETCH_S)), end_s > start_s + LONGEST_STRETCH_S


def _measure(
    store: Store, recording: RecordingRow, stream: Stream, analysis: Analysis, span: Span
) -> tuple[MorphologyWindow, ...]:
    """Store what the span shows of the uterus, and return its averaged beats."""
    # A contraction channel's last samples may have come after the review before this one.
    from_s = max(span.start_s - CELL_S, 0.0) if stream.contraction_channel else span.start_s
    with store.read() as session:
        fetal, maternal = load_beats(session, analysis.id, span)
        channel = load_channel(session, stream, from_s)
    first, start, stop = (round(time_s * stream.fs) for time_s in (from_s, span.start_s, span.end_s))
    samples = ChunkSource(store, stream, forgiving=True).read(first, stop)
    piece = None
    found: tuple[MorphologyWindow, ...] = ()
    with _skipping("uterine_activity", span):
        piece = measure_piece(as_leads(recording, stream, samples, channel), from_s)
    if piece:
        with store.write(durable=False) as session:
            get_row(session, RecordingRow, recording.id, lock=True)
            save_piece(session, analysis.id, piece)
    with _skipping("morphology", span):
        found = measure_morphology(
            as_leads(recording, stream, samples[:, start - first :]),
            fetal["time_s"] - span.start_s,
            fetal["accepted"],
            maternal["time_s"] - span.start_s,
            analysis.delineator or DEFAULT_DELINEATOR,
        )
    return tuple(
        replace(w, start_s=span.start_s + w.start_s, end_s=span.start_s + round(w.end_s)) for w in found
    )


@contextmanager
def _skipping(what: str, span: Span) -> Iterator[None]:
    """Go on after an error, since the next review would only meet the same samples again."""
    try:
        yield
    except Unavailable:
        raise
    except Exception:
        log.exception(f"{what}_skipped", start_s=span.start_s)


def _judge(
    store: Store,
    recording: RecordingRow,
    stream: Stream,
    analysis: Analysis,
    end_s: float,
    measured: Span | None,
    windows: tuple[MorphologyWindow, ...],
) -> _Findings:
    """The pattern up to `end_s`, and the slow rules that it meets. `windows` are those of `measured`."""
    new_s = measured.start_s if measured else min(stream.measured_s, end_s)
    new_s = max(new_s, end_s - LONGEST_STRETCH_S - CELL_S)
    with store.read() as session:
        rules = alert_rules(session, recording.patient_id)

        def reach(*kinds: AlertKind) -> Span:
            return Span(max(new_s - lookback_s(rules, kinds), 0.0), end_s)

        pattern = recent_pattern(session, recording, analysis, end_s, store.settings.time_zone)
        uterine = load_uterine(session, analysis, Span(max(end_s - UTERINE_TILE_S, 0.0), end_s))
        start_s, fhr_bpm = load_rate(session, analysis.id, reach(*SLOW_KINDS))
        _, mhr_bpm = load_rate(session, analysis.id, reach(*SLOW_KINDS), maternal=True)
        beats, _ = load_beats(session, analysis.id, reach(AlertKind.IRREGULAR_RHYTHM))
        quality = load_quality(session, analysis.id, reach(AlertKind.IRREGULAR_RHYTHM), leads=False)
        compared = Span(reach(AlertKind.T_QRS_RISE).start_s, measured.start_s if measured else end_s)
        earlier = load_morphology(session, analysis.id, compared, beats=False)
    episodes = find_episodes(
        rules,
        fhr_bpm,
        start_s,
        earlier + windows,
        SLOW_KINDS,
        mhr_bpm=mhr_bpm,
        quality=quality,
        beats_s=beats["time_s"],
        accepted=beats["accepted"],
        contractions=pattern.contractions if pattern.contraction_source else None,
        contraction_source=pattern.contraction_source or ContractionSource.CHANNEL,
        decelerations=pattern.decelerations,
    )
    return _Findings(pattern, uterine, episodes)


def _save(session: Session, stream: Stream, span: Span, windows: tuple[MorphologyWindow, ...]) -> None:
    """A last window that could not be read yet is tried again with the next minute's beats."""
    _DROP_MORPHOLOGY.run(session, {"id": stream.analysis_id, "from_s": span.start_s})
    save_morphology(session, stream.analysis_id, windows)
    last = windows[-1] if windows else None
    growing = last and last.n_beats and last.qt_ms is None and last.end_s - last.start_s < LONGEST_WINDOW_S
    stream.measured_s = last.start_s if last and growing else span.end_s


def _drop_copies(session: Session, recording: RecordingRow, stream: Stream) -> None:
    """Keep what the next passes and the next review will read."""
    needed = stream.n_samples
    if recording.status is Status.RECEIVING:
        now_s = stream.head_stop / stream.fs
        needed_s = min(max(stream.measured_s, now_s - LONGEST_STRETCH_S), now_s - EVERY_S)
        needed = int((needed_s - QUALITY_WINDOW_S) * stream.fs)
    _DROP_COPIES.run(session, {"id": recording.id, "needed": needed})
