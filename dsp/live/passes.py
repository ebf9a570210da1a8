"""One pass: analyse new samples with their context, and fit the result among the windows already shown."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dsp.arrays import Ints
from dsp.live.splice import hand_back, take_over
from dsp.live.windows import HeartSeries, Window, blank_window, completed, count_windows, split_result
from dsp.method import Method
from dsp.methods.registry import parse_params
from dsp.pipeline.analysis import build_result
from dsp.pipeline.limits import MIN_DURATION_S, check, resolve
from dsp.pipeline.seams import WindowBounds
from dsp.pipeline.window import read_window
from dsp.recording import LeadRole, Recording
from dsp.result import QUALITY_WINDOW_S, Flag, Result
from dsp.tracking.memory import NOTHING_KNOWN, TrackerMemory

WINDOWS_BEFORE = 2  # of context; the last of them is corrected, now that its future is known
WINDOWS_AFTER = 2  # where samples came late; the first of them is corrected
# A brief pass reads this much before the fresh windows, corrects the end of that, and reads no less in all.
LEAD_IN_S, CORRECTED_S, SHORTEST_READ_S = 5.0, 3.0, 14.0
MIN_VALID_S = 8.0  # with less signal in all that a pass reads, chance alone can look like a rhythm


@dataclass(frozen=True)
class Pass:
    """Samples `start` to `stop` are new, in a stream of which `n_shown` had been analysed before."""

    fs: float
    start: int
    stop: int
    n_shown: int
    windows_before: int = WINDOWS_BEFORE

    @property
    def duration_s(self) -> float:
        """Of all that is analysed once this pass is."""
        return max(self.stop, self.n_shown) / self.fs

    @property
    def fresh(self) -> range:
        """The windows that hold new samples."""
        return range(int(self.start / self.fs // QUALITY_WINDOW_S), count_windows(self.stop / self.fs))

    @property
    def context(self) -> range:
        """The windows whose samples are read."""
        stop = min(self.fresh.stop + WINDOWS_AFTER, count_windows(self.duration_s))
        return range(max(self.fresh.start - self.windows_before, 0), stop)

    @property
    def neighbours(self) -> set[int]:
        """The windows shown before that the pass may have to join on to."""
        n_windows = count_windows(self.n_shown / self.fs)
        before = min(self.fresh.start, n_windows) - 1
        return {position for position in (before, self.fresh.stop) if 0 <= position < n_windows}

    def samples_of(self, windows: range) -> tuple[int, int]:
        start, stop = (round(k * QUALITY_WINDOW_S * self.fs, 6) for k in (windows.start, windows.stop))
        return math.floor(start), min(math.ceil(stop), max(self.stop, self.n_shown))


def run_pass(
    plan: Pass,
    context: Recording,
    neighbours: Mapping[int, Window],
    method: str | Method,
    params: Mapping[str, Any] | None = None,
) -> list[Window]:
    """Every window that is new or changes. `context` holds the samples of `plan.context`."""
    return pass_with_memory(plan, context, neighbours, NOTHING_KNOWN, method, params)[0]


def pass_with_memory(
    plan: Pass,
    context: Recording,
    neighbours: Mapping[int, Window],
    memory: TrackerMemory,
    method: str | Method,
    params: Mapping[str, Any] | None = None,
    brief: bool = False,
) -> tuple[list[Window], TrackerMemory]:
    """As `run_pass`, with the memory for the next. If `brief`, little more than the fresh windows is read."""
    valid_at = np.flatnonzero(np.isfinite(context.samples[context.channels(LeadRole.ABDOMINAL)]).any(axis=0))
    read = _worth_reading(plan, valid_at)
    origin = plan.samples_of(plan.context)[0]
    start, stop = (sample - origin for sample in plan.samples_of(read))
    stretch = Recording(context.read(start, stop), plan.fs, names=context.names, roles=context.roles)
    before, after = plan.fresh.start - 1, plan.fresh.stop
    brief = brief and read.start == before and before in neighbours
    origin_s = read.start * QUALITY_WINDOW_S
    result, learned = _analyse(stretch, memory.shifted(-origin_s), resolve(method), params, brief)
    found = dict(zip(read, split_result(result, read.start), strict=False))
    if len(valid_at) < MIN_VALID_S * plan.fs:
        found = {position: _withheld(window) for position, window in found.items()}
    else:
        memory = learned.shifted(origin_s)

    changed = {position: found[position] for position in range(before, after + 1) if position in found}
    if brief:
        corrected = replace(changed[before], quality=neighbours[before].quality)
        changed[before] = take_over(neighbours[before], corrected, QUALITY_WINDOW_S - CORRECTED_S)
    elif before in changed and before in neighbours:
        changed[before] = take_over(neighbours[before], changed[before])
    if after in changed and after + 1 < count_windows(plan.duration_s):
        changed[after] = hand_back(changed[after], neighbours[after])
    return _with_gap(plan, neighbours, {k: _on_grid(plan, window) for k, window in changed.items()}), memory


def _analyse(
    stretch: Recording, memory: TrackerMemory, method: Method, params: Mapping[str, Any] | None, brief: bool
) -> tuple[Result, TrackerMemory]:
    """The stretch as one window. If `brief`, its first quality window has only its last beats."""
    check(stretch, method, params)
    settings, end_s = parse_params(method, params), stretch.duration_s
    whole = span = WindowBounds(0.0, end_s, 0.0, end_s)
    if brief:
        from_s = max(min(QUALITY_WINDOW_S - LEAD_IN_S, end_s - SHORTEST_READ_S), 0.0)
        span = WindowBounds(QUALITY_WINDOW_S, end_s, from_s, end_s)
    reading = read_window(stretch, span, method, settings, True, memory, thorough=not brief)
    if brief:
        reading = replace(reading, leads=[(), *reading.leads])
    return build_result(stretch, [whole], [reading], method, settings), reading.memory


def skip_pass(plan: Pass, neighbours: Mapping[int, Window]) -> list[Window]:
    """What to show for samples that could not be analysed."""
    blank = {k: blank_window(k, plan.duration_s, Flag.WEAK_FETAL_SIGNAL) for k in plan.fresh}
    return _with_gap(plan, neighbours, blank)


def _worth_reading(plan: Pass, valid_at: Ints) -> range:
    """The context without the empty windows at its ends, which would only skew a method's statistics."""
    ends = valid_at[[0, -1]] if len(valid_at) else valid_at
    at = plan.context.start + ends / plan.fs // QUALITY_WINDOW_S
    first = int(at.min(initial=plan.fresh.start))
    stop = min(int(at.max(initial=plan.fresh.stop - 1)) + 1, plan.context.stop)
    end_s = min(stop * QUALITY_WINDOW_S, plan.duration_s)
    return range(max(min(first, int((end_s - MIN_DURATION_S) // QUALITY_WINDOW_S)), 0), stop)


def _withheld(window: Window) -> Window:
    def doubted(heart: HeartSeries) -> HeartSeries:
        return replace(heart, accepted=np.zeros_like(heart.accepted), bpm=np.full_like(heart.bpm, np.nan))

    flags = tuple(dict.fromkeys((Flag.MISSING_DATA, *window.quality.flags)))
    return replace(
        window, quality=replace(window.quality, score=0.0, flags=flags), fetal=doubted(window.fetal)
    )


def _on_grid(plan: Pass, window: Window) -> Window:
    """At a rate such as 499.7 Hz, a stretch is a fraction of a sample longer than its windows."""
    end_s = min(window.quality.start_s + QUALITY_WINDOW_S, plan.duration_s)
    return replace(window, quality=replace(window.quality, end_s=end_s))


def _with_gap(plan: Pass, neighbours: Mapping[int, Window], changed: dict[int, Window]) -> list[Window]:
    """Add the time that the pass leaps over, flagged as missing until its samples have been analysed."""
    n_windows = count_windows(plan.n_shown / plan.fs)
    gap = [blank_window(k, plan.duration_s, Flag.MISSING_DATA) for k in range(n_windows, min(changed))]
    last = neighbours.get(n_windows - 1)
    if last and last.position < min(changed) and last.quality.end_s < n_windows * QUALITY_WINDOW_S:
        gap.insert(0, completed(last))
    return [*changed.values(), *gap]
