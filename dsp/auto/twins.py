"""Notice a second fetal heart. It is flagged, and remembered so that the tracker does not change to it."""

from dataclasses import replace

import numpy as np

from dsp.arrays import Bools
from dsp.auto.following import follow_known, follow_template
from dsp.tracking.fetus import FOUND, PROMISING, Search, fetal_bank, find_peaks
from dsp.tracking.identity import FETAL_CENTROID_HZ
from dsp.tracking.kernels import FS, as_float32, epoch, near, overlap_add, to_samples
from dsp.tracking.matching import Bank
from dsp.tracking.memory import NOTHING_KNOWN, TrackerMemory
from dsp.tracking.preprocessing import PreprocessedWindow
from dsp.tracking.qrs import interval_changes, phase_locking, qrs_features

SHORTEST_S = 19.0  # of a window in which an unknown twin is searched for
SCREENED_S = 16.0  # of a long window are searched first, since most hold no twin
BEAT_HALF, MASKED_HALF = 36, 8  # samples on each side of the first fetus's beats: subtracted, and ignored
STEADY = 0.04  # `QrsFeatures.unevenness`
SURE_SHARE = 0.5  # of the window, for each heart
SMALLEST = 0.2  # of the first fetus's height
IN_STEP = 0.44  # `phase_locking` of what another heart leaves behind
JUMP = 0.08  # change of log interval at which a track may have passed from one twin to the other
_TAPER = as_float32(np.minimum(3 * np.hanning(2 * BEAT_HALF + 1), 1))


def keep_to_one_twin(
    window: PreprocessedWindow, bank: Bank, first: Search, memory: TrackerMemory
) -> tuple[Search, Search | None]:
    """The fetus that is followed, and a second one if there is any."""
    second = _find_twin(window, first, memory)
    if second is None or first.remembered:
        return first, second
    # A fresh search may have changed between them. Learn each where it did not, and track again.
    unbroken = _longest_unbroken(first)
    own, other = (bank.learn(heart.track.density * unbroken, blind=False) for heart in (first, second))
    kept = follow_template(bank, own, memory, other)
    if kept.unsure_s > (1 - SURE_SHARE) * bank.n_samples / FS:
        return first, second
    return kept, _find_twin(window, kept, memory) or second


def _find_twin(window: PreprocessedWindow, first: Search, memory: TrackerMemory) -> Search | None:
    """A steady fetal heart between the beats of `first`, in step with neither it nor the mother."""
    duration_s = first.bank.n_samples / FS
    if memory.twin is None and (duration_s < SHORTEST_S or first.unsure_s > (1 - SURE_SHARE) * duration_s):
        return None
    if memory.twin is None and duration_s > 2 * SCREENED_S:
        start = _without(window, first, round(SCREENED_S * FS))
        if find_peaks(start).track.log_likelihood_ratio < PROMISING:
            return None
    bank = _without(window, first, first.bank.n_samples)
    second = follow_known(bank, TrackerMemory(memory.twin))
    if second is None or second.track.log_likelihood_ratio < FOUND:
        found = find_peaks(bank)
        if found.track.log_likelihood_ratio < FOUND:
            return None
        second = follow_template(bank, found.template, NOTHING_KNOWN)
    if second.track.log_likelihood_ratio < FOUND or second.unsure_s > (1 - SURE_SHARE) * duration_s:
        return None
    beats_s = second.track.beats_s
    qrs = qrs_features(window.residual, beats_s)
    others_s = first.track.beats_s, window.mother.beats_s
    is_heart = (
        qrs.unevenness < STEADY
        and qrs.centroid_hz > FETAL_CENTROID_HZ
        and qrs.height > SMALLEST * qrs_features(window.residual, first.track.beats_s).height
        and all(phase_locking(beats_s, other_s, 12).mean() < IN_STEP for other_s in others_s)
    )
    return second if is_heart else None


def _without(window: PreprocessedWindow, fetus: Search, n_samples: int) -> Bank:
    """The bank of the first `n_samples` without this fetus's average beat."""
    centres = to_samples(fetus.track.beats_s)
    beat = epoch(window.residual, centres, BEAT_HALF, BEAT_HALF).sum(axis=1, keepdims=True) / max(
        len(centres), 1
    )
    ecg = overlap_add(np.repeat(beat * _TAPER, len(centres), axis=1), centres, BEAT_HALF, n_samples)
    valid, mother = window.valid[:, :n_samples], window.mother[window.mother.beats_s * FS < n_samples]
    rest = replace(window, residual=window.residual[:, :n_samples] - ecg * valid, valid=valid, mother=mother)
    return fetal_bank(rest).only(~near(centres, MASKED_HALF, n_samples))


def _longest_unbroken(search: Search) -> Bools:
    """For each sample, whether it is in the longest stretch in which the rhythm makes no jump."""
    beats_s, n_samples = search.track.beats_s, search.bank.n_samples
    jumps_s = beats_s[1:-1][interval_changes(beats_s) > JUMP]
    edges = np.concatenate([[0], to_samples(jumps_s), [n_samples]])
    k = np.argmax(np.diff(edges))
    return (np.arange(n_samples) >= edges[k]) & (np.arange(n_samples) < edges[k + 1])
