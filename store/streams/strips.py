"""The waveforms of a live analysis.

A strip is one window's extracted ECG. It stays in the database while it is recent, and is then filed into its
minute's tile in object storage. An outline is each second's minimum and maximum, for plots of hours.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from uuid import UUID

import numpy as np
from sqlalchemy import bindparam, delete, select
from sqlalchemy.orm import Session

from dsp.arrays import Floats
from dsp.result import QUALITY_WINDOW_S, WAVEFORM_HZ
from store.errors import NotFound
from store.infrastructure.prepared import Prepared, Transaction
from store.results.series import window_columns
from store.results.span import Span
from store.results.tiles import (
    TILE_S,
    Trace,
    extracted_prefix,
    extremes,
    first_sample,
    get_trace,
    iter_tiles,
    put_trace,
)
from store.service import Store
from store.tables.analyses import SeriesWindow
from store.tables.streams import Stream, Strip

# The stored formats. Half precision keeps three digits, which is finer than any plot.
STRIP = np.dtype("<f2")
OUTLINE = np.dtype("<f4")
OUTLINE_POINTS = 2 * round(QUALITY_WINDOW_S)  # each second's minimum and maximum
N_EXTRACTED = 2
WINDOWS_PER_TILE = round(TILE_S / QUALITY_WINDOW_S)
STRIP_SAMPLES = round(QUALITY_WINDOW_S * WAVEFORM_HZ)
MAX_FILED = 60  # strips by one job, which bounds its time after a backlog

_OWN = Strip.analysis_id == bindparam("id")
_STRIPS = Prepared(
    select(Strip.position, Strip.ecg_uv).where(
        _OWN, Strip.position.between(bindparam("first"), bindparam("last"))
    )
)
_OLD = Prepared(
    select(Strip.position, Strip.revision, Strip.ecg_uv)
    .where(_OWN, Strip.position < bindparam("stop"))
    .order_by(Strip.position)
    .limit(MAX_FILED)
)
_DROP = Prepared(
    delete(Strip).where(_OWN, Strip.position == bindparam("at"), Strip.revision == bindparam("filed"))
)


def pack_strip(ecg_uv: Floats) -> bytes:
    largest = float(np.finfo(STRIP).max)
    return np.clip(ecg_uv, -largest, largest).astype(STRIP).tobytes()


def unpack_strip(packed: bytes) -> Floats:
    return np.frombuffer(packed, STRIP).reshape(N_EXTRACTED, -1).astype(np.float32)


def pack_outline(ecg_uv: Floats | None, leads_uv: Floats, fs: float) -> bytes:
    """One window's extracted channels, then its leads, thinned for plots of hours."""
    outline = np.full((N_EXTRACTED + len(leads_uv), OUTLINE_POINTS), np.nan, OUTLINE)
    parts = (outline[:N_EXTRACTED], ecg_uv, WAVEFORM_HZ), (outline[N_EXTRACTED:], leads_uv, fs)
    for rows, values, rate_hz in parts:
        if values is not None and values.size:
            seconds = first_sample(np.arange(QUALITY_WINDOW_S), rate_hz)
            thinned = extremes(values, seconds[seconds < values.shape[1]])
            rows[:, : thinned.shape[1]] = thinned
    return outline.tobytes()


