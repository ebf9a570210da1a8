"""Morphology over a recording: each window is lengthened until its averaged beat can be measured."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise
from operator import add
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Bools, Floats, Ints
from dsp.errors import MethodError
from dsp.morphology.average import MIN_BEATS, MS, Average, average_beats, qrs_view
from dsp.morphology.bandwidth import band_powers, refused_figures
from dsp.morphology.beats import BEFORE, FS, BeatEpochs, condition, cut_beats
from dsp.morphology.delineate import FIGURES, FLATTEST_T, SLOW_FIGURES, TOO_UNCERTAIN, delineate
from dsp.morphology.types import MorphologyWindow
from dsp.morphology.waves import DELINEATORS
from dsp.recording import LeadRole, Recording

DEFAULT_DELINEATOR = "wavelet"
CELL_S = 30.0  # windows are whole cells; two are read and filtered at a time
MARGIN_S = 2.0
SHORTEST_RR_S = 0.15  # no heart beats again sooner
TRIED_AT = (1, 2, 4, 6, 10)  # cells; the last is the longest window
GOOD_ENOUGH = {"qrs_ms": 3.0, "qt_ms": 4.0, "t_qrs": 0.012}  # uncertainties at which a window stops growing
LOCKED = 0.8  # phase-locking value of fetal to maternal beats, from 0 to 1
LOCKING_RATIOS = (1, 2, 3)  # fetal beats in a repeat; longer repeats share no frequency that a T wave has
SHOWN_SHARES = (0.42, 0.72)  # of the RR interval, before and after the R peak
MAX_LEADS = 16  # bounds time and memory; further leads add little


@dataclass(frozen=True)
class _Cell:
    start_s: float
    end_s: float
    beats: BeatEpochs | None = None
    band_powers: Floats | None = None


def measure_morphology(
    recording: Recording,
    fetal_beats_s: ArrayLike,
    fetal_accepted: ArrayLike,
    maternal_beats_s: ArrayLike,
    delineator: str = DEFAULT_DELINEATOR,
) -> tuple[MorphologyWindow, ...]:
    """Windows that cover the recording end to end. `delineator` is "gaussian" or "wavelet"."""
    check_delineator(delineator)
    fetal, kept = _as_samples(fetal_beats_s)
    accepted = np.asarray(fetal_accepted, dtype=bool)[kept]
    cells = _cells(recording, fetal, accepted, _as_samples(maternal_beats_s)[0])
    windows: list[MorphologyWindow] = []
    growing: list[_Cell] = []
    before: list[_Cell] = []

    def read(group: list[_Cell]) -> MorphologyWindow:
        weights = next(
            (window.lead_weights for window in reversed(windows[-2:]) if window.lead_weights), None
        )
        return _read(recording, group, delineator, weights)

    def finish() -> None:
        """At the recording's end, a remainder too short to measure is merged with the window before."""
        window = tried or read(growing)
        if window.qt_ms is None and before and len(before) + len(growing) <= TRIED_AT[-1]:
            joined = read(before + growing)
            if joined.qt_ms is not None or windows[-1].qt_ms is None:
                windows[-1] = joined
                return
        windows.append(window)

    tried = None
    for cell in cells:
        if cell.beats is None:
            if growing:
                finish()
            growing, before = [], []
            _add_empty(windows, cell)
            continue
        growing.append(cell)
        tried = read(growing) if len(growing) in TRIED_AT else None
        if tried and (_is_settled(tried) or len(growing) == TRIED_AT[-1]):
            windows.append(tried)
            growing, before = [], growing
    if growing:
        finish()
    return tuple(windows)


def check_delineator(name: str) -> None:
    """Raise `MethodError` unless `name` is a delineator."""
    if name not in DELINEATORS:
        raise MethodError(f"the delineator must be {' or '.join(DELINEATORS)}, got {name!r}")


def _as_samples(times_s: ArrayLike) -> tuple[Ints, Ints]:
    """The times that can be beats, in rising order as samples at `FS`, and where each stood in `times_s`."""
    times = np.asarray(times_s, dtype=np.float64)
    order = np.argsort(times)
    order = order[np.isfinite(times[order])]
    order = order[np.diff(times[order], prepend=-np.inf) >= SHORTEST_RR_S]
    return np.rint(times[order] * FS).astype(np.int64), order


