"""One window with the mother taken out: what the search for the fetus, and the judging of it, start from."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats
from dsp.auto.cancelling import estimate_mother
from dsp.auto.kernels import FS, quantile, singles
from dsp.auto.mother import find_mother
from dsp.auto.tracker import Track
from dsp.auto.whitening import noise_spectrum, whitening_taps
from dsp.filters import highpass, moving_mean, remove_mains, resample
from dsp.methods.base import Leads

HIGHPASS_HZ = 3.0
GAP_GUARD_S = 0.04  # the filters smear the edge of a gap about this far


@dataclass(frozen=True)
class Scene:
    """Leads x samples at the working rate, float32, in units of `unit_uv` for each lead.

    `valid` is 1 where a sample was recorded and 0 where it was bridged. `hum` is the mains removed.
    """

    leads: Floats
    maternal: Floats
    residual: Floats
    valid: Floats
    hum: Floats
    unit_uv: Floats
    mother: Track


def set_scene(window: Leads) -> Scene:
    """Condition the abdominal leads, find the mother and cancel her."""
    humming = highpass(resample(window.abdominal, window.fs, FS), FS, HIGHPASS_HZ)
    clean = remove_mains(humming, FS)
    unit_uv = quantile(np.abs(clean[:, ::3]), 0.95)[:, None]
    unit_uv = np.maximum(unit_uv, 1e-4 * np.abs(clean).max(axis=1, keepdims=True) + 1e-12)
    leads = singles(clean / unit_uv)
    valid = _valid(window, leads.shape[1])
    spectrum = noise_spectrum(leads, valid)
    mother = find_mother(leads, valid, spectrum)
    maternal = estimate_mother(leads, mother.beats_s, whitening_taps(spectrum, (8.0, 80.0)))
    hum = singles((humming - clean) / unit_uv)
    return Scene(leads, maternal, (leads - maternal) * valid, valid, hum, unit_uv, mother)


def _valid(window: Leads, n_samples: int) -> Floats:
    if window.recorded is None:
        return np.ones((len(window.abdominal), n_samples), np.float32)
    source = np.minimum(np.arange(n_samples) * (window.fs / FS), window.recorded.shape[1] - 1).astype(int)
    # A sample or two that went missing is bridged well enough.
    return singles(moving_mean(window.recorded[:, source], 2 * GAP_GUARD_S * FS) > 0.8)