def read_outline(session: Session, stream: Stream, span: Span, *, extracted: bool) -> Trace:
    first, stop = int(span.start_s // QUALITY_WINDOW_S), math.ceil(span.end_s / QUALITY_WINDOW_S)
    values = np.full((N_EXTRACTED + stream.n_channels, stop - first, OUTLINE_POINTS), np.nan, OUTLINE)
    for position, packed in window_columns(session, stream.analysis_id, span, SeriesWindow.outline):
        if packed is not None:
            values[:, position - first] = np.frombuffer(packed, OUTLINE).reshape(-1, OUTLINE_POINTS)
    wanted = values[:N_EXTRACTED] if extracted else values[N_EXTRACTED:]
    return Trace(first * QUALITY_WINDOW_S, 2.0, wanted.reshape(len(wanted), -1), thinned=True).within(span)


def load_strips(session: Transaction, analysis_id: UUID, positions: Sequence[int]) -> dict[int, Floats]:
    """Those of the windows that are still in the database."""
    if not positions:
        return {}
    rows = _STRIPS.all(session, id=analysis_id, first=min(positions), last=max(positions))
    return {position: unpack_strip(packed) for position, packed in rows if position in positions}


def read_strips(store: Store, stream: Stream, span: Span) -> Trace:
    """Every sample of a short span."""
    tiles = range(int(span.start_s // TILE_S), math.ceil(span.end_s / TILE_S))
    # The database first: a strip leaves it only once its tile is stored.
    with store.read() as session:
        positions = range(tiles.start * WINDOWS_PER_TILE, tiles.stop * WINDOWS_PER_TILE)
        strips = load_strips(session, stream.analysis_id, positions)
    values = np.hstack([np.empty((N_EXTRACTED, 0)), *(_tile(store, stream, k, strips) for k in tiles)])
    return Trace(tiles.start * TILE_S, WAVEFORM_HZ, values).within(span)


def file_strips(store: Store, stream: Stream, before_s: float) -> list[tuple[int, int]]:
    """Copy the strips of whole minutes into their tiles; returns the position and revision of each."""
    with store.database.read_prepared(snapshot=False) as connection:
        rows = _OLD.all(connection, id=stream.analysis_id, stop=int(before_s // TILE_S) * WINDOWS_PER_TILE)
    by_tile: dict[int, dict[int, Floats]] = defaultdict(dict)
    for row in rows:
        by_tile[row.position // WINDOWS_PER_TILE][row.position] = unpack_strip(row.ecg_uv)
    for number, strips in by_tile.items():
        tile = Trace(number * TILE_S, WAVEFORM_HZ, _tile(store, stream, number, strips).astype(STRIP))
        put_trace(store.objects, _tile_key(stream, number), tile)
    return [(row.position, row.revision) for row in rows]


def drop_strips(session: Session, stream: Stream, filed: Sequence[tuple[int, int]]) -> None:
    """A strip that was corrected since it was filed stays, to be filed again."""
    _DROP.run(session, *({"id": stream.analysis_id, "at": at, "filed": revision} for at, revision in filed))


def _tile_key(stream: Stream, number: int) -> str:
    return f"{extracted_prefix(stream.recording_id, stream.analysis_id)}{number}.npz"


def _filed(store: Store, stream: Stream, number: int) -> Floats:
    """A minute's live tile, or else that of the full analysis that has replaced the live tiles."""
    with suppress(NotFound):
        return get_trace(store.objects, _tile_key(stream, number)).values
    if stream.ecg_analysis_id is not None:
        prefix = extracted_prefix(stream.recording_id, stream.ecg_analysis_id)
        with suppress(NotFound):
            for tile in iter_tiles(store.objects, prefix, Span(number * TILE_S, (number + 1) * TILE_S)):
                return tile.values
    return np.empty((N_EXTRACTED, 0))


def _tile(store: Store, stream: Stream, number: int, strips: Mapping[int, Floats]) -> Floats:
    """A minute: what was filed, overlaid with newer strips."""
    positions = range(number * WINDOWS_PER_TILE, (number + 1) * WINDOWS_PER_TILE)
    values = np.full((N_EXTRACTED, WINDOWS_PER_TILE * STRIP_SAMPLES), np.nan, np.float32)
    if not all(position in strips for position in positions):
        filed = _filed(store, stream, number)
        values[:, : filed.shape[1]] = filed
    for k, position in enumerate(positions):
        if (strip := strips.get(position)) is not None:
            values[:, k * STRIP_SAMPLES : k * STRIP_SAMPLES + strip.shape[1]] = strip
    return values