def _cells(recording: Recording, fetal: Ints, accepted: Bools, maternal: Ints) -> Iterator[_Cell]:
    channels = recording.channels(LeadRole.ABDOMINAL)[:MAX_LEADS]
    n_cells = max(round(recording.duration_s / CELL_S), 1) if recording.n_samples else 0
    edges_s = [*(CELL_S * k for k in range(n_cells)), recording.duration_s]
    for k in range(0, n_cells, 2):
        block_s = edges_s[k : k + 3]
        start = max(round((block_s[0] - MARGIN_S) * recording.fs), 0)
        origin, stop_s = round(start / recording.fs * FS), min(block_s[-1] + MARGIN_S, recording.duration_s)
        bounds = origin, int(stop_s * FS) - 2
        near, mother = slice(*np.searchsorted(fetal, bounds)), slice(*np.searchsorted(maternal, bounds))
        if not channels or accepted[near].sum() < 2:
            yield from (_Cell(*span) for span in pairwise(block_s))
            continue
        leads, missing = condition(
            recording.read(start, round(stop_s * recording.fs))[channels], recording.fs
        )
        slowest = maternal[mother] if len(maternal[mother]) > 2 else fetal[near]
        powers = band_powers(leads, FS / float(np.median(np.diff(slowest))))
        beats = cut_beats(leads, missing, fetal[near] - origin, accepted[near], maternal[mother] - origin)
        times_s = (origin + beats.peaks) / FS
        for start_s, end_s in pairwise(block_s):
            inside = (times_s >= start_s) & (times_s < end_s)
            yield _Cell(start_s, end_s, beats[inside] if inside.any() else None, powers)


def _add_empty(windows: list[MorphologyWindow], cell: _Cell) -> None:
    if windows and not windows[-1].n_beats and cell.end_s - windows[-1].start_s <= TRIED_AT[-1] * CELL_S:
        windows[-1] = replace(windows[-1], end_s=cell.end_s)
    else:
        windows.append(_too_few(cell.start_s, cell.end_s, 0))


def _too_few(start_s: float, end_s: float, n_beats: int) -> MorphologyWindow:
    why = f"Fewer than {MIN_BEATS} accepted, complete beats of a similar length."
    return MorphologyWindow(start_s, end_s, n_beats, reasons=dict.fromkeys(("rr_ms", *FIGURES), why))


def _read(
    recording: Recording, cells: list[_Cell], delineator: str, last_weights: list[float] | None
) -> MorphologyWindow:
    start_s, end_s = cells[0].start_s, cells[-1].end_s
    beats = reduce(add, [cell.beats for cell in cells if cell.beats is not None])
    average = average_beats(beats)
    if average is None:
        return _too_few(start_s, end_s, len(beats))
    refused = refused_figures(
        recording, np.median([c.band_powers for c in cells if c.band_powers is not None], axis=0)
    )
    if _is_locked(average):
        why = "The fetal beats keep step with the mother's, so their slow waves cannot be told apart."
        refused = dict.fromkeys(SLOW_FIGURES, why) | refused
    view = qrs_view(average, None if last_weights is None else np.array(last_weights)[average.leads])
    reading = delineate(average, view, delineator, refused)
    weights = np.zeros(len(beats.uv))
    weights[average.leads] = view
    peak = round(reading.marks.get("r_peak", BEFORE))
    first = max(peak - round(SHOWN_SHARES[0] * average.rr_ms * MS), 0)
    last = max(peak + round(SHOWN_SHARES[1] * average.rr_ms * MS), round(reading.marks.get("t_end", 0)) + 2)
    figures: dict[str, Any] = {name: _rounded(name, value) for name, value in reading.values.items()}
    return MorphologyWindow(
        start_s,
        end_s,
        average.n_beats,
        rr_ms=average.rr_ms,
        **figures,
        uncertainty={name: _rounded(name, value) for name, value in reading.uncertainty.items()},
        reasons=reading.reasons,
        marks_ms={name: round(float(at - peak) / MS, 1) for name, at in reading.marks.items()},
        beat_uv=np.round((view @ average.uv)[first:last] - reading.pq_level_uv, 2).tolist(),
        beat_start_ms=(first - peak) / MS,
        beat_fs_hz=FS,
        lead_weights=np.round(weights, 4).tolist(),
        t_qrs_below=None if reading.t_qrs_below is None else _rounded("t_qrs", reading.t_qrs_below),
        delineator=delineator,
    )


def _rounded(name: str, value: float) -> float:
    return round(value, {"t_qrs": 3, "st_level_uv": 2}.get(name, 1))


def _is_locked(average: Average) -> bool:
    phase = average.maternal_phase[np.isfinite(average.maternal_phase)]
    turns = np.exp(2j * np.pi * np.outer(LOCKING_RATIOS, phase))
    return len(phase) >= MIN_BEATS / 2 and bool(np.abs(turns.mean(axis=1)).max() > LOCKED)


def _is_settled(window: MorphologyWindow) -> bool:
    """Whether the beat is measured well, but for a T wave that is surely flat."""
    if window.reasons.get("qrs_ms") == TOO_UNCERTAIN:
        return False
    if window.qt_ms is None:
        return window.t_qrs_below is not None and window.t_qrs_below < FLATTEST_T
    return all(window.uncertainty.get(name, 0) <= limit for name, limit in GOOD_ENOUGH.items())
