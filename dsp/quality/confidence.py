"""The probability that each beat is real, and whether each interval may be shown."""

import numpy as np

from dsp.arrays import Floats
from dsp.auto.fetus import QRS_HALF_S, whitened_residual
from dsp.auto.kernels import to_samples
from dsp.auto.matching import match
from dsp.auto.scene import Scene
from dsp.auto.tracker import Track
from dsp.filters import moving_mean
from dsp.quality.rates import Beats

SAME_MATERNAL_BEAT_S = 0.08  # methods mark an adult QRS at different points
SURE_MATERNAL = 0.8


def judge_fetal(scene: Scene, beats_s: Floats) -> Beats:
    if len(beats_s) < 2:
        return Beats(beats_s, np.zeros(len(beats_s)), np.zeros(len(beats_s), bool))
    ones = np.ones(len(beats_s))
    evidence = match(whitened_residual(scene), Track(beats_s, ones, ones, 0.0), QRS_HALF_S, 140.0)
    own = np.clip(evidence[np.minimum(to_samples(beats_s), len(evidence) - 1)], -5, 10)
    confidence = 1 / (1 + np.exp(3 - 0.3 * own - moving_mean(own, 9)))
    return Beats(beats_s, confidence, np.minimum(confidence, np.roll(confidence, 1)) > 0.7)


def judge_maternal(scene: Scene, beats_s: Floats) -> Beats:
    """A maternal beat is as sure as the tracker is of a beat at that place."""
    confidence = np.zeros(len(beats_s))
    known = scene.mother
    if len(known.beats_s):
        nearest = np.searchsorted((known.beats_s[1:] + known.beats_s[:-1]) / 2, beats_s)
        same = np.abs(known.beats_s[nearest] - beats_s) <= SAME_MATERNAL_BEAT_S
        confidence = same * known.probability[nearest]
    return Beats(beats_s, confidence, np.minimum(confidence, np.roll(confidence, 1)) > SURE_MATERNAL)
