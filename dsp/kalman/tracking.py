"""From a lead and a heart's beats to that heart's ECG."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats, Ints
from dsp.cancellation.cycles import align_beats
from dsp.kalman.filters import ekf, enkf
from dsp.kalman.model import Noise, fit_model, mean_beat
from dsp.kalman.phase import cardiac_phase

MEMBERS = 70  # the thesis found no gain beyond this
KERNELS = 20  # the thesis's five leave more of a maternal QRS behind than there is of the fetal one
FEWEST_BEATS = 3  # to average

# Little process noise: whatever the maternal filter follows is subtracted from the fetal ECG too.
CANCELLING = Noise(follow_hz=4.0, shape=0.3, timing_s=0.001)


@dataclass(frozen=True)
class Ensemble:
    """Asks for the ensemble filter in place of the extended one."""

    members: int = MEMBERS
    seed: int = 0


def follow_heart(
    lead: Floats,
    fs: float,
    beats: Ints,
    noise: Noise,
    ensemble: Ensemble | None = None,
    kernels: int = KERNELS,
) -> Floats:
    """The ECG, within `lead`, of the heart that beats at the sample indices `beats`.

    With too few beats to model there is no such heart, and the answer is zeros.
    """
    lead = np.ascontiguousarray(lead, dtype=np.float64)
    beats = np.unique(np.asarray(beats, dtype=np.int64))
    if len(beats) < FEWEST_BEATS:
        return np.zeros_like(lead)
    phase = _observe_phase(lead, fs, beats)
    model = fit_model(lead, phase, fs, kernels, noise)
    if ensemble is None:
        return ekf(lead, phase, model)
    return enkf(lead, phase, model, ensemble.members, ensemble.seed)


def repeat_mean_beat(lead: Floats, fs: float, beats: Ints) -> Floats:
    """The lead's mean beat at each of `beats`, of which there are `FEWEST_BEATS` or more."""
    phase = _observe_phase(lead, fs, beats)
    bins = round(float(np.median(np.diff(beats))))
    return np.interp(phase, np.arange(bins) / bins, mean_beat(lead, phase, bins), period=1)


def _observe_phase(lead: Floats, fs: float, beats: Ints) -> Floats:
    return cardiac_phase(np.unique(align_beats(lead[None], fs, beats)), len(lead))


def cancel_with_ekf(leads: Floats, fs: float, maternal_beats: Ints) -> Floats:
    """Leads x samples without the mother, whose beats are at the sample indices `maternal_beats`."""
    return np.array([lead - follow_heart(lead, fs, maternal_beats, CANCELLING) for lead in leads])
