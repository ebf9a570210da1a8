"""QRS detectors. Each takes one signal and its rate, and returns sample indices in rising order."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from dsp.arrays import Floats, Ints
from dsp.detection.cwt import cwt_peaks
from dsp.detection.maternal import find_maternal_beats
from dsp.detection.modulus_maxima import modulus_maxima
from dsp.detection.pan_tompkins import pan_tompkins
from dsp.detection.rhythm import apply_rr_rules
from dsp.tracking.fetus import track_fetal_beats

__all__ = ["DETECTORS", "DetectorName", "detect_fetal_beats", "find_maternal_beats"]

DetectorName = Literal["pan-tompkins", "modulus-maxima", "cwt", "tracker"]


@dataclass(frozen=True)
class Detector:
    """`survey`, where given, stands in while channels are compared.

    A detector that imposes a rhythm makes every channel look smooth, so it cannot tell them apart.
    """

    find: Callable[[Floats, float], Ints]
    survey: Callable[[Floats, float], Ints] | None = None


def _cwt_with_rules(signal: Floats, fs: float) -> Ints:
    return apply_rr_rules(cwt_peaks(signal, fs))


def _track(signal: Floats, fs: float) -> Ints:
    beats = np.rint(track_fetal_beats(signal, fs) * fs).astype(np.int64)
    return np.clip(beats, 0, len(signal) - 1)


DETECTORS: Mapping[DetectorName, Detector] = {
    "pan-tompkins": Detector(pan_tompkins),
    "modulus-maxima": Detector(modulus_maxima),
    "cwt": Detector(_cwt_with_rules, survey=cwt_peaks),
    "tracker": Detector(_track, survey=pan_tompkins),
}


def detect_fetal_beats(signal: Floats, fs: float, detector: DetectorName) -> Ints:
    """Sample indices of the fetal R peaks in a signal from which the mother has been removed."""
    return DETECTORS[detector].find(signal, fs)
