"""Steps that the detectors share."""

import numpy as np
from scipy.ndimage import median_filter

from dsp.arrays import Floats, Ints

FETAL_REFRACTORY_S = 0.15  # Behar et al. 2013
MATERNAL_REFRACTORY_S = 0.25  # Behar et al. 2013
LEVEL_BLOCK_S = 1.2  # holds a beat at any rate down to 50 bpm
LEVEL_BLOCKS = 7  # a median over this many follows the amplitude and ignores a burst


def windows(signal: Floats, centres: Ints, before: int, after: int) -> Floats:
    """... x centres x (before + after + 1) samples; the first or last sample stands in beyond the ends."""
    return np.take(signal, centres[:, None] + np.arange(-before, after + 1), axis=-1, mode="clip")


def block_peaks(signal: Floats, fs: float) -> Floats:
    """The largest value in each `LEVEL_BLOCK_S`, along the last axis."""
    return np.maximum.reduceat(signal, np.arange(0, signal.shape[-1], round(LEVEL_BLOCK_S * fs)), axis=-1)


def beat_level(strength: Floats, fs: float, at: Ints) -> Floats:
    """How high `strength` typically rises on a beat, around each of the samples `at`."""
    level = median_filter(block_peaks(strength, fs), LEVEL_BLOCKS, mode="mirror")
    return level[at // round(LEVEL_BLOCK_S * fs)]


def snap_to_peaks(signal: Floats, beats: Ints, reach: int) -> Ints:
    """Move each beat to the nearby extreme, on the side to which most of the beats point."""
    if not len(beats):
        return beats
    around = windows(signal, beats, reach, reach)
    sign = 1 if np.median(around.max(axis=1) + around.min(axis=1)) >= 0 else -1
    return np.unique(np.clip(beats + np.argmax(sign * around, axis=1) - reach, 0, len(signal) - 1))
