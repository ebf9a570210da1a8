"""Apply the rules to a trace, or to the trailing stretch of one that is still growing."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from dsp.alerts import decelerations, loss, rates, t_qrs, variation
from dsp.alerts.past import HISTORY_S
from dsp.alerts.rules import AlertKind, AlertRules
from dsp.alerts.stretch import Episode, MonitoredStretch
from dsp.alerts.sustained import LONGEST_DROPOUT_S, memory_s
from dsp.arrays import Floats
from dsp.morphology.types import MorphologyWindow
from dsp.patterns.contractions import as_source
from dsp.patterns.rhythm import assess_rhythm
from dsp.patterns.series import as_rate
from dsp.patterns.types import Contraction, ContractionSource, Event, Pattern
from dsp.result import RATE_HZ, QualityWindow, Result

_FINDERS: dict[AlertKind, Callable[[AlertRules, MonitoredStretch], Iterator[Episode]]] = {
    AlertKind.LOW_RATE: rates.low_rate,
    AlertKind.HIGH_RATE: rates.high_rate,
    AlertKind.PROLONGED_DECELERATION: decelerations.prolonged_deceleration,
    AlertKind.SIGNAL_LOSS: loss.signal_loss,
    AlertKind.REDUCED_VARIABILITY: variation.reduced_variability,
    AlertKind.T_QRS_RISE: t_qrs.t_qrs_rise,
    AlertKind.IRREGULAR_RHYTHM: variation.irregular_rhythm,
    AlertKind.MATERNAL_TACHYCARDIA: rates.maternal_tachycardia,
    AlertKind.SINUSOIDAL: variation.sinusoidal,
    AlertKind.REPEATED_DECELERATIONS: decelerations.repeated_decelerations,
    AlertKind.TACHYSYSTOLE: decelerations.tachysystole,
}
# A live service may try the slow kinds only once a minute: they look far back and change no faster.
FAST_KINDS = (
    AlertKind.LOW_RATE,
    AlertKind.HIGH_RATE,
    AlertKind.PROLONGED_DECELERATION,
    AlertKind.SIGNAL_LOSS,
)
SLOW_KINDS = tuple(kind for kind in _FINDERS if kind not in FAST_KINDS)


def lookback_s(rules: AlertRules, kinds: Collection[AlertKind] = FAST_KINDS + SLOW_KINDS) -> float:
    """Say how much of the trace before its new part `find_episodes` needs to judge that part.

    Parameters
    ----------
    rules : AlertRules
        Rules that are turned off need nothing.
    kinds : collection of AlertKind, optional
        The rules that will be tried; all by default.

    Returns
    -------
    float
        Seconds.

    Examples
    --------
    >>> lookback_s(AlertRules(), [AlertKind.LOW_RATE])
    540.0
    """
    return float(max((_lookback_s(rules, kind) for kind in _active(rules, kinds)), default=0))


def find_episodes(
    rules: AlertRules,
    fhr_bpm: ArrayLike,
    start_s: float = 0.0,
    morphology: Sequence[MorphologyWindow] = (),
    kinds: Collection[AlertKind] = FAST_KINDS + SLOW_KINDS,
    *,
    since_s: float = 0.0,
    mhr_bpm: ArrayLike | None = None,
    quality: Sequence[QualityWindow] = (),
    beats_s: ArrayLike | None = None,
    accepted: ArrayLike | None = None,
    contractions: Sequence[Contraction] | None = None,
    contraction_source: ContractionSource | str | None = ContractionSource.CHANNEL,
    decelerations: Sequence[Event] | None = None,
) -> tuple[Episode, ...]:
    """Find the episodes of a fetal heart-rate trace that meet the alert rules.

    On successive trailing stretches of `lookback_s` or more, one episode comes back
    with overlapping times, and may come back as critical. A rule whose input is not given raises nothing.
    All times, given and returned, count from the recording's start.

    Parameters
    ----------
    rules : AlertRules
        When to alert. ``AlertRules()`` has the defaults.
    fhr_bpm : array_like
        The fetal rate at 4 Hz; NaN, None or 0 is no signal.
    start_s : float, optional
        The time of its first value.
    morphology : sequence of MorphologyWindow, optional
        For the rule on T/QRS.
    kinds : collection of AlertKind, optional
        The rules to try; all by default.
    since_s : float, optional
        Leave out episodes that ended before this time, which makes a live pass several times cheaper.
    mhr_bpm : array_like, optional
        The mother's rate, on the same grid. It also shows that the patch works when the fetus is lost.
    quality : sequence of QualityWindow, optional
        Their flags mark motion and irregular rhythm.
    beats_s, accepted : array_like, optional
        Fetal beat times and which of them to trust, for irregular rhythm.
    contractions : sequence of Contraction, optional
        For late decelerations and tachysystole.
    contraction_source : {"channel", "electrical"}, optional
        Contractions from electrical activity count only where a rule asks for them.
    decelerations : sequence of Event, optional
        Those of the trace's `Pattern`, which saves finding them again.

    Returns
    -------
    tuple of Episode
        In the order that their rules were met.

    Raises
    ------
    DspError
        If a rate or the beats are not one series of numbers, or the source is unknown.

    Examples
    --------
    >>> (episode,) = find_episodes(AlertRules(), [140] * 400 + [70] * 400)
    >>> print(episode.kind, episode.severity, episode.met_at_s)
    low_rate critical 160.0
    """
    origin_s = math.floor(start_s / 60) * 60.0
    padding = round((start_s - origin_s) * RATE_HZ)
    rate, active = as_rate(fhr_bpm), _active(rules, kinds)
    if not len(rate):
        return ()

    def padded(values: Floats) -> Floats:
        whole = np.full(padding + len(rate), np.nan)
        whole[padding : padding + len(values)] = values[: len(rate)]
        return whole

    rhythm = None
    if beats_s is not None and AlertKind.IRREGULAR_RHYTHM in active:
        rhythm = assess_rhythm(beats_s, accepted, rate, start_s)
    stretch = MonitoredStretch(
        origin_s,
        padding,
        max(math.floor((since_s - origin_s) * RATE_HZ) - 1, 0),
        padded(rate),
        padded(np.empty(0) if mhr_bpm is None else as_rate(mhr_bpm, "mhr_bpm")),
        morphology,
        quality,
        rhythm.irregular if rhythm else (),
        sorted(contractions or (), key=lambda contraction: contraction.peak_s),
        as_source(contraction_source),
        decelerations,
    )
    found = [episode for kind in active for episode in _FINDERS[kind](rules, stretch)]
    return tuple(
        sorted((each for each in found if each.end_s >= since_s), key=lambda episode: episode.met_at_s)
    )


def find_episodes_in(
    rules: AlertRules, result: Result, pattern: Pattern | None = None
) -> tuple[Episode, ...]:
    """Find the episodes of a whole analysis, handing `find_episodes` all that it can use.

    Parameters
    ----------
    rules : AlertRules
        When to alert.
    result : Result
        What `dsp.analyze` returned.
    pattern : Pattern, optional
        Its contractions and decelerations are used.

    Returns
    -------
    tuple of Episode
        In the order that their rules were met.

    Raises
    ------
    DspError
        As `find_episodes` does.

    Examples
    --------
    >>> import dsp
    >>> result = dsp.analyze(dsp.simulate(20, 250, leads=1).recording, morphology=False)
    >>> find_episodes_in(AlertRules(), result)
    ()
    """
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
        decelerations=pattern.decelerations if pattern else None,
    )


def _active(rules: AlertRules, kinds: Collection[AlertKind]) -> list[AlertKind]:
    return [kind for kind in _FINDERS if kind in kinds and getattr(rules, kind).enabled]


def _lookback_s(rules: AlertRules, kind: AlertKind) -> float:
    duration_s: float = getattr(rules, kind).duration_s
    match kind:
        case AlertKind.LOW_RATE | AlertKind.HIGH_RATE | AlertKind.MATERNAL_TACHYCARDIA:
            return memory_s(duration_s, rates.REACH)
        case AlertKind.PROLONGED_DECELERATION | AlertKind.T_QRS_RISE:
            return HISTORY_S + duration_s + memory_s(duration_s)
        case AlertKind.REPEATED_DECELERATIONS:
            return HISTORY_S + duration_s
        case AlertKind.REDUCED_VARIABILITY:
            return memory_s(duration_s)
        case AlertKind.SIGNAL_LOSS:
            rule = rules.signal_loss
            duration_s = max(duration_s, rule.interrupted_s, rule.critical_s)
            duration_s = max(duration_s, 2 * rule.vanished_s, 2 * rule.critical_vanished_s)
    return duration_s + LONGEST_DROPOUT_S
