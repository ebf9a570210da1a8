"""What repeated decelerations add to the category. A trace is as bad as its worst half hour.

FIGO's rule needs a contraction signal, and is blind to depth and to the state of the fetus between
decelerations. Obstetricians weigh these together, so a score of points stands beside it.
"""

import math
from bisect import bisect
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dsp.patterns.contractions import PROLONGED_S, contraction_of
from dsp.patterns.reference import MODERATE_VARIABILITY_BPM, PATHOLOGICAL_BELOW_BPM
from dsp.patterns.types import Contraction, ContractionSource, DecelerationType, Event, Pattern
from dsp.patterns.wording import spoken_duration

# FIGO 2015
WINDOW_S, WITH_REDUCED_VARIABILITY_S = 1800.0, 1200.0
# Floors under its "with over half of the contractions", for a belt that missed most of them.
MIN_LATE, MIN_REPEATS = 3, 5

# The score: a point for each step that is reached. Set on half of the graded CTU-UHB traces.
FALL_STEPS = (1, 1, 2, 4, 7, 10)
LOW_STEPS_S = (15, 30, 90, 150, 240, 360)
BASELINE_STEPS_BPM = (150, 155, 160, 165, 170)
VARIABILITY_STEPS_BPM = (16, 12, 10, 8, 7, 6)  # downwards
NO_ACCELERATION_POINTS = 2
MIN_FALLS = 2  # with fewer, there is no score
SUSPICIOUS_POINTS, PATHOLOGICAL_POINTS = 7, 15


@dataclass(frozen=True)
class Concern:
    """A ground for not calling a trace normal. Of several on one `topic`, the reasons give the worst."""

    topic: str
    sentence: str
    pathological: bool = False
    size: float = 0.0


@dataclass(frozen=True)
class _HalfHour:
    """`n_hidden` counts gaps in falls that are part of no deceleration. An unknown figure is None."""

    duration_s: float
    falls: Sequence[Event]
    n_hidden: int
    contractions: Sequence[Contraction]
    has_accelerations: bool
    baseline_bpm: int | None
    variability_bpm: int | None


def repeated_falls(pattern: Pattern) -> Iterator[Concern]:
    for window in _half_hours(pattern):
        yield from _with_contractions(window, pattern.contraction_source)
        yield from _by_score(window)


def time_low_s(fall: Event) -> float:
    """For how long a deceleration was under 100 bpm. One stored without that is taken as a parabola."""
    if fall.low_s is not None:
        return fall.low_s
    under_bpm = max(PATHOLOGICAL_BELOW_BPM - (fall.peak_bpm or PATHOLOGICAL_BELOW_BPM), 0)
    return fall.duration_s * math.sqrt(min(under_bpm / (fall.amplitude_bpm or 1), 1))


def _with_contractions(window: _HalfHour, source: str | None) -> Iterator[Concern]:
    def repetitive(falls: Sequence[Event], least: int) -> tuple[int, str]:
        count = len({contraction_of(fall, window.contractions) for fall in falls} - {None})
        total = len(window.contractions)
        words = f"come with {count} of {total} contractions in {window.duration_s / 60:.0f} min."
        if source == ContractionSource.ELECTRICAL:
            words += " These are taken from electrical activity, not pressure."
        return (count if count >= least and 2 * count > total else 0), words

    grave = [
        fall for fall in window.falls if fall.type is DecelerationType.LATE or fall.duration_s > PROLONGED_S
    ]
    count, words = repetitive(grave, MIN_LATE)
    if count:
        reduced = window.variability_bpm is not None and window.variability_bpm < MODERATE_VARIABILITY_BPM[0]
        lasting = window.duration_s >= (WITH_REDUCED_VARIABILITY_S if reduced else WINDOW_S)
        yield Concern("repetitive", f"Late or prolonged decelerations {words}", lasting, count)
        return
    count, words = repetitive(window.falls, MIN_REPEATS)
    if count:
        yield Concern("repetitive", f"Decelerations {words}")


def _by_score(window: _HalfHour) -> Iterator[Concern]:
    n_falls, low_s = len(window.falls) + window.n_hidden, sum(map(time_low_s, window.falls))
    if n_falls < MIN_FALLS:
        return
    falls = f"{len(window.falls)} deceleration{'s' * (len(window.falls) != 1)}"
    if window.n_hidden:
        falls += f" and {window.n_hidden} lost fall{'s' * (window.n_hidden != 1)}"
    points = {
        falls: bisect(FALL_STEPS, n_falls),
        f"{spoken_duration(low_s)} under {PATHOLOGICAL_BELOW_BPM:g} bpm": bisect(LOW_STEPS_S, low_s),
        f"a baseline of {window.baseline_bpm} bpm": bisect(BASELINE_STEPS_BPM, window.baseline_bpm or 0),
        f"a variability of {window.variability_bpm} bpm": sum(
            window.variability_bpm is not None and window.variability_bpm <= step
            for step in VARIABILITY_STEPS_BPM
        ),
        "no acceleration": 0 if window.has_accelerations else NO_ACCELERATION_POINTS,
    }
    total = sum(points.values())
    if total >= SUSPICIOUS_POINTS:
        sentence = (
            f"In {window.duration_s / 60:.0f} min: {', '.join(name for name in points if points[name])} "
            f"({total} points; {SUSPICIOUS_POINTS} are suspicious, {PATHOLOGICAL_POINTS} pathological)."
        )
        yield Concern("score", sentence, total >= PATHOLOGICAL_POINTS, total)


def _half_hours(pattern: Pattern) -> Iterator[_HalfHour]:
    """One from each fall on, or from earlier where the trace would end too soon."""
    hidden = [
        gap
        for gap in pattern.gaps_in_falls
        if not any(fall.start_s <= gap.start_s <= fall.end_s for fall in pattern.decelerations)
    ]
    latest_s = max(pattern.duration_s - WINDOW_S, 0.0)
    for start_s in sorted({min(fall.start_s, latest_s) for fall in (*pattern.decelerations, *hidden)}):
        falls, gaps, rises = (
            [event for event in events if 0 <= event.start_s - start_s < WINDOW_S]
            for events in (pattern.decelerations, hidden, pattern.accelerations)
        )
        baseline_bpm, variability_bpm = pattern.baseline_bpm, pattern.variability_bpm
        if latest_s:
            baseline_bpm = _median(pattern.baseline_series_bpm, pattern.baseline_step_s, start_s)
            variability_bpm = _median(pattern.variability_series_bpm, 60.0, start_s) or variability_bpm
        yield _HalfHour(
            min(WINDOW_S, pattern.duration_s),
            falls,
            len(gaps),
            [
                each
                for each in pattern.contractions
                if start_s - each.duration_s < each.start_s < start_s + WINDOW_S
            ],
            bool(rises),
            None if baseline_bpm is None else round(baseline_bpm),
            None if variability_bpm is None else round(variability_bpm),
        )


def _median(series: Sequence[float | None], step_s: float, start_s: float) -> float | None:
    values = series[round(start_s / step_s) : round((start_s + WINDOW_S) / step_s)]
    known = [value for value in values if value is not None]
    return float(np.median(known)) if known else None
