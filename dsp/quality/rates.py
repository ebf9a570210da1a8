"""From beats to a heart rate that is shown only where it can be trusted."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.result import RATE_HZ

TRUSTED = 0.9  # probability that an interval is right, beyond which its rate is shown
FETAL_RANGE_BPM = (30.0, 300.0)
MATERNAL_RANGE_BPM = (30.0, 215.0)
EDGE_HOLD = 1.25  # intervals: before the first beat and after the last, no beat is overdue for this long


@dataclass(frozen=True)
class ScoredBeats:
    """Beats in seconds. `soundness[k]` is the probability that the interval which ends at beat k is right."""

    times_s: Floats
    confidence: Floats
    soundness: Floats

    @classmethod
    def none(cls) -> "ScoredBeats":
        return cls(np.empty(0), np.empty(0), np.empty(0))

    def __getitem__(self, kept: Bools | slice) -> "ScoredBeats":
        return ScoredBeats(self.times_s[kept], self.confidence[kept], self.soundness[kept])

    @property
    def trusted(self) -> Bools:
        """The intervals whose rate is shown."""
        return self.soundness > TRUSTED

    @property
    def accepted(self) -> Bools:
        """The beats that a shown interval starts or ends on."""
        return self.trusted | np.append(self.trusted[1:], False)[: len(self.trusted)]

    def sound_only(self, allowed: Bools) -> "ScoredBeats":
        return replace(self, soundness=self.soundness * allowed)

    def only(self, kept: Bools) -> "ScoredBeats":
        """Without the other beats, or any trust in the intervals that span them."""
        return self.sound_only(np.roll(kept, 1))[kept]

    def within(self, range_bpm: tuple[float, float]) -> "ScoredBeats":
        """Without trust in any interval that no such heart can have."""
        intervals_s = np.diff(self.times_s, prepend=-np.inf)
        return self.sound_only((intervals_s >= 60 / range_bpm[1]) & (intervals_s <= 60 / range_bpm[0]))


def rate_series(beats: ScoredBeats, duration_s: float) -> Floats:
    """At `RATE_HZ`, the rate of the trusted interval that each moment falls in; NaN elsewhere."""
    grid_s = np.arange(math.ceil(duration_s * RATE_HZ)) / RATE_HZ
    if len(beats.times_s) < 2:
        return np.full(len(grid_s), np.nan)
    intervals_s = np.where(beats.trusted[1:], np.diff(beats.times_s), np.nan)
    head_s, tail_s = intervals_s[0], intervals_s[-1]
    opening = head_s if beats.times_s[0] <= EDGE_HOLD * head_s else np.nan
    closing = tail_s if duration_s - beats.times_s[-1] <= EDGE_HOLD * tail_s else np.nan
    return (
        60
        / np.concatenate([[opening], intervals_s, [closing]])[np.searchsorted(beats.times_s, grid_s, "right")]
    )
