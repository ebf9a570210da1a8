"""What tells two hearts apart: the spectral centroid of their QRS, and phase locking between their beats."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats
from dsp.tracking.kernels import FS, epoch, quantile, to_samples

QRS_HALF = 25  # samples: 100 ms
_BAND_HZ = np.arange(6.0, 70.0, 2.0)
_OFFSETS = np.arange(-QRS_HALF, QRS_HALF + 1)
_ANGLES = 2 * np.pi / FS * np.outer(_OFFSETS, _BAND_HZ)
_TRANSFORM = np.hanning(len(_OFFSETS))[:, None] * np.stack([np.cos(_ANGLES), np.sin(_ANGLES)])
MIN_MATERNAL_CENTROID_HZ = 12.3  # rhythmic electrode motion centres near 10 Hz, an abdominal QRS higher
PHASE_LOCKED = 0.22  # `phase_locking` of a pattern that repeats within four fetal beats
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
    intervals_s = np.diff(beats_s)
    return QrsFeatures(
        centroid_hz=float(power @ _BAND_HZ / power.sum()),
        heights=np.ptp(average, axis=1),
        bpm=60 / float(quantile(intervals_s, 0.5)),
        unevenness=float(quantile(np.abs(np.diff(np.log(intervals_s))), 0.5)),
    )


def phase_locking(beats_s: Floats, other_s: Floats, reach: int) -> Floats:
    """For each beat, the share of the `reach` on each side that lie as it does against the other heart.

    Near 0.06 for an independent heart; near 1 for the other's own P wave or QRS, or 0.5 for both.
    """
    if len(other_s) < 2 or len(beats_s) < 2:
        return np.zeros(len(beats_s))
    following = np.searchsorted(other_s, beats_s)
    delays = beats_s - other_s[np.clip([following - 1, following], 0, len(other_s) - 1)]
    nearest = np.where(np.abs(delays[0]) < np.abs(delays[1]), delays[0], delays[1])
    steps = np.concatenate([np.arange(-reach, 0), np.arange(1, reach + 1)])
    neighbours = np.arange(len(beats_s))[:, None] + steps
    exists = (neighbours >= 0) & (neighbours < len(beats_s))
    alike = np.zeros_like(exists)
    for delay in (*delays, nearest):
        alike |= np.abs(delay.take(neighbours, mode="clip") - delay[:, None]) < SAME_DELAY_S
    return np.sum(alike & exists, axis=1) / exists.sum(axis=1)
