"""Statistics that the papers report beside beat accuracy."""

import math
from dataclasses import dataclass

import numpy as np
import scipy  # loads scipy.stats, which is slow to import, on first use
from numpy.typing import ArrayLike

from dsp.arrays import Floats

LIMITS_SD = 1.96  # holds 95 % of normally spread differences
CHALLENGE_SEGMENT_S = 5.0  # the 2013 challenge compared twelve rates a minute


@dataclass(frozen=True)
class BlandAltman:
    """The mean difference from the reference, and the limits of agreement."""

    bias: float
    lower: float
    upper: float


def bland_altman(reference: Floats, measured: Floats) -> BlandAltman:
    """Over the pairs in which both are known; NaN with fewer than two."""
    differences = measured - reference
    differences = differences[np.isfinite(differences)]
    if len(differences) < 2:
        return BlandAltman(math.nan, math.nan, math.nan)
    bias, reach = float(differences.mean()), LIMITS_SD * float(differences.std(ddof=1))
    return BlandAltman(bias, bias - reach, bias + reach)


def challenge_rate_error(reference_s: Floats, found_s: Floats, duration_s: float) -> float:
    """The 2013 challenge's events 1 and 4: the mean squared error, in bpm², of the rate in each 5 s.

    A segment in which no interval was found counts as 0 bpm, so that silence is not rewarded.
    """
    count = int(duration_s // CHALLENGE_SEGMENT_S)

    def rates(beats_s: Floats) -> Floats:
        segment = (beats_s[1:] // CHALLENGE_SEGMENT_S).astype(np.int64)
        beats = np.bincount(segment, minlength=count)[:count]
        seconds = np.bincount(segment, np.diff(beats_s), count)[:count]
        return np.divide(60 * beats, seconds, out=np.zeros(count), where=seconds > 0)

    truth = rates(reference_s)
    errors = (rates(found_s) - truth)[truth > 0]
    return float(np.mean(errors**2)) if len(errors) else math.nan


def challenge_rr_error_ms(reference_s: Floats, found_s: Floats) -> float:
    """Events 2 and 5: the RMS difference of each interval from the reference's nearest in time."""
    if min(len(reference_s), len(found_s)) < 2:
        return math.nan
    ends_s = reference_s[1:]
    nearest = np.searchsorted((ends_s[1:] + ends_s[:-1]) / 2, found_s[1:])
    return 1000 * float(np.sqrt(np.mean((np.diff(found_s) - np.diff(reference_s)[nearest]) ** 2)))


@dataclass(frozen=True)
class Friedman:
    """Whether methods differ, by their ranks on the same records. Rank 1 is the highest score."""

    chi_square: float
    p_value: float
    mean_ranks: tuple[float, ...]


def friedman(scores: ArrayLike) -> Friedman:
    """The test on records x methods, corrected for ties. Unlike SciPy's, it also takes two methods."""
    ranks = scipy.stats.rankdata(-np.asarray(scores, dtype=np.float64), axis=1)
    records, methods = ranks.shape
    centred = ranks - (methods + 1) / 2
    spread = float(np.sum(centred**2))
    chi_square = (methods - 1) * float(np.sum(centred.sum(axis=0) ** 2)) / spread if spread else 0.0
    mean_ranks = tuple((ranks.sum(axis=0) / records).tolist())
    return Friedman(chi_square, float(scipy.stats.chi2.sf(chi_square, methods - 1)), mean_ranks)
