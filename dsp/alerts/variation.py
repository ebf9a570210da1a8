"""The rules on how the rate varies: too little, as a sine wave, or from beat to beat."""

from collections.abc import Iterator

import numpy as np

from dsp.alerts.rules import AlertKind, AlertRules
from dsp.alerts.stretch import SAMPLE_S, Episode, MonitoredStretch
from dsp.alerts.sustained import EpisodeIndices, find_mostly, find_sustained
from dsp.patterns.series import MINUTE
from dsp.patterns.variation import find_sinusoidal, minute_variability
from dsp.patterns.wording import spoken_duration
from dsp.result import Flag


def reduced_variability(rules: AlertRules, stretch: MonitoredStretch) -> Iterator[Episode]:
    rule = rules.reduced_variability
    swing = minute_variability(stretch.rate[: len(stretch.rate) // MINUTE * MINUTE])
    for span in find_sustained(swing < rule.below_bpm, np.isfinite(swing), 60.0, rule.duration_s):
        median_bpm = round(float(np.nanmedian(swing[span.start : span.stop])), 1)
        message = (
            f"Variability below {rule.below_bpm:g} bpm for {spoken_duration(rule.duration_s)} or more "
            f"(median {median_bpm:g} bpm)."
        )
        measured = {"variability_bpm": median_bpm}
        yield stretch.episode(AlertKind.REDUCED_VARIABILITY, rule, span, message, measured, step_s=60.0)


def sinusoidal(rules: AlertRules, stretch: MonitoredStretch) -> Iterator[Episode]:
    rule = rules.sinusoidal
    for event in find_sinusoidal(stretch.rate, rule.duration_s / 60):
        times_s = event.start_s, event.start_s + rule.duration_s, event.end_s
        span = EpisodeIndices(*(round(time_s / SAMPLE_S) for time_s in times_s))
        message = f"Sinusoidal fetal heart rate for {spoken_duration(rule.duration_s)} or more."
        measured = {"amplitude_bpm": event.amplitude_bpm or 0.0}
        yield stretch.episode(AlertKind.SINUSOIDAL, rule, span, message, measured)


def irregular_rhythm(rules: AlertRules, stretch: MonitoredStretch) -> Iterator[Episode]:
    """By the accepted beats, and by the quality flag, which also sees beats too uneven to be accepted."""
    rule = rules.irregular_rhythm
    flagged = [window for window in stretch.quality if Flag.IRREGULAR_RHYTHM in window.flags]
    uneven = stretch.mask([*flagged, *stretch.irregular])
    for span in find_mostly(uneven, SAMPLE_S, rule.duration_s, whole=False):
        message = f"Irregular fetal rhythm for over half of {spoken_duration(rule.duration_s)}."
        measured = {"irregular_share": round(float(uneven[span.start : span.stop].mean()), 3)}
        yield stretch.episode(AlertKind.IRREGULAR_RHYTHM, rule, span, message, measured)
