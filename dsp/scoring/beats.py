"""Beat-by-beat accuracy."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats, Ints

TOLERANCE_S = 0.05  # Behar et al. 2013: a third of the adult tolerance, for the faster fetal heart
MARGIN_S = 2.0  # references and filters are both unsure at a record's ends
_ROUNDING_S = 1e-9  # keeps a beat that is exactly one tolerance away inside it


def ratio(part: float, whole: float) -> float:
    """`part / whole`, or NaN where there is no whole."""
    return part / whole if whole else math.nan


@dataclass(frozen=True)
class BeatScore:
    """Counts of matched, extra and missed beats. Each figure is a fraction, NaN where it is 0 / 0."""

    tp: int
    fp: int
    fn: int

    @property
    def se(self) -> float:
        return ratio(self.tp, self.tp + self.fn)

    @property
    def ppv(self) -> float:
        return ratio(self.tp, self.tp + self.fp)

    @property
    def f1(self) -> float:
        return ratio(2 * self.tp, 2 * self.tp + self.fp + self.fn)

    @property
    def acc(self) -> float:
        return ratio(self.tp, self.tp + self.fp + self.fn)


def match_beats(reference_s: Floats, found_s: Floats, tolerance_s: float = TOLERANCE_S) -> tuple[Ints, Ints]:
    """Indices into two ascending series of their one-to-one pairs.

    On a line, pairing the earliest two that fit gives the largest possible number of pairs.
    """
    reference, found = reference_s.tolist(), found_s.tolist()
    pairs = []
    i = j = 0
    while i < len(reference) and j < len(found):
        if abs(found[j] - reference[i]) <= tolerance_s + _ROUNDING_S:
            pairs.append((i, j))
            i, j = i + 1, j + 1
        elif found[j] < reference[i]:
            j += 1
        else:
            i += 1
    indices = np.array(pairs, dtype=np.int64).reshape(-1, 2)
    return indices[:, 0], indices[:, 1]


def score_beats(
    reference_s: ArrayLike,
    found_s: ArrayLike,
    duration_s: float,
    tolerance_s: float = TOLERANCE_S,
    margin_s: float = MARGIN_S,
) -> BeatScore:
    """Match found beats to reference beats, one to one.

    Parameters
    ----------
    reference_s, found_s
        Beat times in seconds, in any order.
    duration_s
        The recording's length.
    tolerance_s
        How far apart two beats may be and still match.
    margin_s
        Beats this close to either end are left out.

    Returns
    -------
    BeatScore
        The counts `tp`, `fp` and `fn`, and as fractions `se`, `ppv`, `f1` and `acc`.

    Raises
    ------
    ValueError
        If the times are not numbers.

    Examples
    --------
    >>> score_beats([3.0, 3.4, 3.8], [3.01, 3.6, 3.8], duration_s=10)
    BeatScore(tp=2, fp=1, fn=1)
    """

    def inside(beats_s: ArrayLike) -> Floats:
        times = np.sort(np.asarray(beats_s, dtype=np.float64))
        return times[(times >= margin_s) & (times <= duration_s - margin_s)]

    reference, found = inside(reference_s), inside(found_s)
    matched = len(match_beats(reference, found, tolerance_s)[0])
    return BeatScore(tp=matched, fp=len(found) - matched, fn=len(reference) - matched)
