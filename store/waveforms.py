"""A recording's raw leads and an analysis's extracted ECG, by time range."""

from collections.abc import Iterator

from dsp.result import Waveforms
from store.errors import Conflict
from store.results.span import Span
from store.results.tiles import Trace, extracted_prefix, iter_tiles, leads_prefix, read_trace
from store.service import Store
from store.tables.analyses import Analysis
from store.tables.recordings import Recording

EXTRACTED_CHANNELS = ("fetal", "maternal")


def _clipped(span: Span, duration_s: float | None) -> Span:
    return Span(min(span.start_s, duration_s or 0.0), min(span.end_s, duration_s or 0.0))


def raw_trace(store: Store, recording: Recording, span: Span) -> Trace:
    if not recording.leads_stored:
        raise Conflict(
            f"the recording is {recording.status}; its leads can be drawn once it has been analysed"
        )
    return read_trace(store.objects, leads_prefix(recording.id), _clipped(span, recording.duration_s))


def extracted_trace(store: Store, analysis: Analysis, span: Span) -> Trace:
    prefix = extracted_prefix(analysis.recording_id, analysis.id)
    return read_trace(store.objects, prefix, _clipped(span, analysis.duration_s))


def extracted_pieces(store: Store, analysis: Analysis) -> Iterator[Waveforms]:
    """The whole extracted ECG, a minute at a time."""
    prefix = extracted_prefix(analysis.recording_id, analysis.id)
    for tile in iter_tiles(store.objects, prefix, Span(0.0, analysis.duration_s or 0.0)):
        yield Waveforms(tile.start_s, tile.values[0], tile.values[1], tile.rate_hz)
