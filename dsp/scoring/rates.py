"""Agreement of a shown heart rate with reference beats, as monitors are judged."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats
from dsp.result import RATE_HZ
from dsp.scoring.beats import ratio

EPOCH_S = 2
RIGHT_WITHIN = 0.10  # of the reference's rate
REFERENCE_GAP_S = 2.0  # no fetus beats at 30 bpm: a longer interval is a stretch that nobody labelled


@dataclass(frozen=True)
class RateAgreement:
    """Counts of epochs. Adding two pools them."""

    n_epochs: int = 0
    n_shown: int = 0
    n_right: int = 0

    def __add__(self, other: "RateAgreement") -> "RateAgreement":
        return RateAgreement(
            self.n_epochs + other.n_epochs, self.n_shown + other.n_shown, self.n_right + other.n_right
        )

    @property
    def n_wrong(self) -> int:
        return self.n_shown - self.n_right

    @property
    def agreement(self) -> float:
        """Right epochs as a fraction of all."""
        return ratio(self.n_right, self.n_epochs)

    @property
    def wrong(self) -> float:
        """Wrong epochs as a fraction of those shown; NaN if none was."""
        return ratio(self.n_wrong, self.n_shown)


def reference_rate(beats_s: ArrayLike, n_samples: int) -> Floats:
    """At `RATE_HZ` from time 0, the rate of the beat interval that each sample falls in; else NaN."""
    beats = np.unique(np.asarray(beats_s, dtype=np.float64))
    intervals = np.diff(beats)
    rates = np.concatenate(
        [[np.nan], np.where(intervals > REFERENCE_GAP_S, np.nan, 60 / intervals), [np.nan]]
    )
    return rates[np.searchsorted(beats, np.arange(n_samples) / RATE_HZ, side="right")]


def epoch_rates(bpm: ArrayLike) -> Floats:
    """The median of the rates shown in each whole epoch; NaN where none is."""
    rates = np.asarray(bpm, dtype=np.float64)
    width = EPOCH_S * RATE_HZ
    epochs = rates[: len(rates) // width * width].reshape(-1, width)
    shown = np.isfinite(epochs).any(axis=1)
    medians = np.full(len(epochs), np.nan)
    medians[shown] = np.nanmedian(epochs[shown], axis=1)
    return medians


def rate_agreement(reference_beats_s: ArrayLike, fhr_bpm: ArrayLike) -> RateAgreement:
    """Judge a shown rate in 2 s epochs: it is right within 10 % of the reference's.

    Parameters
    ----------
    reference_beats_s
        Beat times in seconds. An epoch for which they give no rate is not judged.
    fhr_bpm
        The rate at 4 Hz from time 0, NaN where none is shown.

    Returns
    -------
    RateAgreement
        Counts of epochs, and as fractions `agreement` (right, of all) and `wrong` (of those shown).

    Raises
    ------
    ValueError
        If either holds something other than numbers.

    Examples
    --------
    >>> shown_bpm = np.repeat([120, np.nan, 60, 120], 8)
    >>> rate_agreement(np.arange(0, 9, 0.5), shown_bpm)
    RateAgreement(n_epochs=4, n_shown=3, n_right=2)
    """
    rates = np.asarray(fhr_bpm, dtype=np.float64)
    shown, truth = epoch_rates(rates), epoch_rates(reference_rate(reference_beats_s, len(rates)))
    judged = np.isfinite(truth)
    return RateAgreement(
        n_epochs=int(judged.sum()),
        n_shown=int((judged & np.isfinite(shown)).sum()),
        n_right=int((np.abs(shown - truth) <= RIGHT_WITHIN * truth).sum()),
    )
