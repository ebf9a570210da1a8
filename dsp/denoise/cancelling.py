"""Adaptive noise cancelling (Widrow et al. 1975), for a recording with a channel of the noise alone."""

from dsp.adaptive import nlms, rls
from dsp.arrays import Floats

TAPS = 4
NLMS_STEP = 0.005
RLS_MEMORY_S = 10.0  # many beats, or the weights would start to fit the ECG itself


def cancel_by_nlms(lead: Floats, noise: Floats, fs: float) -> Floats:
    return lead - nlms(lead, noise, TAPS, NLMS_STEP)


def cancel_by_rls(lead: Floats, noise: Floats, fs: float) -> Floats:
    return lead - rls(lead, noise, TAPS, 1 - 1 / (RLS_MEMORY_S * fs))
