"""Read a recording's weak windows again from the end, so that a clear minute helps those before it."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dsp.method import Method, Params
from dsp.pipeline.seams import WindowBounds
from dsp.pipeline.window import WindowResult, read_window
from dsp.recording import Recording
from dsp.tracking.memory import KnownBeat

WEAK_BELOW = 0.95  # share of a window with a fetal rate
SAME_SHAPE = 0.1  # squared difference of two QRS complexes, over the energy of the first
BETTER_KNOWN = 2.0  # ratio of `KnownBeat.information`
SAME_BEAT_S, LIKELY_BEAT = 0.05, 0.75
DROPPED_BEAT_COST, MAX_COST = 0.04, 0.25  # shares of a window: for each likely beat that is lost, and in all
GIVE_UP_AFTER = 10  # windows in a row to which the later shape added nothing


def read_backwards(
    recording: Recording,
    spans: Sequence[WindowBounds],
    readings: Sequence[WindowResult],
    method: Method,
    params: Params,
    progress: Callable[[float], None] | None = None,
) -> list[WindowResult]:
    """The readings, each replaced by a second one if that shows the rate for longer. Waveforms stay.

    The last window has none after it, so there the fetus that was shown in one part helps the rest.
    """
    better, memory, futile = list(readings), readings[-1].memory, 0
    for k in range(len(spans) - 1, -1, -1):
        span, first = spans[k], readings[k]
        shown = _shown_share(first, span)
        known_then = readings[k - 1].memory.fetus if k else None
        if shown < WEAK_BELOW and futile < GIVE_UP_AFTER and _is_news(memory.fetus, known_then):
            second = read_window(recording, span, method, params, False, memory, backwards=True)
            futile += 1
            if progress:  # a caller may use it to show that the work goes on, or to stop it
                progress(1.0)
            if _shown_share(second, span) > shown + _cost_of_dropped_beats(first, second):
                better[k], memory, futile = replace(second, waveforms=first.waveforms), second.memory, 0
        elif shown >= WEAK_BELOW and _is_news(first.memory.fetus, memory.fetus):
            memory, futile = first.memory, 0
        memory = replace(memory, shown_s=better[k].memory.shown_s)
    return better


def _shown_share(reading: WindowResult, span: WindowBounds) -> float:
    shown_s = np.diff(reading.fetal.times_s.clip(span.start_s, span.end_s))[reading.fetal.trusted[1:]]
    return float(shown_s.sum()) / (span.end_s - span.start_s)


def _cost_of_dropped_beats(first: WindowResult, second: WindowResult) -> float:
    """A second reading may show more only because it has smoothed ectopic beats away."""
    likely_s = first.fetal.times_s[first.fetal.confidence > LIKELY_BEAT]
    kept = (np.abs(likely_s[:, None] - second.fetal.times_s) < SAME_BEAT_S).any(axis=1)
    return min(DROPPED_BEAT_COST * np.count_nonzero(~kept), MAX_COST)


def _is_news(beat: KnownBeat | None, before: KnownBeat | None) -> bool:
    """Whether `beat` is another shape than the one known `before`, or a much surer estimate of it."""
    if beat is None or before is None:
        return beat is not None
    differs = np.sum((beat.qrs_uv - before.qrs_uv) ** 2) > SAME_SHAPE * np.sum(beat.qrs_uv**2)
    return bool(differs) or beat.information > BETTER_KNOWN * before.information
