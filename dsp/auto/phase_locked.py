"""Recover a fetus that beats in step with its mother, say twice for each of her beats.

Its beats then fall at the same places in her cycle, so her template holds them and cancels them with her.
"""

from dataclasses import replace

import numpy as np

from dsp.arrays import Floats
from dsp.auto.following import follow_known
from dsp.filters import highpass
from dsp.tracking.cancelling import estimate_mother
from dsp.tracking.fetus import Search, fetal_bank, find_fetus, follow
from dsp.tracking.identity import FETAL_CENTROID_HZ, fitting_gain
from dsp.tracking.kernels import FS, as_float32, epoch, overlap_add, quantile, to_samples
from dsp.tracking.matching import WORTH_FOLLOWING
from dsp.tracking.memory import TrackerMemory
from dsp.tracking.noise import apply_gain, whitening_gain
from dsp.tracking.preprocessing import PreprocessedWindow
from dsp.tracking.qrs import OWN_RATE, PHASE_LOCKED, phase_locking, qrs_features
from dsp.tracking.tracker import Track

SHARP_HZ = 10.0  # her P and T waves are mostly slower, a fetal QRS faster
STEADY = 0.03  # `QrsFeatures.unevenness`: her own sharp waves are not evenly spaced through her cycle
GONE_S = 4.0  # of unsure rate in a window, after which a visible beat is looked for in her template
HALF = 24  # samples on each side of either heart's R peak
_TAPER = as_float32(np.minimum(2 * np.hanning(2 * HALF + 1), 1))


def recover_phase_locked(window: PreprocessedWindow, search: Search) -> tuple[PreprocessedWindow, Search]:
    """Restore the high-frequency part of her template outside the QRS, search again, and refit her."""
    if not _is_locked(window, search.track):
        return window, search
    restored = _restored(window)
    found = find_fetus(fetal_bank(restored)).track
    if (refitted := _refitted(restored, found)) is None:
        return window, search
    better = follow(fetal_bank(refitted), found.density)
    return (refitted, better) if _gain(better.track, search.track) > 0 else (window, search)


def follow_phase_locked(
    window: PreprocessedWindow, followed: Search | None, memory: TrackerMemory
) -> tuple[PreprocessedWindow, Search | None]:
    """The same for a known fetus. With every second beat cancelled, its track looks sure at her rate."""
    if followed is None:
        return window, None
    has_gone = followed.is_visible and followed.unsure_s > GONE_S
    if not (has_gone or _is_locked(window, followed.track)):
        return window, followed
    restored = _restored(window)
    found = follow_known(fetal_bank(restored), memory)
    if found is None or _gain(found.track, followed.track) < WORTH_FOLLOWING:
        return window, followed
    if not _is_locked(window, found.track) or (refitted := _refitted(restored, found.track)) is None:
        return window, followed
    return refitted, follow_known(fetal_bank(refitted), memory)


def _is_locked(window: PreprocessedWindow, track: Track) -> bool:
    beats_s = track.beats_s
    return len(beats_s) >= 3 and phase_locking(beats_s, window.mother.beats_s, 12).mean() >= PHASE_LOCKED


def _gain(new: Track, old: Track) -> float:
    return new.log_likelihood_ratio - old.log_likelihood_ratio


def _maternal_qrs(window: PreprocessedWindow) -> Floats:
    """One row that is 1 within her QRS complexes, and falls to 0 beside them."""
    centres = to_samples(window.mother.beats_s)
    return overlap_add(np.tile(_TAPER, (1, len(centres), 1)), centres, HALF, window.leads.shape[1])


def _restored(window: PreprocessedWindow) -> PreprocessedWindow:
    sharp = highpass(window.maternal * (1 - _maternal_qrs(window)), FS, SHARP_HZ)
    return replace(window.without(window.maternal - sharp), locked_fetus=True)


def _refitted(restored: PreprocessedWindow, found: Track) -> PreprocessedWindow | None:
    """With her ECG estimated from leads without these beats. None if they could be her own waves."""
    fetus, mother = qrs_features(restored.residual, found.beats_s), restored.mother_qrs
    if (
        fetus.centroid_hz < FETAL_CENTROID_HZ
        or fetus.unevenness > STEADY
        or abs(np.log(fetus.bpm / mother.bpm)) < OWN_RATE
    ):
        return None
    centres, leads, valid = to_samples(found.beats_s), restored.leads, restored.valid
    overlap = _maternal_qrs(restored)[0, centres]
    clear = centres[overlap <= quantile(overlap, 0.3)]
    beat = epoch(restored.residual, clear, HALF, HALF).mean(axis=1, keepdims=True) * _TAPER
    alone = leads - overlap_add(np.repeat(beat, len(centres), axis=1), centres, HALF, leads.shape[1])
    white = apply_gain(alone, fitting_gain(whitening_gain(alone, valid)))
    return restored.without(estimate_mother(alone, valid, restored.mother.beats_s, white))
