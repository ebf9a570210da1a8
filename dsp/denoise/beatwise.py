"""Denoisers that exploit the beat's periodicity. A lead without beats comes back unchanged."""

from collections.abc import Callable

import numpy as np

from dsp.adaptive import nlms, rls
from dsp.arrays import Floats
from dsp.detection import find_maternal_beats
from dsp.filters import moving_mean
from dsp.kalman import FEWEST_BEATS, Ensemble, Noise, follow_heart, repeat_mean_beat

VARIATION = 0.5  # of the mean beat's RMS: how much a heart's own beats may differ
UNUSUAL = 4.0  # times the usual power about the mean beat: an ectopic beat, which must survive
MISFIT_S = 0.1  # about a QRS
FOLLOW_HZ = 2.0  # where noise and variation are equal; the cleaner the lead, the faster it is followed
SHAPE, TIMING_S = 0.7, 0.002  # more process noise than for cancelling: the output is the estimate
TAPS = 3  # about the present sample: they fit each beat's height, delay and width
NLMS_STEP = 0.001  # small, since between beats the reference is silent and the step is divided by it
RLS_MEMORY_S = 2.0


def kalman(lead: Floats, fs: float, ensemble: Ensemble | None = None) -> Floats:
    """Follow the strongest heart in the lead with the extended filter, or with an ensemble."""
    beats = find_maternal_beats(lead, fs)
    if len(beats) < FEWEST_BEATS:
        return lead.copy()
    usual = repeat_mean_beat(lead, fs, beats)
    clarity = VARIATION * usual.std() / np.sqrt(np.median(_misfit(lead, usual, fs)))
    return follow_heart(lead, fs, beats, Noise(FOLLOW_HZ * clarity, SHAPE, TIMING_S, UNUSUAL), ensemble)


def adapt_by_nlms(lead: Floats, fs: float) -> Floats:
    return _adapt(lead, fs, lambda desired, reference: nlms(desired, reference, TAPS, NLMS_STEP))


def adapt_by_rls(lead: Floats, fs: float) -> Floats:
    forgetting = 1 - 1 / (RLS_MEMORY_S * fs)
    return _adapt(lead, fs, lambda desired, reference: rls(desired, reference, TAPS, forgetting))


def _adapt(lead: Floats, fs: float, predict: Callable[[Floats, Floats], Floats]) -> Floats:
    """The thesis names no reference input, and one lead has none. The lead's mean beat, repeated, serves.

    The filter learns each beat's departure from it, so that it starts from the mean beat and not from zero.
    Of what it cannot predict, the share that is likely the heart's own is put back.
    """
    beats = find_maternal_beats(lead, fs)
    if len(beats) < FEWEST_BEATS:
        return lead.copy()
    usual = repeat_mean_beat(lead, fs, beats)
    reference = usual.take(np.arange(len(lead)) + TAPS // 2, mode="clip")
    estimate = usual + predict(lead - usual, reference)
    misfit = _misfit(lead, estimate, fs)
    noise = np.minimum(misfit, UNUSUAL * np.median(misfit))
    return lead - (lead - estimate) * noise / (misfit + VARIATION**2 * usual.var())


def _misfit(lead: Floats, estimate: Floats, fs: float) -> Floats:
    return np.maximum(moving_mean((lead - estimate) ** 2, MISFIT_S * fs), np.finfo(np.float32).tiny)
