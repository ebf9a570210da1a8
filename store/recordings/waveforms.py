"""A recording's raw leads and an analysis's extracted ECG, by time range."""

import math
from collections.abc import Iterator

from dsp.result import Waveforms
from store.errors import Conflict
from store.infrastructure.rows import get_row
from store.results.span import Span
from store.results.tiles import (
    LONGEST_FROM_TILES_S,
    TILE_S,
    Trace,
    extracted_prefix,
    first_sample,
    iter_tiles,
    leads_prefix,
    read_trace,
)
from store.service import Store
from store.streams.samples import assemble, find_chunks
from store.streams.strips import read_outline, read_strips
from store.tables.analyses import Analysis, Origin
from store.tables.recordings import RecordingRow, Source
from store.tables.streams import Stream

EXTRACTED_CHANNELS = ("fetal", "maternal")
MAX_FETCHED = 130  # objects for one plot; a range of more comes from the outline


def _clipped(span: Span, duration_s: float | None) -> Span:
    return Span(min(span.start_s, duration_s or 0.0), min(span.end_s, duration_s or 0.0))


def _is_short(span: Span) -> bool:
    return span.end_s - span.start_s <= LONGEST_FROM_TILES_S


def raw_trace(store: Store, recording: RecordingRow, span: Span) -> Trace:
    span = _clipped(span, recording.duration_s)
    if recording.source is Source.STREAM:
        return _raw_of_stream(store, recording, span)
    if not recording.leads_stored:
        raise Conflict(
            f"the recording is {recording.status}; its leads can be drawn once it has been analysed"
        )
    return read_trace(store.objects, leads_prefix(recording.id), span)


def _raw_of_stream(store: Store, recording: RecordingRow, span: Span) -> Trace:
    with store.read() as session:
        stream = get_row(session, Stream, recording.id)
        start, stop = (int(first_sample(time_s, stream.fs)) for time_s in (span.start_s, span.end_s))
        chunks = find_chunks(session, stream, start, stop) if _is_short(span) else None
        if chunks is None or len({c.object_key or c.pack_key for c in chunks if not c.content}) > MAX_FETCHED:
            return read_outline(session, stream, span, extracted=False)
    return Trace(start / stream.fs, stream.fs, assemble(store, stream, chunks, start, stop))


def extracted_trace(store: Store, analysis: Analysis, span: Span) -> Trace:
    span = _clipped(span, analysis.duration_s)
    if analysis.origin is not Origin.LIVE:
        return read_trace(store.objects, extracted_prefix(analysis.recording_id, analysis.id), span)
    with store.read() as session:
        stream = get_row(session, Stream, analysis.recording_id)
        if not _is_short(span):
            return read_outline(session, stream, span, extracted=True)
    return read_strips(store, stream, span)


def extracted_pieces(store: Store, analysis: Analysis) -> Iterator[Waveforms]:
    """The whole extracted ECG, a minute at a time."""
    whole = Span(0.0, analysis.duration_s or 0.0)
    if analysis.origin is Origin.LIVE:
        starts_s = range(0, math.ceil(whole.end_s), TILE_S)
        tiles: Iterator[Trace] = (extracted_trace(store, analysis, Span(at, at + TILE_S)) for at in starts_s)
    else:
        tiles = iter_tiles(store.objects, extracted_prefix(analysis.recording_id, analysis.id), whole)
    for tile in tiles:
        yield Waveforms(tile.start_s, tile.values[0], tile.values[1], tile.rate_hz)
