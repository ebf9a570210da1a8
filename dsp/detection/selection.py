"""Which of several lists of beats is the fetus's."""

import numpy as np

from dsp.arrays import Floats

ROUGH_BPM = 29.0  # Sarafan et al. 2020; Behar et al. 2013 say 30
SLOWEST_RR_S = 1.2  # 50 bpm
TYPICAL_RR_S = 0.43  # 140 bpm
COINCIDENT_S = 0.05
ON_QRS_SHARE = 0.4  # of the beats; chance puts 0.1 to 0.2 of them on a maternal QRS
LOCKED_SHARE = 0.7  # at any one delay, as a maternal T wave is; a fetus at twice her rate gives 0.5


def count_jumps(beats_s: Floats) -> int:
    """How often the instantaneous rate changes by more than `ROUGH_BPM`: the SMI of Behar et al. 2013."""
    return int(np.count_nonzero(np.abs(np.diff(60 / np.diff(beats_s))) > ROUGH_BPM))


def smoothness_indicator(beats_s: Floats, duration_s: float) -> float:
    """The share of beats at which the rate jumps, from 0 (smooth) to 1.

    The paper's plain count favours a channel in which little is detected. For the same reason, the beats
    that a pause or a silent end should have held count as jumps.
    """
    pauses = np.diff(beats_s, prepend=0, append=duration_s)
    absent = pauses[pauses > SLOWEST_RR_S].sum() / TYPICAL_RR_S
    return float((count_jumps(beats_s) + absent) / max(len(beats_s) + absent, 1))


def follows_mother(beats_s: Floats, maternal_s: Floats) -> bool:
    """Whether the beats are the mother's QRS complexes, or another wave that keeps time with them."""
    if not len(beats_s) or not len(maternal_s):
        return False
    following = np.searchsorted(maternal_s, beats_s)
    since = beats_s - maternal_s[np.maximum(following - 1, 0)]
    until = maternal_s[np.minimum(following, len(maternal_s) - 1)] - beats_s
    if np.mean(np.minimum(np.abs(since), np.abs(until)) <= COINCIDENT_S) > ON_QRS_SHARE:
        return True
    return max(_largest_cluster(since), _largest_cluster(until)) > LOCKED_SHARE * len(beats_s)


def _largest_cluster(delays_s: Floats) -> int:
    ordered = np.sort(delays_s)
    return int(np.max(np.searchsorted(ordered, ordered + 2 * COINCIDENT_S) - np.arange(len(ordered))))
