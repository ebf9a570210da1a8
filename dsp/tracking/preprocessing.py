"""One window with the mother taken out: what the search for the fetus, and the judging of it, start from."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dsp.arrays import Bools, Floats, Ints
from dsp.filters import bandpass, bridge_gaps, highpass, moving_mean, remove_mains, resample
from dsp.method import Leads
from dsp.tracking.cancelling import QRS_HALF, estimate_mother
from dsp.tracking.identity import NO_MOTHER, fitting_gain, separate_mother
from dsp.tracking.kernels import FS, as_float32, epoch, to_samples
from dsp.tracking.noise import SPIKE_BAND_HZ, STEP, apply_gain, whitening_gain
from dsp.tracking.qrs import QrsFeatures, qrs_features
from dsp.tracking.spike_trains import estimate_spike_trains
from dsp.tracking.tracker import Track

HIGHPASS_HZ = 3.0
WILD = 60.0  # times a lead's 95th percentile: no heartbeat, and it would swamp float32 sums
NO_HEART = 3.0  # power of her average QRS, over that which averaging noise alone would leave
GAUSSIAN_KURTOSIS = 3.6  # 3, with room for chance
SHORT_GAP_S = 0.13  # three radio packets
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
    locked_fetus: bool = False  # one that beats in step with her has been taken out of `maternal`

    @cached_property
    def mother_qrs(self) -> QrsFeatures:
        return qrs_features(self.leads, self.mother.beats_s)

    @cached_property
    def usable_leads(self) -> Ints:
        """Those with any valid sample, or else all."""
        usable = self.valid.any(axis=1)
        return np.flatnonzero(usable | ~usable.any())

    def without(self, maternal: Floats) -> "PreprocessedWindow":
        """The same leads, with this as the mother's ECG."""
        return replace(
            self, maternal=as_float32(maternal), residual=as_float32((self.leads - maternal) * self.valid)
        )


def preprocess(window: Leads, mother_uv: Floats | None = None) -> PreprocessedWindow:
    """Condition the abdominal leads, find the mother and cancel her. `mother_uv` is her known beat."""
    preprocessed = condition(window)
    unit_uv = preprocessed.unit_uv
    known = None if mother_uv is None else mother_uv / unit_uv
    mother, maternal = separate_mother(preprocessed.leads, preprocessed.valid, unit_uv[:, 0], known)
    preprocessed = replace(preprocessed, mother=mother).without(maternal)
    if window.recorded is not None and len(mother.beats_s):
        preprocessed = _fill_short_gaps(preprocessed, _recorded(window, maternal.shape[1]), known)
    preprocessed = _without_empty_leads(preprocessed)
    spikes = estimate_spike_trains(preprocessed.residual, mother.beats_s)
    if spikes is None:
        return preprocessed
    return replace(preprocessed, residual=preprocessed.residual - spikes)


def _without_empty_leads(window: PreprocessedWindow) -> PreprocessedWindow:
    """Give no weight to a lead that holds neither the mother nor anything as peaked as a heartbeat."""
    if len(window.leads) == 1 or len(window.mother.beats_s) < 3:
        return window
    qrs = epoch(window.leads, to_samples(window.mother.beats_s), QRS_HALF, QRS_HALF)
    hers = np.mean(qrs.mean(axis=1) ** 2, axis=1) / (np.mean(qrs**2, axis=(1, 2)) + 1e-12)
    empty = hers < NO_HEART / len(window.mother.beats_s)
    if empty.any():
        power = bandpass(window.residual, FS, *SPIKE_BAND_HZ) ** 2
        empty &= np.mean(power**2, axis=1) < GAUSSIAN_KURTOSIS * np.mean(power, axis=1) ** 2
    if empty.all() or not empty.any():
        return window
    kept = as_float32(~empty[:, None])
    return replace(window, residual=window.residual * kept, valid=window.valid * kept)


def _fill_short_gaps(window: PreprocessedWindow, recorded: Bools, known: Floats | None) -> PreprocessedWindow:
    """Cancel her again, with her own ECG in each short gap instead of a straight line.

    A line across part of her QRS spoils her template, and rings in the filters well beyond the gap.
    """
    filled = ~recorded & without_short_gaps(recorded, FS)
    if not filled.any():
        return window
    lacking = window.maternal - bridge_gaps(np.where(filled, np.nan, window.maternal))
    leads = as_float32(window.leads + highpass(lacking, FS, HIGHPASS_HZ))
    leads = np.where(
        filled, window.maternal + bridge_gaps(np.where(filled, np.nan, leads - window.maternal)), leads
    )
    leads, whole = as_float32(leads), _valid(recorded | filled) * (np.abs(leads) < WILD)
    white = apply_gain(leads, fitting_gain(whitening_gain(leads, whole)))
    maternal = estimate_mother(leads, whole, window.mother.beats_s, white, known)
    # The residual stays smooth across the gaps, where zeros would make steps.
    residual = as_float32((leads - maternal) * whole)
    return replace(
        window, leads=leads, maternal=maternal, residual=residual, valid=as_float32(whole * recorded)
    )


def without_short_gaps(recorded: Bools, fs: float) -> Bools:
    """`recorded`, and also True in each gap that is too short to hide more than one beat."""
    closed = np.atleast_2d(recorded).copy()
    for row in closed:
        for start, stop in np.flatnonzero(np.diff(~row, prepend=False, append=False)).reshape(-1, 2):
            row[start:stop] = stop - start <= SHORT_GAP_S * fs
    return closed.reshape(recorded.shape)


def condition(window: Leads) -> PreprocessedWindow:
    """The leads at the working rate, without wander or hum, as if there were no mother."""
    resampled = resample(window.abdominal, window.fs, FS)
    resampled = resampled[:, : resampled.shape[1] // STEP * STEP]
    humming = highpass(resampled, FS, HIGHPASS_HZ)
    clean = remove_mains(humming, FS)
    sizes = np.sort(np.abs(clean[:, ::3]), axis=1)
    unit_uv = np.maximum(sizes[:, [int(0.95 * sizes.shape[1])]], 1e-4 * sizes[:, -1:] + 1e-12)
    leads = as_float32(np.clip(clean / unit_uv, -WILD, WILD))
    valid = _valid(_recorded(window, leads.shape[1])) * (np.abs(leads) < WILD)
    hum = as_float32((humming - clean) / unit_uv)
    wander = (resampled - humming)[:, ::STEP] / unit_uv
    return PreprocessedWindow(
        leads, np.zeros_like(leads), leads * valid, valid, hum, wander, unit_uv, NO_MOTHER
    )


def _recorded(window: Leads, n_samples: int) -> Bools:
    """`window.recorded` at the working rate."""
    if window.recorded is None:
        return np.ones((len(window.abdominal), n_samples), bool)
    source = np.minimum(np.arange(n_samples) * (window.fs / FS), window.recorded.shape[1] - 1).astype(int)
    return window.recorded[:, source]


def _valid(recorded: Bools) -> Floats:
    if recorded.all():
        return np.ones(recorded.shape, np.float32)
    # A sample or two that went missing is bridged well enough.
    return as_float32(moving_mean(as_float32(recorded), 2 * GAP_GUARD_S * FS) > 0.8)
