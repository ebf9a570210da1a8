"""Notice a second fetal heart. It is flagged, and remembered so that the tracker does not change to it."""

import numpy as np

from dsp.auto.following import follow_known, follow_template
from dsp.tracking.fetus import FOUND, Search, find_peaks
from dsp.tracking.identity import FETAL_CENTROID_HZ
from dsp.tracking.kernels import FS, near, to_samples
from dsp.tracking.matching import Bank
from dsp.tracking.memory import TrackerMemory
from dsp.tracking.preprocessing import PreprocessedWindow
from dsp.tracking.qrs import PHASE_LOCKED, phase_locking, qrs_features

SHORTEST_S = 19.0  # of a window in which an unknown twin is searched for
MASKED_HALF = 14  # samples on each side of the first fetus's beats
STEADY = 0.04  # `QrsFeatures.unevenness`
SURE_SHARE = 0.5  # of the window, for each heart
SMALLEST = 0.3  # of the first fetus's height


def find_twin(window: PreprocessedWindow, bank: Bank, first: Search, memory: TrackerMemory) -> Search | None:
    """A steady fetal heart between the beats of `first`, in step with neither it nor the mother."""
    duration_s = first.bank.n_samples / FS
    if memory.twin is None and (duration_s < SHORTEST_S or first.unsure_s > (1 - SURE_SHARE) * duration_s):
        return None
    bank = bank.only(~near(to_samples(first.track.beats_s), MASKED_HALF, bank.n_samples))
    second = follow_known(bank, TrackerMemory(memory.twin))
    if second is None or second.track.log_likelihood_ratio < FOUND:
        found = find_peaks(bank)
        if found.track.log_likelihood_ratio < FOUND:
            return None
        second = follow_template(bank, found.template, TrackerMemory())
    beats_s = second.track.beats_s
    qrs = qrs_features(window.residual, beats_s)
    in_step = max(
        np.mean(phase_locking(beats_s, other_s, 12)) if len(beats_s) else 1
        for other_s in (first.track.beats_s, window.mother.beats_s)
    )
    is_heart = (
        second.track.log_likelihood_ratio > FOUND
        and second.unsure_s < (1 - SURE_SHARE) * duration_s
        and qrs.unevenness < STEADY
        and qrs.centroid_hz > FETAL_CENTROID_HZ
        and qrs.height > SMALLEST * qrs_features(window.residual, first.track.beats_s).height
        and in_step < 2 * PHASE_LOCKED
    )
    return second if is_heart else None
