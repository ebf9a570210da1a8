"""A range of time within a recording."""

import math
from dataclasses import dataclass

from dsp.arrays import Bools, Floats


@dataclass(frozen=True)
class Span:
    """From `start_s` up to, not including, `end_s`."""

    start_s: float = 0.0
    end_s: float = math.inf

    def holds(self, times_s: Floats) -> Bools:
        return (times_s >= self.start_s) & (times_s < self.end_s)

    def overlaps(self, start_s: float, end_s: float) -> bool:
        return start_s < self.end_s and end_s > self.start_s


WHOLE = Span()
