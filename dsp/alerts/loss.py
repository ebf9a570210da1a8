"""The rule on a fetal signal that is lost."""

from collections.abc import Iterator

import numpy as np

from dsp.alerts.rules import AlertKind, AlertRules
from dsp.alerts.stretch import SAMPLE_S, Episode, MonitoredStretch
from dsp.alerts.sustained import EpisodeIndices, find_mostly, first_met, merged
from dsp.arrays import Bools
from dsp.patterns.wording import spoken_duration
from dsp.result import RATE_HZ

MIN_HEARD_S = 10.0  # of fetal rate, before its absence can be called a vanishing
# Repeated dropouts meet their rule sooner than a single one, or the warning would wait for yet another.
REPEATED_SOONER = 0.8  # of `interrupted_s`
MIN_REPEATED_LOSS = 2 / 3  # of that time


def signal_loss(rules: AlertRules, stretch: MonitoredStretch) -> Iterator[Episode]:
    """A fetus that vanishes under a working patch is more pressing than a patch that has come off."""
    rule, lost = rules.signal_loss, ~stretch.seen
    lost[: stretch.padding] = False
    if not lost[stretch.fresh :].any():
        return
    interrupted = lost.copy()
    heard = np.flatnonzero(stretch.seen)[round(MIN_HEARD_S * RATE_HZ) :]
    interrupted[: heard[0] if len(heard) else None] = False
    vanished = interrupted & stretch.mother_is_clean
    early = find_mostly(vanished, SAMPLE_S, 2 * rule.vanished_s, whole=False)
    spans = [
        *early,
        *find_mostly(interrupted, SAMPLE_S, rule.interrupted_s),
        *_repeated_dropouts(interrupted, REPEATED_SOONER * rule.interrupted_s),
        *find_mostly(lost, SAMPLE_S, rule.duration_s),
    ]
    for span in merged(spans, SAMPLE_S):
        if span.stop <= stretch.fresh:
            continue
        critical = [
            *find_mostly(vanished, SAMPLE_S, 2 * rule.critical_vanished_s, whole=False),
            *find_mostly(lost, SAMPLE_S, rule.critical_s),
        ]
        share = float(lost[span.start : span.stop].mean())
        how_long = spoken_duration((span.stop - span.start) * SAMPLE_S)
        message = (
            f"No trustworthy fetal heart rate for {'' if share > 0.995 else f'{share:.0%} of '}{how_long}"
        )
        message += "." if first_met(span, early) is None else ", while the mother's heartbeat is clear."
        measured = {"signal_loss": round(share, 3)}
        yield stretch.episode(
            AlertKind.SIGNAL_LOSS, rule, span, message, measured, critical_at=first_met(span, critical)
        )


def _repeated_dropouts(lost: Bools, duration_s: float) -> list[EpisodeIndices]:
    spans = find_mostly(lost, SAMPLE_S, duration_s)
    return [span for span in spans if MIN_REPEATED_LOSS <= lost[span.start : span.met].mean() < 1]
