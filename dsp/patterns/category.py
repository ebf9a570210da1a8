"""The overall category of a trace, from its findings. Nothing else in the product grades a trace.

The classes and most limits are those of FIGO 2015; docs/clinical.md lists every rule.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.patterns.contractions import MAX_IN_10_MIN, PROLONGED_S
from dsp.patterns.reference import (
    MODERATE_VARIABILITY_BPM,
    NORMAL_RATE_BPM,
    PATHOLOGICAL_BELOW_BPM,
    TACHYARRHYTHMIA_BPM,
)
from dsp.patterns.repetition import Concern, repeated_falls, time_low_s
from dsp.patterns.types import Category, Event, Pattern
from dsp.patterns.wording import spoken_duration

MIN_NORMAL_S = 600.0  # a shorter trace, or one that ends with this much lost, cannot be called normal
NOTED_LOSS = 0.2  # from here on, the reasons for "normal" say how much was not seen
MIN_RATES_S = 30.0  # of signal, for a trace without a baseline to be judged by its median

# FIGO 2015
PATHOLOGICAL_FALL_S = 300.0
MINIMAL_MINUTES, MARKED_MINUTES = 50, 30

MIN_AGREEING = 0.8  # of the minutes of such a span that were seen
SUSPICIOUS_MINIMAL_MINUTES = 30
DEEP_BPM = 30.0
LONG_S = 60.0  # of a gap in a fall, or of a deceleration that has not ended
SEVERE_BELOW_BPM = 80.0
TERM_WEEKS = 37.0  # before term she is unlikely to be in labour, and one deep deceleration is too many
# As much as raises an alert by default:
LOW_S = 48.0  # under 100 bpm, in one deceleration
IRREGULAR_S = 150.0  # or half of a shorter trace


def with_category(pattern: Pattern) -> Pattern:
    """`pattern` with its category and reasons, and with a caveat on a reactive test that needs one."""
    worst: dict[str, Concern] = {}
    for concern in sorted(_concerns(pattern), key=lambda each: (not each.pathological, -each.size)):
        worst.setdefault(concern.topic, concern)
    doubt = _doubt(pattern)
    reasons = [concern.sentence for concern in worst.values()] + ([doubt] if doubt else [])
    if any(concern.pathological for concern in worst.values()):
        category = Category.PATHOLOGICAL
    elif worst:
        category = Category.SUSPICIOUS
    elif doubt:
        category = Category.NOT_ASSESSABLE
    else:
        category, reasons = Category.NORMAL, _reassurance(pattern)
    nst = pattern.nst
    if nst.result == "reactive" and category is not Category.NORMAL:
        nst = replace(nst, reason=f"Two accelerations within 20 minutes, but the trace is {category}.")
    return replace(pattern, category=category, category_reasons=tuple(reasons), nst=nst)


def _doubt(pattern: Pattern) -> str | None:
    """A poor trace may show that something is wrong, but not that all is well."""
    if not pattern.assessable:
        return pattern.reasons.get("assessable", "There is too little signal.")
    if pattern.duration_s < MIN_NORMAL_S:
        return f"Under {spoken_duration(MIN_NORMAL_S)} were recorded."
    if pattern.variability_bpm is None:
        return "Variability cannot be measured."
    for gap in pattern.signal_gaps[-1:]:
        if gap.end_s >= pattern.duration_s and gap.duration_s >= MIN_NORMAL_S:
            return f"The last {spoken_duration(gap.duration_s)} have no signal."
    return None


def _reassurance(pattern: Pattern) -> list[str]:
    n_falls = len(pattern.decelerations)
    falls = "No deceleration was seen."
    if n_falls:
        falls = f"Decelerations ({n_falls} seen) are neither prolonged nor repetitive."
    lost = (
        [f"{pattern.signal_loss:.0%} of the trace has no signal."]
        if pattern.signal_loss >= NOTED_LOSS
        else []
    )
    return [f"The baseline is {pattern.baseline_bpm:.0f} bpm, with moderate variability.", falls, *lost]


def _concerns(pattern: Pattern) -> Iterator[Concern]:
    yield from _rate(pattern)
    yield from _variability(pattern)
    yield from _single_falls(pattern)
    yield from repeated_falls(pattern)
    if pattern.sinusoidal:
        yield Concern("sinusoidal", f"The pattern is sinusoidal for {_total(pattern.sinusoidal)}.", True)
    irregular_s = sum(event.duration_s for event in pattern.irregular_rhythm)
    if irregular_s > min(IRREGULAR_S, pattern.duration_s / 2):
        yield Concern("rhythm", f"The rhythm is irregular for {_total(pattern.irregular_rhythm)}.")
    if pattern.tachysystole and pattern.contraction_source == "channel":
        yield Concern(
            "tachysystole", f"There are over {MAX_IN_10_MIN} contractions in 10 min (tachysystole)."
        )


def _rate(pattern: Pattern) -> Iterator[Concern]:
    def concern(sentence: str, bpm: float, lasting: bool = True, size: float = 0) -> Concern:
        extreme = not PATHOLOGICAL_BELOW_BPM <= round(bpm) <= TACHYARRHYTHMIA_BPM
        return Concern("low" if bpm < NORMAL_RATE_BPM[0] else "high", sentence, extreme and lasting, size)

    for event in pattern.bradycardia + pattern.tachycardia:
        bpm = event.peak_bpm or 0.0
        sentence = (
            f"{event.kind.capitalize()} lasts {_total([event])}, with a baseline that reaches {bpm:.0f} bpm."
        )
        yield concern(sentence, bpm, size=event.duration_s)
    for rise in pattern.sustained_highs:
        sentence = f"The rate is raised for {_total([rise])}, up to {rise.peak_bpm:.0f} bpm."
        yield concern(sentence, rise.peak_bpm or 0.0, rise.duration_s > PATHOLOGICAL_FALL_S)
    if pattern.baseline_bpm is not None:
        if pattern.baseline_class in ("low", "high"):
            yield concern(
                f"The baseline is {pattern.baseline_class}, at {pattern.baseline_bpm:.0f} bpm.",
                pattern.baseline_bpm,
            )
        return
    median_bpm, seen_s = pattern.median_bpm or 0.0, pattern.duration_s * (1 - pattern.signal_loss)
    if seen_s >= MIN_RATES_S and not NORMAL_RATE_BPM[0] <= round(median_bpm) <= NORMAL_RATE_BPM[1]:
        sentence = f"The median of the rates that were seen is {median_bpm:.0f} bpm."
        yield concern(sentence, median_bpm, pattern.duration_s > PATHOLOGICAL_FALL_S)


def _variability(pattern: Pattern) -> Iterator[Concern]:
    if pattern.variability_class in ("minimal", "marked"):
        yield Concern(
            "variability",
            f"Variability is {pattern.variability_class}, at {pattern.variability_bpm:.0f} bpm.",
        )
    minutes = np.rint(np.array(pattern.variability_series_bpm, dtype=np.float64))
    minimal, marked = minutes < MODERATE_VARIABILITY_BPM[0], minutes > MODERATE_VARIABILITY_BPM[1]
    for name, beyond, span, pathological in (
        ("minimal", minimal, SUSPICIOUS_MINIMAL_MINUTES, False),
        ("minimal", minimal, MINIMAL_MINUTES, True),
        ("marked", marked, MARKED_MINUTES, True),
    ):
        if len(minutes) >= span:
            spans, seen = (sliding_window_view(each, span) for each in (beyond, np.isfinite(minutes)))
            mostly = spans.sum(axis=1) >= np.maximum(span / 2, MIN_AGREEING * seen.sum(axis=1))
            if (mostly & (spans | ~seen)[:, [0, -1]].all(axis=1)).any():
                yield Concern("variability", f"Variability is {name} for {span} min or more.", pathological)


def _single_falls(pattern: Pattern) -> Iterator[Concern]:
    preterm = pattern.gestational_weeks is not None and pattern.gestational_weeks < TERM_WEEKS
    for fall in pattern.decelerations:
        nadir_bpm, deep = fall.peak_bpm or 0.0, (fall.amplitude_bpm or 0) >= DEEP_BPM
        if fall.duration_s > PROLONGED_S or time_low_s(fall) >= LOW_S or (deep and preterm):
            sentence = f"A deceleration lasts {_total([fall])}, down to {nadir_bpm:.0f} bpm."
            yield Concern("fall", sentence, fall.duration_s > PATHOLOGICAL_FALL_S, fall.duration_s)
        elif (
            fall.end_s >= pattern.duration_s
            and deep
            and (fall.duration_s >= LONG_S or nadir_bpm < SEVERE_BELOW_BPM)
        ):
            yield Concern("fall", f"The trace ends in a deceleration, down to {nadir_bpm:.0f} bpm.")
    for gap in pattern.gaps_in_falls:
        last_bpm, to_the_end = gap.peak_bpm or 0.0, gap.end_s >= pattern.duration_s
        deep = (gap.amplitude_bpm or 0) >= DEEP_BPM
        if gap.duration_s >= LONG_S or (deep and (to_the_end or gap.duration_s >= LONG_S / 2)):
            until = "and does not return" if to_the_end else f"for {_total([gap])}"
            grave = to_the_end and last_bpm < SEVERE_BELOW_BPM and gap.duration_s >= LONG_S
            yield Concern(
                "gap", f"The signal is lost in a fall, at {last_bpm:.0f} bpm, {until}.", grave, gap.duration_s
            )


def _total(events: Sequence[Event]) -> str:
    return spoken_duration(sum(event.duration_s for event in events))
