"""The windows of a live analysis, each numbered as it is written, so that a cursor finds what changed."""

import statistics
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from sqlalchemy import bindparam, func, select
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.orm import Session

from dsp.arrays import Floats
from dsp.live.windows import Window, count_windows
from dsp.result import QUALITY_WINDOW_S, RATE_HZ, Flag
from store.infrastructure.prepared import Prepared, Transaction
from store.results.series import row_window, window_row
from store.streams.clock import age_s
from store.streams.strips import load_strips, pack_strip
from store.tables.analyses import SeriesWindow
from store.tables.base import utcnow
from store.tables.streams import Stream, Strip

LATEST_OVER_S = 4.0  # the rate in large figures is the median of this long, so that it is steady yet current
MIN_KNOWN = 0.5  # of those seconds
WITH_ECG_S = 60.0  # windows this close to the present come with their ECG
FIRST_ANSWER = 18  # windows for a client without a cursor
MAX_PER_ANSWER = 60

_WINDOWS = select(
    *(column for column in SeriesWindow.__table__.c if column.key not in ("analysis_id", "outline"))
)
_WINDOWS = _WINDOWS.where(SeriesWindow.analysis_id == bindparam("id"))
_BETWEEN = Prepared(_WINDOWS.where(SeriesWindow.position.between(bindparam("first"), bindparam("last"))))
_SINCE = Prepared(
    _WINDOWS.where(SeriesWindow.revision > bindparam("cursor"))
    .order_by(SeriesWindow.revision)
    .limit(MAX_PER_ANSWER)
)


@dataclass(frozen=True)
class Latest:
    """The state at the end of the newest chunk that has been analysed."""

    at_s: float
    age_s: float
    fhr_bpm: float | None
    mhr_bpm: float | None
    score: float
    flags: list[Flag]
    hint: str | None


@dataclass(frozen=True)
class Changes:
    windows: list[Window]
    cursor: int
    more: bool


def load_windows(session: Transaction, stream: Stream, positions: Collection[int]) -> dict[int, Window]:
    if not positions:
        return {}
    rows = _BETWEEN.all(session, id=stream.analysis_id, first=min(positions), last=max(positions))
    return {row.position: row_window(row) for row in rows if row.position in positions}


def save_windows(
    session: Session, stream: Stream, windows: Sequence[Window], outlines: Mapping[int, bytes]
) -> None:
    rows, strips = [], []
    for revision, window in enumerate(windows, stream.revision + 1):
        keys = {"analysis_id": stream.analysis_id, "position": window.position, "revision": revision}
        rows.append(window_row(window) | keys | {"outline": outlines.get(window.position)})
        if window.ecg_uv is not None:
            strips.append(keys | {"ecg_uv": pack_strip(window.ecg_uv)})
    stream.revision += len(windows)
    for table, values in ((SeriesWindow, rows), (Strip, strips)):
        _upsert(session.get_bind().dialect.name, table).run(session, *values)


@cache
def _upsert(dialect: str, table: Any) -> Prepared:
    adding = (sqlite if dialect == "sqlite" else postgresql).insert(table.__table__)
    values: dict[str, Any] = {c.name: adding.excluded[c.name] for c in table.__table__.c if not c.primary_key}
    if "outline" in values:  # a window that was only padded keeps its own
        values["outline"] = func.coalesce(values["outline"], table.outline)
    return Prepared(adding.on_conflict_do_update(index_elements=table.__table__.primary_key, set_=values))


def note_latest(stream: Stream, windows: Sequence[Window], at_s: float) -> None:
    """Keep the state at `at_s` on the stream's row, so that answers need no further query for it."""
    recent = [w for w in windows if at_s - 2 * QUALITY_WINDOW_S < w.quality.start_s < at_s]
    recent.sort(key=lambda window: window.position)
    times_s = np.concatenate([w.quality.start_s + np.arange(len(w.fetal.bpm)) / RATE_HZ for w in recent])
    wanted = (times_s >= at_s - LATEST_OVER_S) & (times_s < at_s)
    # A window that has only just begun says little of the quality.
    graded = next((w for w in reversed(recent) if at_s - w.quality.start_s >= LATEST_OVER_S), recent[-1])
    stream.latest = {
        "at_s": at_s,
        "fhr_bpm": _typical(np.concatenate([w.fetal.bpm for w in recent])[wanted]),
        "mhr_bpm": _typical(np.concatenate([w.maternal.bpm for w in recent])[wanted]),
        "score": float(graded.quality.score),
        "flags": list(graded.quality.flags),
    }


def _typical(bpm: Floats) -> float | None:
    known = bpm[np.isfinite(bpm)].tolist()
    return round(statistics.median(known), 1) if len(known) >= MIN_KNOWN * LATEST_OVER_S * RATE_HZ else None


def latest_of(stream: Stream) -> Latest | None:
    if stream.latest is None or stream.origin_at is None:
        return None
    flags = [Flag(flag) for flag in stream.latest["flags"]]
    return Latest(
        **{name: value for name, value in stream.latest.items() if name != "flags"},
        flags=flags,
        age_s=round(age_s(stream, stream.latest["at_s"], utcnow()), 1),
        hint=flags[0].hint if flags else None,
    )


def changes_since(session: Transaction, stream: Stream, cursor: int | None, *, ecg: bool) -> Changes:
    """The windows written since the cursor was given out; without one, the last few minutes."""
    if cursor == stream.revision or stream.latest is None:
        return Changes([], cursor or 0, False)
    at_s = stream.latest["at_s"]
    if cursor is None:
        stop = count_windows(at_s)
        windows = list(load_windows(session, stream, range(stop - FIRST_ANSWER, stop)).values())
        cursor = stream.revision
    else:
        rows = _SINCE.all(session, id=stream.analysis_id, cursor=cursor)
        windows = [row_window(row) for row in rows]
        cursor = rows[-1].revision if len(rows) == MAX_PER_ANSWER else stream.revision
    near = [w.position for w in windows if ecg and abs(w.quality.end_s - at_s) < WITH_ECG_S]
    strips = load_strips(session, stream.analysis_id, near)
    windows = [replace(w, ecg_uv=strips.get(w.position)) for w in sorted(windows, key=lambda w: w.position)]
    return Changes(windows, cursor, cursor < stream.revision)
