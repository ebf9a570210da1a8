"""What tells two hearts apart: the spectral centroid of their QRS, and phase locking between their beats."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from dsp.arrays import Floats
from dsp.tracking.kernels import FS, epoch, quantile, to_samples

QRS_HALF = 25  # samples: 100 ms
_BAND_HZ = np.arange(6.0, 70.0, 2.0)
_OFFSETS = np.arange(-QRS_HALF, QRS_HALF + 1)
_ANGLES = 2 * np.pi / FS * np.outer(_OFFSETS, _BAND_HZ)
_TRANSFORM = np.hanning(len(_OFFSETS))[:, None] * np.stack([np.cos(_ANGLES), np.sin(_ANGLES)])
MIN_MATERNAL_CENTROID_HZ = 12.3  # rhythmic electrode motion centres near 10 Hz, an abdominal QRS higher
PHASE_LOCKED = 0.22  # `phase_locking` of a pattern that repeats within four fetal beats
OWN_RATE = 0.2  # least difference of log rates: at her very rate, a locked beat could be her P wave
SAME_DELAY_S = 0.02  # what the mother leaves behind follows her R peak more closely than this


@dataclass(frozen=True)
class QrsFeatures:
    """A heart's average QRS. `centroid_hz` is its mean frequency: near 15 in an adult, 25 in a fetus."""

    centroid_hz: float
    heights: Floats  # peak to peak, in each lead
    bpm: float
    unevenness: float  # median change of log interval from beat to beat

    @property
    def height(self) -> float:
        return float(np.max(self.heights))


def qrs_features(leads: Floats, beats_s: Floats) -> QrsFeatures:
    if len(beats_s) < 3:
        return QrsFeatures(0.0, np.zeros(len(leads)), 0.0, 1.0)
    average = epoch(leads, to_samples(beats_s), QRS_HALF, QRS_HALF).mean(axis=1)
    power = np.sum((average @ _TRANSFORM) ** 2, axis=(0, 1)) + 1e-20
    return QrsFeatures(
        centroid_hz=float(power @ _BAND_HZ / power.sum()),
        heights=average.max(axis=1) - average.min(axis=1),
        bpm=60 / float(quantile(np.diff(beats_s), 0.5)),
        unevenness=float(quantile(interval_changes(beats_s), 0.5)),
    )


def centroids_of_runs(leads: Floats, beats_s: Floats, count: int, stride: int) -> tuple[Floats, Floats]:
    """For runs of `count` beats: the centroid of their average less its noise, and the noise's share."""
    spectra = epoch(leads, to_samples(beats_s), QRS_HALF, QRS_HALF)[:, None] @ _TRANSFORM
    offsets = np.arange(len(beats_s)) - np.arange(0, len(beats_s) - count + 1, stride)[:, None]
    averaging = ((offsets >= 0) & (offsets < count)) / count
    power = np.sum((averaging @ spectra) ** 2, axis=(0, 1)) + 1e-20
    noise = (averaging @ np.sum(spectra**2, axis=(0, 1)) - power) / (count - 1)
    own = np.maximum(power - noise, 1e-20)
    return own @ _BAND_HZ / own.sum(axis=1), noise.sum(axis=1) / power.sum(axis=1)


def interval_changes(beats_s: Floats) -> Floats:
    """For each beat but the first and last, by how much the log interval changes there."""
    intervals_s = np.diff(beats_s)
    return np.abs(np.log(intervals_s[1:] / intervals_s[:-1]))


def phase_locking(beats_s: Floats, other_s: Floats, reach: int) -> Floats:
    """For each beat, the share of the `reach` on each side that lie as it does against the other heart.

    Near 0.06 for an independent heart; near 1 for the other's own P wave or QRS, or 0.5 for both.
    """
    if len(other_s) < 2 or len(beats_s) < 2:
        return np.zeros(len(beats_s))
    following = other_s.searchsorted(beats_s)
    since, until = (beats_s - other_s.take(k, mode="clip") for k in (following - 1, following))
    shares = np.empty(len(beats_s))
    _share_alike(np.array([since, until, np.where(abs(since) < abs(until), since, until)]), reach, shares)
    return shares


@njit(cache=True)
def _share_alike(delays: Floats, reach: int, shares: Floats) -> None:
    """The share of each beat's neighbours that have its delay in any row."""
    for j in range(len(shares)):
        first, stop = max(j - reach, 0), min(j + reach + 1, len(shares))
        alike = -1  # not counting itself
        for k in range(first, stop):
            same = False
            for delay in delays:
                same |= abs(delay[k] - delay[j]) < SAME_DELAY_S
            alike += same
        shares[j] = alike / (stop - first - 1)
