"""Read a whole trace."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import uniform_filter1d

from dsp.arrays import Floats
from dsp.errors import DspError
from dsp.patterns.baseline import STEP, trace_baseline
from dsp.patterns.category import with_category
from dsp.patterns.contractions import as_source, with_contractions
from dsp.patterns.events import (
    find_excursions,
    find_gaps_in_falls,
    find_outside_range,
    find_signal_gaps,
    find_sustained_highs,
    is_acceleration,
)
from dsp.patterns.reference import MODERATE_VARIABILITY_BPM, NORMAL_RATE_BPM
from dsp.patterns.rhythm import MIN_INTERVALS, Rhythm, assess_rhythm
from dsp.patterns.series import MINUTE, as_rate, in_rows, row_means
from dsp.patterns.types import (
    NOT_ASSESSABLE,
    Contraction,
    ContractionSource,
    Event,
    EventKind,
    NonStressTest,
    Pattern,
)
from dsp.patterns.variation import (
    find_sinusoidal,
    find_variation_episodes,
    minute_variability,
    minute_variation,
)
from dsp.result import RATE_HZ

# NICHD 2008: a baseline needs 2 min of level trace within 10 min.
BASELINE_SPAN = 10 * MINUTE
MIN_LEVEL = 2 * MINUTE
MIN_MINUTES = 2
MIN_READ = MINUTE  # of rates, before events are looked for
SAME_BASELINE_BPM = 25.0
MAX_LOSS = 0.5  # beyond this, what was seen cannot vouch for the whole trace
NST_SPAN_S = 1200.0
NST_MAX_LOSS = 0.2  # beyond this, accelerations may have been missed

_TRACE_FIGURES = ("baseline_bpm", "variability_bpm", "stv_ms", "ltv_ms")
_NO_BASELINE = "A baseline needs 2 minutes of level trace within 10 minutes."


def assess_fhr(
    fhr_bpm: ArrayLike,
    toco: ArrayLike | None = None,
    *,
    contractions: Iterable[Contraction] | None = None,
    contraction_source: ContractionSource | str = ContractionSource.CHANNEL,
    gestational_weeks: float | None = None,
    beats_s: ArrayLike | None = None,
    accepted: ArrayLike | None = None,
) -> Pattern:
    """Read a fetal heart-rate trace as a clinician reads a CTG.

    Parameters
    ----------
    fhr_bpm : array_like
        The rate at 4 Hz. NaN, None or 0 is no signal.
    toco : array_like, optional
        A contraction trace that starts with it, also at 4 Hz, in mmHg or a monitor's units.
    contractions : iterable of Contraction, optional
        Contractions already found. `toco` then only says for how long there was a signal.
    contraction_source : {"channel", "electrical"}, optional
        Whether they come from a contraction channel or from the uterus's electrical activity.
    gestational_weeks : float, optional
        Before 32 weeks smaller accelerations count. An unknown age counts as 32 weeks or more.
    beats_s : array_like, optional
        The time of each beat, which adds SDNN, RMSSD and irregular rhythm.
    accepted : array_like of bool, optional
        Which of those beats to trust; all by default.

    Returns
    -------
    Pattern
        Baseline, variability, events, contractions, and the overall `category` with its reasons.
        A figure that the signal cannot support is None.

    Raises
    ------
    DspError
        If a trace or the beats are not one series of numbers, or the age or the source is not valid.

    Examples
    --------
    >>> time_s = np.arange(4 * 1200) / 4
    >>> rate = 140 + 4 * np.sin(time_s / 7)
    >>> assess_fhr(rate)
    Pattern(normal, 20 min, baseline 140 bpm, accelerations: 0, decelerations: 0)
    >>> rate[4 * 600 : 4 * 960] -= 60
    >>> assess_fhr(rate).category_reasons
    ('A deceleration lasts 6 min 2 s, down to 76 bpm.',)
    """
    if gestational_weeks is not None and not math.isfinite(gestational_weeks):
        raise DspError(f"gestational_weeks must be a finite number or None, got {gestational_weeks}")
    rate = as_rate(fhr_bpm)
    known = np.isfinite(rate)
    rhythm = Rhythm() if beats_s is None else assess_rhythm(beats_s, accepted, rate)
    pattern = Pattern(
        duration_s=len(rate) / RATE_HZ,
        signal_loss=round(1 - float(known.mean()), 4) if len(rate) else 1.0,
        assessable=False,
        nst=NonStressTest(NOT_ASSESSABLE, _NO_BASELINE),
        gestational_weeks=None if gestational_weeks is None else float(gestational_weeks),
        median_bpm=round(float(np.median(rate[known])), 1) if known.any() else None,
        sdnn_ms=rhythm.sdnn_ms,
        rmssd_ms=rhythm.rmssd_ms,
        irregular_rhythm=rhythm.irregular,
        signal_gaps=find_signal_gaps(rate),
    )
    if known.sum() >= MIN_READ:
        pattern = _read_trace(pattern, rate)
    pattern = replace(pattern, reasons=_reasons(pattern, has_beats=beats_s is not None))
    return with_category(with_contractions(pattern, toco, contractions, as_source(contraction_source)))


def _read_trace(pattern: Pattern, rate: Floats) -> Pattern:
    baseline = trace_baseline(rate)
    rises, decelerations = find_excursions(rate, baseline, pattern.gestational_weeks)
    # A fall is reported even where too little is level for a baseline: that is when it matters most.
    pattern = replace(
        pattern,
        decelerations=decelerations,
        sustained_highs=find_sustained_highs(rate),
        gaps_in_falls=find_gaps_in_falls(pattern.signal_gaps, rate, baseline),
    )
    level = _without(rate, rises + decelerations)
    nearby = uniform_filter1d(np.isfinite(level) * float(BASELINE_SPAN), BASELINE_SPAN, mode="constant")
    supported = np.rint(nearby) >= MIN_LEVEL
    if not (counted := supported & np.isfinite(level)).any():
        return pattern
    series = row_means(in_rows(np.where(supported & np.isfinite(rate), baseline, np.nan), STEP))
    # An arrhythmia's jumps would pass for healthy variation and accelerations.
    uneven = pattern.irregular_rhythm
    regular = _without(rate, uneven)
    accelerations = tuple(
        rise
        for rise in rises
        if is_acceleration(rise, rate, baseline)
        and not any(e.start_s < rise.end_s and rise.start_s < e.end_s for e in uneven)
    )
    variation = minute_variation(regular, decelerations)
    swings = minute_variability(_without(level, uneven) - baseline)
    variability = _known_minutes(swings)
    short_ms, long_ms = _known_minutes(variation.short_ms), _known_minutes(variation.long_ms)
    assessable = pattern.signal_loss <= MAX_LOSS
    # The mean of two far-apart baselines would be a rate that the fetus never had.
    counted &= np.abs(baseline - np.quantile(baseline[counted], 0.5, method="lower")) <= SAME_BASELINE_BPM
    baseline_bpm = round(float(level[counted].mean()), 1)
    variability_bpm = None if variability is None else round(float(np.median(variability)), 1)
    return replace(
        pattern,
        assessable=assessable,
        nst=_non_stress_test(regular, accelerations),
        baseline_bpm=baseline_bpm,
        baseline_class=_classify(baseline_bpm, NORMAL_RATE_BPM, ("low", "normal", "high"), assessable),
        baseline_series_bpm=_plain(series),
        variability_series_bpm=_plain(swings),
        variability_bpm=variability_bpm,
        variability_class=_classify(
            variability_bpm, MODERATE_VARIABILITY_BPM, ("minimal", "moderate", "marked"), assessable
        ),
        stv_ms=None if short_ms is None else round(float(short_ms.mean()), 2),
        ltv_ms=None if long_ms is None else round(float(long_ms.mean()), 1),
        accelerations=accelerations,
        bradycardia=find_outside_range(EventKind.BRADYCARDIA, rate, baseline),
        tachycardia=find_outside_range(EventKind.TACHYCARDIA, rate, baseline),
        sinusoidal=find_sinusoidal(rate),
        high_variation=find_variation_episodes(
            EventKind.HIGH_VARIATION, variation.long_ms, pattern.duration_s
        ),
        low_variation=find_variation_episodes(EventKind.LOW_VARIATION, variation.long_ms, pattern.duration_s),
    )


def _plain(series_bpm: Floats) -> tuple[float | None, ...]:
    return tuple(None if math.isnan(bpm) else round(bpm, 1) for bpm in series_bpm.tolist())


def _without(rate: Floats, events: tuple[Event, ...]) -> Floats:
    level = rate.copy()
    for event in events:
        level[max(round(event.start_s * RATE_HZ), 0) : max(round(event.end_s * RATE_HZ), 0)] = np.nan
    return level


def _known_minutes(minutes: Floats) -> Floats | None:
    known = minutes[np.isfinite(minutes)]
    return known if len(known) >= MIN_MINUTES else None


def _classify(
    value: float | None, usual: tuple[float, float], names: tuple[str, ...], assessable: bool
) -> str:
    """A sparse trace may show that something is wrong, but not that all is well."""
    if value is None:
        return NOT_ASSESSABLE
    if usual[0] <= round(value) <= usual[1]:
        return names[1] if assessable else NOT_ASSESSABLE
    return names[0] if value < usual[0] else names[2]


def _non_stress_test(rate: Floats, accelerations: tuple[Event, ...]) -> NonStressTest:
    seen = np.concatenate([[0], np.cumsum(np.isfinite(rate))])
    span = min(int(NST_SPAN_S * RATE_HZ), len(rate))
    seen_share = (seen[span:] - seen[:-span]) / span  # of the span that starts at each sample
    for first, second in pairwise(accelerations):
        if second.end_s - first.start_s <= NST_SPAN_S:
            holding_both = slice(
                max(round(second.end_s * RATE_HZ) - span, 0), round(first.start_s * RATE_HZ) + 1
            )
            if seen_share[holding_both].max() >= 1 - MAX_LOSS:
                return NonStressTest("reactive", "Two accelerations within 20 minutes.", second.end_s)
    if span < NST_SPAN_S * RATE_HZ:
        return NonStressTest(
            NOT_ASSESSABLE, "Under 20 minutes were recorded, without two clear accelerations."
        )
    if seen_share.max() < 1 - NST_MAX_LOSS:
        return NonStressTest(
            NOT_ASSESSABLE, f"Over {NST_MAX_LOSS:.0%} of every 20 minutes is lost or irregular."
        )
    return NonStressTest("non-reactive", "No two accelerations within 20 minutes.")


def _reasons(pattern: Pattern, has_beats: bool) -> dict[str, str]:
    few_minutes = f"Fewer than {MIN_MINUTES} minutes have enough regular signal outside events."
    why = _NO_BASELINE if pattern.baseline_bpm is None else few_minutes
    reasons = {name: why for name in _TRACE_FIGURES if getattr(pattern, name) is None}
    if not pattern.assessable:
        lost = f"Over {MAX_LOSS:.0%} of the trace has no signal."
        reasons["assessable"] = lost if pattern.signal_loss > MAX_LOSS else _NO_BASELINE
    if pattern.sdnn_ms is None:
        few_beats = f"Fewer than {MIN_INTERVALS} consecutive normal intervals were accepted."
        reasons["sdnn_ms"] = reasons["rmssd_ms"] = few_beats if has_beats else "No beat times were given."
    return reasons
