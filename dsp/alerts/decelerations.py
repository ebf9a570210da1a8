"""The rules on decelerations and contractions."""

from collections.abc import Iterator, Sequence

import numpy as np

from dsp.alerts.past import REFERENCE_STEP_S, reference_of
from dsp.alerts.rates import CRITICAL_BELOW_BPM, rate_evidence, worst_windows
from dsp.alerts.rules import AlertKind, AlertRules
from dsp.alerts.stretch import SAMPLE_S, Episode, MonitoredStretch
from dsp.alerts.sustained import EpisodeIndices, find_sustained, first_met, memory_s, merged
from dsp.arrays import Floats
from dsp.patterns.assess import assess_fhr
from dsp.patterns.contractions import deceleration_type, find_tachysystole
from dsp.patterns.reference import NORMAL_RATE_BPM
from dsp.patterns.types import Contraction, ContractionSource, DecelerationType, Event
from dsp.patterns.wording import spoken_duration
from dsp.result import RATE_HZ

RECOVERED_BPM = 120.0  # a fall from a tachycardia that stops above this is its end, not a deceleration
PROLONGED_REACH = 2.0  # a fall that is seen for a quarter of the time still meets the rule


def prolonged_deceleration(rules: AlertRules, stretch: MonitoredStretch) -> Iterator[Episode]:
    kind, rule, rate = AlertKind.PROLONGED_DECELERATION, rules.prolonged_deceleration, stretch.rate
    before = _usual_rate(stretch, rule.duration_s, judged_s=memory_s(rule.duration_s))
    drop = before - rate
    down = (drop >= rule.drop_bpm) & ~((before > NORMAL_RATE_BPM[1]) & (rate >= RECOVERED_BPM))
    if not down[stretch.fresh :].any():
        return
    # One fall is one emergency, so this rule is critical only where the low-rate rule cannot be.
    low = rules.low_rate
    covered = low.enabled and low.below_bpm >= CRITICAL_BELOW_BPM and low.duration_s <= rule.duration_s
    for span in find_sustained(down, np.isfinite(drop), SAMPLE_S, rule.duration_s, PROLONGED_REACH):
        measured = rate_evidence(rate[span.start : span.stop], min)
        measured["baseline_bpm"] = round(float(before[span.start]), 1)
        critical = (
            [] if covered else worst_windows(rate < CRITICAL_BELOW_BPM, stretch.seen, span, rule.duration_s)
        )
        message = (
            f"Prolonged deceleration from {measured['baseline_bpm']:.0f} to about "
            f"{measured['worst_minute_bpm']:.0f} bpm for {spoken_duration(rule.duration_s)} or more."
        )
        yield stretch.episode(kind, rule, span, message, measured, critical_at=first_met(span, critical))


def repeated_decelerations(rules: AlertRules, stretch: MonitoredStretch) -> Iterator[Episode]:
    """Decelerations that are each too brief for the other rules."""
    rule = rules.repeated_decelerations
    falls = _decelerations(stretch)
    contractions = _trusted_contractions(stretch, rule.from_electrical_activity)
    deep = [fall for fall in falls if (fall.amplitude_bpm or 0) >= rule.drop_bpm]
    late = [fall for fall in falls if deceleration_type(fall, contractions) is DecelerationType.LATE]
    crowded = [
        EpisodeIndices(stretch.index(first.start_s), stretch.index(last.end_s), stretch.index(last.end_s))
        for group, count in ((deep, rule.count), (late, rule.late_count))
        for first, last in zip(group, group[count - 1 :], strict=False)
        if last.end_s - first.start_s <= rule.duration_s
    ]
    for span in merged(crowded, SAMPLE_S):
        n_deep, n_late = (
            sum(span.start <= stretch.index(fall.start_s) < span.stop for fall in group)
            for group in (deep, late)
        )
        counts = ((n_deep, f"of {rule.drop_bpm:g} bpm or more"), (n_late, "late"))
        message = (
            f"Repeated decelerations in {spoken_duration((span.stop - span.start) * SAMPLE_S)}: "
            f"{', '.join(f'{count} {kind}' for count, kind in counts if count)}."
        )
        measured: dict[str, float] = {"n_deep": n_deep, "n_late": n_late}
        yield stretch.episode(AlertKind.REPEATED_DECELERATIONS, rule, span, message, measured)


def tachysystole(rules: AlertRules, stretch: MonitoredStretch) -> Iterator[Episode]:
    rule = rules.tachysystole
    contractions = _trusted_contractions(stretch, rule.from_electrical_activity)
    for event in find_tachysystole(contractions, rule.duration_s, rule.above_per_10_min):
        span = EpisodeIndices(*map(stretch.index, (event.start_s, event.peak_s or event.end_s, event.end_s)))
        message = (
            f"Over {rule.above_per_10_min:g} contractions in 10 min, averaged over "
            f"{spoken_duration(rule.duration_s)}, from {stretch.contraction_source.label}."
        )
        yield stretch.episode(AlertKind.TACHYSYSTOLE, rule, span, message, {})


def _trusted_contractions(stretch: MonitoredStretch, electrical_too: bool) -> Sequence[Contraction]:
    return (
        stretch.contractions
        if electrical_too or stretch.contraction_source is ContractionSource.CHANNEL
        else ()
    )


def _usual_rate(stretch: MonitoredStretch, recent_s: float, judged_s: float) -> Floats:
    step = round(REFERENCE_STEP_S * RATE_HZ)
    return np.repeat(reference_of(stretch, stretch.rate[::step], recent_s, judged_s), step)[
        : len(stretch.rate)
    ]


def _decelerations(stretch: MonitoredStretch) -> list[Event]:
    """The pattern's own, so that the rule counts what the category's reasons do. Each has ended."""
    falls = stretch.decelerations
    if falls is None:
        falls = assess_fhr(stretch.rate).delayed(stretch.origin_s).decelerations
    end_s = stretch.origin_s + len(stretch.rate) * SAMPLE_S
    return [fall for fall in falls if stretch.origin_s <= fall.start_s and fall.end_s < end_s]
