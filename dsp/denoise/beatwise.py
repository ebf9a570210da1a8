"""Denoisers that lean on the heartbeat's repetition. A lead without beats comes back unchanged."""

from collections.abc import Callable

from dsp.adaptive import nlms, rls
from dsp.arrays import Floats
from dsp.detection import find_maternal_beats
from dsp.kalman import FEWEST_BEATS, Ensemble, Noise, follow_heart, repeat_mean_beat

DENOISING = Noise(follow_hz=2.0, shape=0.3, timing_s=0.002, unusual=4.0)
TAPS = 3  # about the present sample: they fit each beat's height, delay and width
NLMS_STEP = 0.01
RLS_MEMORY_S = 2.0


def kalman(lead: Floats, fs: float, ensemble: Ensemble | None = None) -> Floats:
    """Follow the strongest heart in the lead with the extended filter, or with an ensemble."""
    beats = find_maternal_beats(lead, fs)
    if len(beats) < FEWEST_BEATS:
        return lead.copy()
    return follow_heart(lead, fs, beats, DENOISING, ensemble)


def adapt_by_nlms(lead: Floats, fs: float) -> Floats:
    return _adapt(lead, fs, lambda desired, reference: nlms(desired, reference, TAPS, NLMS_STEP))


def adapt_by_rls(lead: Floats, fs: float) -> Floats:
    forgetting = 1 - 1 / (RLS_MEMORY_S * fs)
    return _adapt(lead, fs, lambda desired, reference: rls(desired, reference, TAPS, forgetting))


def _adapt(lead: Floats, fs: float, predict: Callable[[Floats, Floats], Floats]) -> Floats:
    """The thesis names no reference input, and one lead has none. The lead's mean beat, repeated, serves.

    The filter learns each beat's departure from it, so that it starts from the mean beat and not from zero.
    """
    beats = find_maternal_beats(lead, fs)
    if len(beats) < FEWEST_BEATS:
        return lead.copy()
    usual = repeat_mean_beat(lead, fs, beats)
    return usual + predict(lead - usual, usual.take(range(TAPS // 2, len(lead) + TAPS // 2), mode="clip"))
