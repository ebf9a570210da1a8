"""The rule on a rise in T/QRS."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from dsp.alerts.past import REFERENCE_STEP_S, reference_of
from dsp.alerts.rules import AlertKind, AlertRules
from dsp.alerts.stretch import Episode, MonitoredStretch
from dsp.alerts.sustained import find_sustained, memory_s
from dsp.morphology.types import MorphologyWindow
from dsp.patterns.wording import spoken_duration
from dsp.result import RATE_HZ

SAME_VIEW = 0.85  # the least cosine between two mixes of the leads that count as one
LARGEST_UNCERTAINTY = 0.5  # of the T/QRS rise that is looked for; noisier windows are left out


def t_qrs_rise(rules: AlertRules, stretch: MonitoredStretch) -> Iterator[Episode]:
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
    before = reference_of(stretch, at_most, rule.duration_s, memory_s(rule.duration_s), view)
    risen = np.round(size - before, 3) >= rule.rise
    for span in find_sustained(risen, np.isfinite(at_most), REFERENCE_STEP_S, rule.duration_s):
        was, now = float(before[span.start]), float(np.nanmedian(size[span.start : span.stop]))
        message = (
            f"T/QRS rose from {was:.2f} to {now:.2f} for {spoken_duration(rule.duration_s)} or more. "
            "This sign is not validated on abdominal leads."
        )
        measured = {"baseline_t_qrs": round(was, 3), "t_qrs": round(now, 3)}
        yield stretch.episode(kind, rule, span, message, measured, step_s=REFERENCE_STEP_S)


def _views(windows: Sequence[MorphologyWindow]) -> Iterator[tuple[int, MorphologyWindow]]:
    """Number the mixes of leads. T/QRS depends on the mix, so it is compared only within one."""
    number, last = 0, None
    for window in windows:
        if any(window.lead_weights):
            mix = np.array(window.lead_weights) / np.linalg.norm(window.lead_weights)
            number += last is not None and abs(mix @ last) < SAME_VIEW
            last = mix
        yield number, window
