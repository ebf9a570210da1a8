"""The rules on a rate that is too low or too high, the fetus's or the mother's."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.alerts.rules import AlertKind, AlertRules, Rule
from dsp.alerts.stretch import SAMPLE_S, Episode, MonitoredStretch
from dsp.alerts.sustained import (
    MIN_AGREEING,
    MIN_SEEN,
    EpisodeIndices,
    count_before,
    find_sustained,
    first_met,
    merged,
)
from dsp.arrays import Bools, Floats, Ints
from dsp.patterns.reference import PATHOLOGICAL_BELOW_BPM, TACHYARRHYTHMIA_BPM
from dsp.patterns.series import MINUTE, in_rows, long_runs, row_quantiles, runs
from dsp.patterns.wording import spoken_duration
from dsp.result import RATE_HZ

CRITICAL_BELOW_BPM = PATHOLOGICAL_BELOW_BPM
CRITICAL_ABOVE_BPM = TACHYARRHYTHMIA_BPM
EXTREME_BELOW_BPM = 65.0  # under this, half of the rule's duration is enough
EXTREME_ABOVE_BPM = 210.0  # over this, a fifth of it
OUT_OF_FALL_BPM = 20.0  # this far over the rule's threshold, a fall has not begun or is over
REACH = 3.0  # a rate that is seen for only a sixth of the time still meets its rule

# A signal that is lost during a fall is taken to be still falling.
LOST_IN_FALL_S = 20.0
LOST_BELOW_BPM = 80.0  # from here up the patch must be known to work: traces often drop out in a mild dip
MIN_LOW_S = 5.0  # of the 15 s before the loss, where it is not; Doppler monitors halve the rate for a moment
FALL_BPM, FALL_WITHIN = 25.0, 2 * MINUTE
LOST_EARLY_IN_FALL_S = 45.0  # the wait if the rate had fallen, but was still over `CRITICAL_BELOW_BPM`
LOST_RECALLED = 5 * MINUTE  # an older gap cannot be what joins a new part to its episode
RECOVERING_BPM = 10.0  # the last rate is this far over that of the 10 s before


def low_rate(rules: AlertRules, stretch: MonitoredStretch) -> Iterator[Episode]:
    """One episode for one fall, whichever of its signs came first: its length, its depth or its loss."""
    rule, rate, seen = rules.low_rate, stretch.rate, stretch.seen
    critical_bpm = min(CRITICAL_BELOW_BPM, rule.below_bpm)
    if (rate[stretch.fresh :] >= rule.below_bpm + OUT_OF_FALL_BPM).all():
        return
    lost, low = list(_lost_in_falls(stretch, critical_bpm)), rate < rule.below_bpm
    # An episode that is met by its worst window ends with that window, a little after its last low rate.
    reaches = stretch.fresh - round(rule.duration_s * RATE_HZ)
    if not low[max(reaches, 0) :].any() and not any(span.stop > stretch.fresh for span in lost):
        return
    deep, extreme = rate < critical_bpm, rate < min(EXTREME_BELOW_BPM, critical_bpm)
    critical = [
        *find_sustained(deep, seen, SAMPLE_S, rule.duration_s, REACH),
        *find_sustained(extreme, seen, SAMPLE_S, rule.duration_s / 2, REACH),
        # A deep fall also counts if it reaches the duration only with its slopes.
        *_windows(
            deep, seen, rule.duration_s, within=~(rate >= rule.below_bpm + OUT_OF_FALL_BPM), ending=~low
        ),
    ]
    sustained = find_sustained(low, seen, SAMPLE_S, rule.duration_s, REACH)
    for span in merged([*sustained, *critical, *lost], SAMPLE_S):
        if span.stop <= stretch.fresh:
            continue
        seen_at = first_met(span, critical + worst_windows(deep, seen, span, rule.duration_s))
        lost_at = first_met(span, lost)
        measured = rate_evidence(rate[span.start : span.stop], min)
        message = _beyond(f"below {rule.below_bpm:g}", rule, first_met(span, sustained), measured)
        if lost_at is not None and (seen_at is None or not seen[span.stop - 1]):
            message = (
                f"Fetal heart rate fell to {measured['lowest_bpm']:.0f} bpm, and then the signal was lost."
            )
            measured["ends_lost"] = 1.0
        if seen_at is None and lost_at is not None:
            measured["lost_s"] = np.count_nonzero(~seen[span.start : span.stop]) * SAMPLE_S
        critical_at = min((at for at in (seen_at, lost_at) if at is not None), default=None)
        yield stretch.episode(AlertKind.LOW_RATE, rule, span, message, measured, critical_at=critical_at)


def high_rate(rules: AlertRules, stretch: MonitoredStretch) -> Iterator[Episode]:
    rule, rate, seen = rules.high_rate, stretch.rate, stretch.seen
    high = rate > rule.above_bpm
    if not high[stretch.fresh :].any():
        return
    sustained = find_sustained(high, seen, SAMPLE_S, rule.duration_s, REACH)
    extreme = find_sustained(high & (rate > EXTREME_ABOVE_BPM), seen, SAMPLE_S, rule.duration_s / 5, REACH)
    for span in merged(sustained + extreme, SAMPLE_S):
        measured = rate_evidence(rate[span.start : span.stop], max)
        racing = rate > max(CRITICAL_ABOVE_BPM, rule.above_bpm)
        critical = extreme + worst_windows(racing, seen, span, rule.duration_s)
        critical += find_sustained(racing, seen, SAMPLE_S, min(rule.duration_s, 60), REACH)
        message = _beyond(f"above {rule.above_bpm:g}", rule, first_met(span, sustained), measured)
        yield stretch.episode(
            AlertKind.HIGH_RATE, rule, span, message, measured, critical_at=first_met(span, critical)
        )


def maternal_tachycardia(rules: AlertRules, stretch: MonitoredStretch) -> Iterator[Episode]:
    rule, rate = rules.maternal_tachycardia, stretch.maternal_rate
    # A median over 5 s, because single beats stray under the threshold when the rate is just over it.
    level = row_quantiles(in_rows(rate, 5 * RATE_HZ), [0.5], 1)[0]
    for span in find_sustained(level > rule.above_bpm, np.isfinite(level), 5.0, rule.duration_s, REACH):
        median_bpm = round(float(np.nanmedian(level[span.start : span.stop])), 1)
        message = (
            f"The mother's heart rate is above {rule.above_bpm:g} bpm for "
            f"{spoken_duration(rule.duration_s)} or more (median {median_bpm:.0f} bpm)."
        )
        yield stretch.episode(
            AlertKind.MATERNAL_TACHYCARDIA, rule, span, message, {"median_bpm": median_bpm}, step_s=5.0
        )


def worst_windows(holds: Bools, seen: Bools, span: EpisodeIndices, duration_s: float) -> list[EpisodeIndices]:
    """The minutes of an episode in which `holds` is mostly true; shorter times if its rule is shorter."""
    within = np.zeros(len(holds), dtype=bool)
    within[span.start : span.stop] = holds[span.start : span.stop]
    return _windows(within, seen, min(duration_s, 60))


def rate_evidence(rate: Floats, worst: Callable[[list[float]], float]) -> dict[str, float]:
    """Figures of an episode's rates. Its worst minute is the `worst` median of those 10 s apart."""
    shown = np.sort(rate[np.isfinite(rate)])
    median_bpm = float(shown[len(shown) // 2])
    medians: list[float] = []
    if len(rate) >= MINUTE:
        minutes = sliding_window_view(rate, MINUTE)[:: -10 * RATE_HZ]
        found = row_quantiles(minutes, [0.5], MINUTE / REACH / 2)[0]
        medians = found[np.isfinite(found)].tolist()
    return {
        "median_bpm": round(median_bpm, 1),
        "worst_minute_bpm": round(worst([median_bpm, *medians]), 1),
        "lowest_bpm": round(float(shown[0]), 1),
        "highest_bpm": round(float(shown[-1]), 1),
        "signal_loss": round(1 - len(shown) / len(rate), 3),
    }


def _beyond(limit: str, rule: Rule, sustained_at: int | None, measured: dict[str, float]) -> str:
    lasting = "" if sustained_at is None else f" for {spoken_duration(rule.duration_s)} or more"
    return (
        f"Fetal heart rate {limit} bpm{lasting} ({measured['worst_minute_bpm']:.0f} bpm in its worst minute)."
    )


def _windows(
    holds: Bools, seen: Bools, width_s: float, within: Bools | None = None, ending: Bools | None = None
) -> list[EpisodeIndices]:
    """Windows that were half seen, with `holds` true for most of that.

    If given, `within` must be true throughout a window and `ending` at its last sample.
    """
    width, at = max(round(width_s * RATE_HZ), 1), np.flatnonzero(holds)
    if len(at) < MIN_SEEN * MIN_AGREEING * width:
        return []
    first = max(int(at[0]) - width, 0)

    def counts(mask: Bools) -> Ints:
        before = count_before(mask[first : at[-1] + width])
        return before[width:] - before[:-width]

    n_seen = counts(seen)
    met = (n_seen >= MIN_SEEN * width) & (counts(holds) >= MIN_AGREEING * n_seen)
    if within is not None:
        met &= counts(within) == width
    if ending is not None:
        met &= ending[first + width - 1 :][: len(met)]
    found = []
    for start, stop in (first + runs(met)).tolist():
        held = at[np.searchsorted(at, start) : np.searchsorted(at, stop - 1 + width)]
        found.append(EpisodeIndices(int(held[0]), start + width, max(int(held[-1]) + 1, start + width)))
    return found


def _lost_in_falls(stretch: MonitoredStretch, critical_bpm: float) -> Iterator[EpisodeIndices]:
    """Each gap that began while the rate was down and not yet recovering."""
    rate, wait = stretch.rate, round(LOST_IN_FALL_S * RATE_HZ)
    for start, stop in long_runs(~stretch.seen, wait).tolist():
        if start <= stretch.padding or stop < stretch.fresh - LOST_RECALLED:
            continue
        before = rate[max(start - FALL_WITHIN, 0) : start]
        shown = before[np.isfinite(before)]
        last_bpm = _median(shown[-2 * RATE_HZ :])
        fell = last_bpm <= min(_median(shown) - FALL_BPM, critical_bpm + OUT_OF_FALL_BPM) or (
            last_bpm < critical_bpm and (shown.max() >= last_bpm + FALL_BPM or len(shown) >= MINUTE / 2)
        )
        if not fell or last_bpm > _median(shown[-10 * RATE_HZ :]) + RECOVERING_BPM:
            continue
        needed = wait if last_bpm < critical_bpm else round(LOST_EARLY_IN_FALL_S * RATE_HZ)
        patch_works = stretch.mother_is_clean[start : start + needed].sum() >= MIN_SEEN * needed
        low_s = np.count_nonzero(before[-15 * RATE_HZ :] < critical_bpm) * SAMPLE_S
        surely_low = last_bpm < min(LOST_BELOW_BPM, critical_bpm) and low_s >= MIN_LOW_S
        if stop - start >= needed and (patch_works or surely_low):
            yield EpisodeIndices(start - max(round(low_s * RATE_HZ), 1), start + needed, stop)


def _median(values: Floats) -> float:
    """Several times faster than `np.median` on a few values."""
    return float(np.sort(values)[len(values) // 2])
