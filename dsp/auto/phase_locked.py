"""Recover a fetus that beats in step with its mother, say twice for each of her beats.

Its beats then fall at the same places in her cycle, so her template holds them and cancels them with her.
"""

from dataclasses import replace

import numpy as np

from dsp.filters import highpass
from dsp.tracking.cancelling import estimate_mother
from dsp.tracking.fetus import Search, fetal_bank, find_fetus, follow
from dsp.tracking.identity import FETAL_CENTROID_HZ, fitting_gain
from dsp.tracking.kernels import FS, as_float32, epoch, overlap_add, quantile, to_samples
from dsp.tracking.noise import apply_gain, whitening_gain
from dsp.tracking.preprocessing import PreprocessedWindow
from dsp.tracking.qrs import PHASE_LOCKED, phase_locking, qrs_features

SHARP_HZ = 10.0  # her P and T waves are mostly slower, a fetal QRS faster
CLEARLY_FETAL_HZ = 22.0  # spectral centroid
STEADY = 0.03  # `QrsFeatures.unevenness`: her own sharp waves are not evenly spaced through her cycle
OWN_RATE = 0.2  # least difference of log rates: at her very rate, it could be her P wave
HALF = 24  # samples on each side of either heart's R peak
_TAPER = as_float32(np.minimum(2 * np.hanning(2 * HALF + 1), 1))


def recover_phase_locked(
    preprocessed: PreprocessedWindow, search: Search
) -> tuple[PreprocessedWindow, Search]:
    """Restore the high-frequency part of her template outside the QRS, search again, and refit her."""
    mother_s, n_samples = preprocessed.mother.beats_s, preprocessed.leads.shape[1]
    if (
        len(search.track.beats_s) < 3
        or phase_locking(search.track.beats_s, mother_s, 12).mean() < PHASE_LOCKED
    ):
        return preprocessed, search
    maternal_qrs = overlap_add(np.tile(_TAPER, (1, len(mother_s), 1)), to_samples(mother_s), HALF, n_samples)
    restored = preprocessed.without(
        preprocessed.maternal - highpass(preprocessed.maternal * (1 - maternal_qrs), FS, SHARP_HZ)
    )
    found = find_fetus(fetal_bank(restored)).track
    fetus, mother = qrs_features(restored.residual, found.beats_s), preprocessed.mother_qrs
    if (
        fetus.centroid_hz < FETAL_CENTROID_HZ
        or fetus.unevenness > STEADY
        or abs(np.log(fetus.bpm / mother.bpm)) < OWN_RATE
    ):
        return preprocessed, search

    centres = to_samples(found.beats_s)
    clear = maternal_qrs[0, centres] <= quantile(maternal_qrs[0, centres], 0.3)
    beat = epoch(restored.residual, centres[clear], HALF, HALF).mean(axis=1, keepdims=True) * _TAPER
    alone = preprocessed.leads - overlap_add(np.repeat(beat, len(centres), axis=1), centres, HALF, n_samples)
    white = apply_gain(alone, fitting_gain(whitening_gain(alone, preprocessed.valid)))
    refitted = preprocessed.without(estimate_mother(alone, preprocessed.valid, mother_s, white))
    better = follow(fetal_bank(refitted), found.density)
    return (
        (refitted, replace(better, recovered=fetus.centroid_hz > CLEARLY_FETAL_HZ))
        if better.track.log_likelihood_ratio > search.track.log_likelihood_ratio
        else (preprocessed, search)
    )
