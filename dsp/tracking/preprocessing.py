"""One window with the mother taken out: what the search for the fetus, and the judging of it, start from."""

from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Floats
from dsp.filters import highpass, moving_mean, remove_mains, resample
from dsp.method import Leads
from dsp.tracking.identity import NO_MOTHER, separate_mother
from dsp.tracking.kernels import FS, as_float32
from dsp.tracking.noise import STEP
from dsp.tracking.tracker import Track

HIGHPASS_HZ = 3.0
WILD = 60.0  # times a lead's 95th percentile: no heartbeat, and it would drown the arithmetic
GAP_GUARD_S = 0.04  # the filters smear the edge of a gap about this far


@dataclass(frozen=True)
class PreprocessedWindow:
    """Leads x samples at the working rate, float32, in units of `unit_uv` for each lead.

    `valid` is 1 where a sample was recorded and 0 where it was bridged. `hum` is the mains removed,
    and `wander` what the high-pass removed, at every `STEP`th sample.
    """

    leads: Floats
    maternal: Floats
    residual: Floats
    valid: Floats
    hum: Floats
    wander: Floats
    unit_uv: Floats
    mother: Track

    def without(self, maternal: Floats) -> "PreprocessedWindow":
        """The same leads, with this as the mother's ECG."""
        return replace(
            self, maternal=as_float32(maternal), residual=as_float32((self.leads - maternal) * self.valid)
        )


def preprocess(window: Leads) -> PreprocessedWindow:
    """Condition the abdominal leads, find the mother and cancel her."""
    preprocessed = condition(window)
    mother, maternal = separate_mother(preprocessed.leads, preprocessed.valid, preprocessed.unit_uv[:, 0])
    return replace(preprocessed, mother=mother).without(maternal)


def condition(window: Leads) -> PreprocessedWindow:
    """The leads at the working rate, without wander or hum, as if there were no mother."""
    resampled = resample(window.abdominal, window.fs, FS)
    resampled = resampled[:, : resampled.shape[1] // STEP * STEP]
    humming = highpass(resampled, FS, HIGHPASS_HZ)
    clean = remove_mains(humming, FS)
    sizes = np.sort(np.abs(clean[:, ::3]), axis=1)
    unit_uv = np.maximum(sizes[:, [int(0.95 * sizes.shape[1])]], 1e-4 * sizes[:, -1:] + 1e-12)
    leads = as_float32(np.clip(clean / unit_uv, -WILD, WILD))
    valid = _valid(window, leads.shape[1]) * (np.abs(leads) < WILD)
    hum = as_float32((humming - clean) / unit_uv)
    wander = (resampled - humming)[:, ::STEP] / unit_uv
    return PreprocessedWindow(
        leads, np.zeros_like(leads), leads * valid, valid, hum, wander, unit_uv, NO_MOTHER
    )


def _valid(window: Leads, n_samples: int) -> Floats:
    if window.recorded is None:
        return np.ones((len(window.abdominal), n_samples), np.float32)
    source = np.minimum(np.arange(n_samples) * (window.fs / FS), window.recorded.shape[1] - 1).astype(int)
    # A sample or two that went missing is bridged well enough.
    return as_float32(moving_mean(as_float32(window.recorded[:, source]), 2 * GAP_GUARD_S * FS) > 0.8)
