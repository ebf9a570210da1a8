"""A muscle's motor unit fires spikes that all have one shape, and so can outscore a fainter fetus."""

from dataclasses import replace

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.filters import bandpass, moving_mean
from dsp.tracking.fetus import CORE_BAND_HZ, FOUND, Search, fetal_bank, find_fetus
from dsp.tracking.kernels import FS, as_float32, epoch, near, to_samples
from dsp.tracking.matching import BLOCK
from dsp.tracking.preprocessing import PreprocessedWindow
from dsp.tracking.qrs import qrs_features

CHAOTIC, STEADY = 0.12, 0.05  # `QrsFeatures.unevenness`
HALF = 6  # samples on each side of a spike
SAME_SPIKES = 0.5  # share of beats that lie on the first track: then that was an uneven heart after all
# A stretch of beats may be a motor unit's if it is this fast, and its log interval changes so much a beat.
FIRING_S, FIRING_STEP, FIRING_BEATS = 0.36, 0.03, 11
OTHER_SHAPE, MIN_DIFFERENCE = 0.3, 3.0  # squared distance of two templates: in beats, and in noise variances


def motor_unit(search: Search, fetal_template: Floats) -> Floats | None:
    """The template of fast, uneven beats that lack the fetus's shape; 0 in the blocks without them."""
    bank, spikes = search.bank, to_samples(search.track.beats_s[_is_firing(search.track.beats_s)])
    if len(spikes) < FIRING_BEATS:
        return None
    template = bank.learn(search.track.density * near(spikes, HALF, bank.n_samples), blind=False)
    if bank.energy(template - fetal_template) < max(
        OTHER_SHAPE * bank.energy(fetal_template), MIN_DIFFERENCE
    ):
        return None
    active = moving_mean(np.bincount(spikes // BLOCK, minlength=len(bank.outputs)).astype(float), 7) > 0
    return active[:, None] * template


def steady_template(search: Search) -> Floats | None:
    """If only some of the beats are fast and uneven, the template of the others."""
    firing = _is_firing(search.track.beats_s)
    if firing.sum() < FIRING_BEATS or (~firing).sum() < 2 * FIRING_BEATS:
        return None
    steady = near(to_samples(search.track.beats_s[~firing]), HALF, search.bank.n_samples)
    return search.bank.learn(search.track.density * steady, blind=False)


def _is_firing(beats_s: Floats) -> Bools:
    if len(beats_s) <= FIRING_BEATS:
        return np.zeros(len(beats_s), bool)
    intervals_s = np.diff(beats_s).clip(max=0.6)
    steps = np.abs(np.diff(np.log(intervals_s))).clip(max=3 * FIRING_STEP)
    mean_s, step = moving_mean(np.stack([intervals_s[1:], steps]), FIRING_BEATS)
    firing = (mean_s < FIRING_S) & (step > FIRING_STEP)
    return np.concatenate([firing[:1], firing, firing[-1:]])


def project_out_interferer(
    preprocessed: PreprocessedWindow, search: Search
) -> tuple[PreprocessedWindow, Search]:
    """If the beats keep no rhythm, cancel the direction that they come from and search the others."""
    first = search.track
    if (
        len(preprocessed.usable_leads) == 1
        or first.log_likelihood_ratio < FOUND
        or qrs_features(preprocessed.residual, first.beats_s).unevenness < CHAOTIC
    ):
        return preprocessed, search
    spike = epoch(
        bandpass(preprocessed.residual, FS, *CORE_BAND_HZ), to_samples(first.beats_s), HALF, HALF
    ).mean(axis=1)
    usable = preprocessed.usable_leads
    others = as_float32(np.linalg.svd(spike[usable])[0][:, 1:].T @ np.eye(len(spike))[usable])
    behind = find_fetus(fetal_bank(preprocessed, others))
    beats_s = behind.track.beats_s
    if (
        behind.track.log_likelihood_ratio < FOUND
        or qrs_features(preprocessed.residual, beats_s).unevenness > STEADY
    ):
        return preprocessed, search
    shared = epoch(first.density[None], to_samples(beats_s), HALF, HALF).sum(axis=2).mean()
    if shared > SAME_SPIKES:
        return preprocessed, search
    return replace(
        preprocessed,
        residual=others.T @ others @ preprocessed.residual * preprocessed.valid[usable].min(axis=0),
    ), behind
