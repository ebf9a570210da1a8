"""Template estimation: one heart's mean cycle, repeated at each of its beats."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Bools, Floats, Ints

BEFORE_SHARE = 0.33  # of the usual interval: this much belongs to the coming beat, for its P wave
AFTER_SHARE = 0.8  # of the usual interval: the template ends here, also in a longer pause
MIN_VOTES = 3.0  # a template sample that fewer beats contribute to is shrunk towards zero


@dataclass(frozen=True)
class CyclePositions:
    """For each sample, its place in the cycle. Place `peak` is the beat; the last is "no beat near"."""

    place: Ints
    peak: int
    n_places: int

    @staticmethod
    def around(beats: Ints, n_samples: int) -> "CyclePositions":
        """`beats` are two or more rising sample indices."""
        intervals = np.diff(beats)
        usual = np.median(intervals)
        before, after = round(BEFORE_SHARE * usual), round(AFTER_SHARE * usual)
        borders = beats[1:] - np.minimum(before, intervals // 2)
        owner = np.repeat(beats, np.diff(np.concatenate([[0], borders, [n_samples]])))
        place = np.arange(n_samples) - owner + before
        outside = before + after
        return CyclePositions(np.where((place >= 0) & (place < outside), place, outside), before, outside + 1)

    def near_beat(self, reach: int) -> Bools:
        return np.abs(self.place - self.peak) <= reach

    def fit(self, leads: Floats, weight: Floats) -> Floats:
        """The weighted mean cycle of each lead, as a signal."""
        fitted = np.empty_like(leads)
        for lead, votes, out in zip(leads, weight, fitted, strict=True):
            total = np.bincount(self.place, lead * votes, self.n_places)
            cycle = total / np.maximum(np.bincount(self.place, votes, self.n_places), MIN_VOTES)
            cycle.take(self.place, out=out, mode="clip")
        return fitted
