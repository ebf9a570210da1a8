"""Look behind a twitching muscle, whose spikes all have one shape and so outscore a fainter fetus."""

from dataclasses import replace

import numpy as np

from dsp.filters import bandpass
from dsp.tracking.fetus import CORE_BAND_HZ, FOUND, Search, fetal_bank, find_fetus
from dsp.tracking.kernels import FS, as_float32, epoch, to_samples
from dsp.tracking.preprocessing import PreprocessedWindow
from dsp.tracking.qrs import qrs_features

CHAOTIC, STEADY = 0.12, 0.05  # `Portrait.unevenness`
HALF = 6  # samples on each side of a spike
SAME_SPIKES = 0.5  # share of beats that lie on the first track: then that was an uneven heart after all


def project_out_interferer(
    preprocessed: PreprocessedWindow, search: Search
) -> tuple[PreprocessedWindow, Search]:
    """If the beats keep no rhythm, cancel the direction that they come from and search the others."""
    first = search.track
    if (
        len(preprocessed.leads) == 1
        or first.log_likelihood_ratio < FOUND
        or qrs_features(preprocessed.residual, first.beats_s).unevenness < CHAOTIC
    ):
        return preprocessed, search
    spike = epoch(
        bandpass(preprocessed.residual, FS, *CORE_BAND_HZ), to_samples(first.beats_s), HALF, HALF
    ).mean(axis=1)
    others = as_float32(np.linalg.svd(spike)[0][:, 1:].T)
    valid = np.repeat(preprocessed.valid.min(axis=0, keepdims=True), len(others), axis=0)
    behind = find_fetus(
        fetal_bank(replace(preprocessed, residual=others @ preprocessed.residual * valid, valid=valid))
    )
    beats_s = behind.track.beats_s
    if (
        behind.track.log_likelihood_ratio < FOUND
        or qrs_features(preprocessed.residual, beats_s).unevenness > STEADY
    ):
        return preprocessed, search
    shared = epoch(first.density[None], to_samples(beats_s), HALF, HALF).sum(axis=2).mean()
    if shared > SAME_SPIKES:
        return preprocessed, search
    return replace(preprocessed, residual=others.T @ others @ preprocessed.residual * valid[0]), behind
