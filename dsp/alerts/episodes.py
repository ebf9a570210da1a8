"""Apply the rules to a trace, or to the trailing stretch of one that is still growing."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dsp.alerts.past import past_median
from dsp.alerts.rules import AlertKind, AlertRules, Severity
from dsp.alerts.sustained import EpisodeIndices, find_sustained, memory_s
from dsp.arrays import Floats
from dsp.morphology.types import MorphologyWindow
from dsp.patterns.reference import NORMAL_RATE_BPM
from dsp.patterns.series import MINUTE, as_rate
from dsp.patterns.types import Contraction, ContractionSource, Pattern
from dsp.patterns.variation import minute_variability
from dsp.result import RATE_HZ, QualityWindow, Result

# A live service may try the slow kinds only once a minute: they look far back and change no faster.
FAST_KINDS = (
    AlertKind.LOW_RATE,
    AlertKind.HIGH_RATE,
    AlertKind.PROLONGED_DECELERATION,
    AlertKind.SIGNAL_LOSS,
)
SLOW_KINDS = (AlertKind.REDUCED_VARIABILITY, AlertKind.T_QRS_RISE)

CRITICAL_BELOW_BPM = 100.0  # FIGO 2015 calls a baseline under this pathological
CRITICAL_ABOVE_BPM = 200.0  # the range of tachyarrhythmias
RECOVERED_BPM = 120.0  # a fall from a tachycardia that stops above this is its end, not a deceleration
REFERENCE_STEP_S = 5.0  # a median over minutes needs no finer grid
# Two rules compare a value with the median of its past. Over this span no acceleration can be that median.
HISTORY_S, MIN_HISTORY_S = 1200.0, 120.0
_COMPARING = (AlertKind.PROLONGED_DECELERATION, AlertKind.T_QRS_RISE)
SAME_VIEW = 0.85  # the least cosine between two mixes of the leads that count as one
LARGEST_UNCERTAINTY = 0.5  # of the T/QRS rise that is looked for; noisier windows are left out


@dataclass(frozen=True)
class Episode:
    """One rule met once. `end_s` is the last moment so far at which its condition held.

    `evidence` holds the rule's settings and what was measured, as plain numbers.
    """

    kind: AlertKind
    severity: Severity
    start_s: float
    end_s: float
    met_at_s: float
    message: str
    evidence: dict[str, float]


@dataclass(frozen=True)
class _Stretch:
    """`rate` is padded in front to start on a whole minute, so that all stretches share one grid."""

    origin_s: float
    padding: int
    rate: Floats
    morphology: Sequence[MorphologyWindow]

    def times(self, span: EpisodeIndices, step_s: float = 1 / RATE_HZ) -> tuple[float, float, float]:
        first_s, last_s = self.padding / RATE_HZ, len(self.rate) / RATE_HZ
        start_s, end_s, met_at_s = (
            self.origin_s + min(max(k * step_s, first_s), last_s) for k in (span.start, span.stop, span.met)
        )
        return start_s, end_s, met_at_s


def lookback_s(rules: AlertRules, kinds: Collection[AlertKind] = FAST_KINDS + SLOW_KINDS) -> float:
    """How much of the trace before its new part `find_episodes` needs to judge that part."""
    return max((_lookback_s(rules, kind) for kind in _active(rules, kinds)), default=0.0)


def find_episodes(
    rules: AlertRules,
    fhr_bpm: ArrayLike,
    start_s: float = 0.0,
    morphology: Sequence[MorphologyWindow] = (),
    kinds: Collection[AlertKind] = FAST_KINDS + SLOW_KINDS,
    *,
    mhr_bpm: ArrayLike | None = None,
    quality: Sequence[QualityWindow] = (),
    beats_s: ArrayLike | None = None,
    accepted: ArrayLike | None = None,
    contractions: Sequence[Contraction] | None = None,
    contraction_source: ContractionSource | str | None = ContractionSource.CHANNEL,
) -> tuple[Episode, ...]:
    """Episodes in a 4 Hz trace that begins `start_s` into its recording, in the order they were met.

    No rule looks ahead. On successive trailing stretches of `lookback_s` or more, one episode comes back
    with overlapping times. All times, those of `morphology` too, count from the recording's start.
    """
    origin_s = math.floor(start_s / 60) * 60.0
    padding = round((start_s - origin_s) * RATE_HZ)
    rate = as_rate(fhr_bpm)
    if not len(rate):
        return ()
    stretch = _Stretch(origin_s, padding, np.concatenate([np.full(padding, np.nan), rate]), morphology)
    found = [episode for kind in _active(rules, kinds) for episode in _FINDERS[kind](rules, stretch)]
    return tuple(sorted(found, key=lambda episode: episode.met_at_s))


def find_episodes_in(
    rules: AlertRules, result: Result, pattern: Pattern | None = None
) -> tuple[Episode, ...]:
    """Episodes in a whole analysis."""
    return find_episodes(
        rules,
        result.fhr_bpm,
        morphology=result.morphology,
        mhr_bpm=result.mhr_bpm,
        quality=result.quality,
        beats_s=result.fetal_beats_s,
        accepted=result.fetal_accepted,
        contractions=pattern.contractions if pattern else None,
        contraction_source=pattern.contraction_source if pattern else None,
    )


def _active(rules: AlertRules, kinds: Collection[AlertKind]) -> list[AlertKind]:
    return [kind for kind in _FINDERS if kind in kinds and getattr(rules, kind).enabled]


def _lookback_s(rules: AlertRules, kind: AlertKind) -> float:
    duration_s: float = getattr(rules, kind).duration_s
    return memory_s(duration_s) + (HISTORY_S + duration_s if kind in _COMPARING else 0.0)


def _low_rate(rules: AlertRules, stretch: _Stretch) -> Iterator[Episode]:
    rule, rate = rules.low_rate, stretch.rate
    for span in find_sustained(rate < rule.below_bpm, np.isfinite(rate), 1 / RATE_HZ, rule.duration_s):
        seen = _rate_evidence(rate[span.start : span.stop])
        yield Episode(
            AlertKind.LOW_RATE,
            Severity.CRITICAL if seen["median_bpm"] < CRITICAL_BELOW_BPM else Severity.WARNING,
            *stretch.times(span),
            f"Fetal heart rate below {rule.below_bpm:g} bpm for {_spoken(rule.duration_s)} or more "
            f"(median {seen['median_bpm']:.0f} bpm).",
            rule.model_dump(exclude={"enabled"}) | seen,
        )


def _high_rate(rules: AlertRules, stretch: _Stretch) -> Iterator[Episode]:
    rule, rate = rules.high_rate, stretch.rate
    for span in find_sustained(rate > rule.above_bpm, np.isfinite(rate), 1 / RATE_HZ, rule.duration_s):
        seen = _rate_evidence(rate[span.start : span.stop])
        yield Episode(
            AlertKind.HIGH_RATE,
            Severity.CRITICAL if seen["median_bpm"] > CRITICAL_ABOVE_BPM else Severity.WARNING,
            *stretch.times(span),
            f"Fetal heart rate above {rule.above_bpm:g} bpm for {_spoken(rule.duration_s)} or more "
            f"(median {seen['median_bpm']:.0f} bpm).",
            rule.model_dump(exclude={"enabled"}) | seen,
        )


def _prolonged_deceleration(rules: AlertRules, stretch: _Stretch) -> Iterator[Episode]:
    kind, rule, rate = AlertKind.PROLONGED_DECELERATION, rules.prolonged_deceleration, stretch.rate
    step = int(REFERENCE_STEP_S * RATE_HZ)
    before = np.repeat(_reference(rules, kind, stretch, rate[::step]), step)[: len(rate)]
    drop = before - rate
    recovering = (before > NORMAL_RATE_BPM[1]) & (rate >= RECOVERED_BPM)
    down = (drop >= rule.drop_bpm) & ~recovering
    for span in find_sustained(down, np.isfinite(drop), 1 / RATE_HZ, rule.duration_s):
        seen = _rate_evidence(rate[span.start : span.stop])
        baseline_bpm = round(float(before[span.start]), 1)
        yield Episode(
            kind,
            Severity.CRITICAL if seen["median_bpm"] < CRITICAL_BELOW_BPM else Severity.WARNING,
            *stretch.times(span),
            f"Prolonged deceleration from {baseline_bpm:.0f} to about {seen['median_bpm']:.0f} bpm "
            f"for {_spoken(rule.duration_s)} or more.",
            rule.model_dump(exclude={"enabled"}) | seen | {"baseline_bpm": baseline_bpm},
        )


def _reduced_variability(rules: AlertRules, stretch: _Stretch) -> Iterator[Episode]:
    rule = rules.reduced_variability
    swing = minute_variability(stretch.rate[: len(stretch.rate) // MINUTE * MINUTE])
    for span in find_sustained(swing < rule.below_bpm, np.isfinite(swing), 60.0, rule.duration_s):
        median_bpm = round(float(np.nanmedian(swing[span.start : span.stop])), 1)
        yield Episode(
            AlertKind.REDUCED_VARIABILITY,
            Severity.WARNING,
            *stretch.times(span, 60.0),
            f"Variability below {rule.below_bpm:g} bpm for {_spoken(rule.duration_s)} or more "
            f"(median {median_bpm:g} bpm).",
            rule.model_dump(exclude={"enabled"}) | {"variability_bpm": median_bpm},
        )


def _t_qrs_rise(rules: AlertRules, stretch: _Stretch) -> Iterator[Episode]:
    kind, rule = AlertKind.T_QRS_RISE, rules.t_qrs_rise
    size = np.full(math.ceil(len(stretch.rate) / RATE_HZ / REFERENCE_STEP_S), np.nan)
    at_most, view = size.copy(), np.zeros(len(size))
    for number, window in _views(stretch.morphology):
        first, stop = (
            max(round((t - stretch.origin_s) / REFERENCE_STEP_S), 0) for t in (window.start_s, window.end_s)
        )
        view[first:] = number
        # An abdominal lead may see the T wave upside down, so only its size counts.
        if window.t_qrs is not None and window.uncertainty.get("t_qrs", 0) <= LARGEST_UNCERTAINTY * rule.rise:
            size[first:stop] = at_most[first:stop] = abs(window.t_qrs)
        elif window.t_qrs_below is not None and window.t_qrs_below < rule.rise:
            at_most[first:stop] = window.t_qrs_below
    if np.isnan(size).all():
        return
    before = _reference(rules, kind, stretch, at_most, view)
    risen = np.round(size - before, 3) >= rule.rise
    for span in find_sustained(risen, np.isfinite(at_most), REFERENCE_STEP_S, rule.duration_s):
        was, now = float(before[span.start]), float(np.nanmedian(size[span.start : span.stop]))
        yield Episode(
            kind,
            Severity.WARNING,
            *stretch.times(span, REFERENCE_STEP_S),
            f"T/QRS rose from {was:.2f} to {now:.2f} for {_spoken(rule.duration_s)} or more. "
            "This sign is not validated on abdominal leads.",
            rule.model_dump(exclude={"enabled"}) | {"baseline_t_qrs": round(was, 3), "t_qrs": round(now, 3)},
        )


def _views(windows: Sequence[MorphologyWindow]) -> Iterator[tuple[int, MorphologyWindow]]:
    """Number the mixes of leads. T/QRS depends on the mix, so it is compared only within one."""
    number, last = 0, None
    for window in windows:
        if any(window.lead_weights):
            mix = np.array(window.lead_weights) / np.linalg.norm(window.lead_weights)
            number += last is not None and abs(mix @ last) < SAME_VIEW
            last = mix
        yield number, window


def _signal_loss(rules: AlertRules, stretch: _Stretch) -> Iterator[Episode]:
    rule = rules.signal_loss
    recorded = np.arange(len(stretch.rate)) >= stretch.padding
    lost = np.isnan(stretch.rate) & recorded
    for span in find_sustained(lost, recorded, 1 / RATE_HZ, rule.duration_s):
        share = round(float(lost[span.start : span.stop].mean()), 3)
        yield Episode(
            AlertKind.SIGNAL_LOSS,
            Severity.WARNING,
            *stretch.times(span),
            f"No trustworthy fetal heart rate for {_spoken(rule.duration_s)} or more.",
            rule.model_dump(exclude={"enabled"}) | {"signal_loss": share},
        )


def _reference(
    rules: AlertRules, kind: AlertKind, stretch: _Stretch, values: Floats, group: Floats | None = None
) -> Floats:
    """For values `REFERENCE_STEP_S` apart, the median of each one's past within its `group`.

    The last `duration_s` are left out, or an episode would become its own reference before it met the rule.
    They are drawn on only where the recording is too young to do without them.
    """
    history, least = (round(seconds / REFERENCE_STEP_S) for seconds in (HISTORY_S, MIN_HISTORY_S))
    width = history + math.ceil(getattr(rules, kind).duration_s / REFERENCE_STEP_S)
    # A trailing stretch lacks the past of its own beginning, which was judged when it was new.
    recorded_s = (len(stretch.rate) - stretch.padding) / RATE_HZ
    trailing = (stretch.origin_s > 0 or stretch.padding > 0) and recorded_s >= _lookback_s(rules, kind)
    skip = width + math.ceil(stretch.padding / RATE_HZ / REFERENCE_STEP_S) if trailing else 0
    return past_median(values, width, history, least, skip, group)


def _rate_evidence(rate: Floats) -> dict[str, float]:
    shown = rate[np.isfinite(rate)]
    return {
        "median_bpm": round(float(np.median(shown)), 1),
        "lowest_bpm": round(float(shown.min()), 1),
        "highest_bpm": round(float(shown.max()), 1),
        "signal_loss": round(1 - len(shown) / len(rate), 3),
    }


def _spoken(seconds: float) -> str:
    return f"{seconds / 60:g} min" if seconds % 60 == 0 else f"{seconds:g} s"


_FINDERS: dict[AlertKind, Callable[[AlertRules, _Stretch], Iterator[Episode]]] = {
    AlertKind.LOW_RATE: _low_rate,
    AlertKind.HIGH_RATE: _high_rate,
    AlertKind.PROLONGED_DECELERATION: _prolonged_deceleration,
    AlertKind.REDUCED_VARIABILITY: _reduced_variability,
    AlertKind.T_QRS_RISE: _t_qrs_rise,
    AlertKind.SIGNAL_LOSS: _signal_loss,
}
