"""The probability that each beat is real, and whether each interval may be shown."""

import numpy as np

from dsp.arrays import Floats
from dsp.auto.fetus import Search
from dsp.auto.scene import Scene
from dsp.filters import moving_mean
from dsp.quality.clues import FEWEST_BEATS, gather_clues, nearest, passed_beats, search_from
from dsp.quality.model import shipped_model
from dsp.quality.rates import TRUSTED, Beats
from dsp.quality.vetoes import allowed

CHANCE = 0.25  # at 150 bpm, any moment is this likely to be within 50 ms of a beat
LIKELY, GUESSED_FOR_S = 0.6, 3.0  # a beat under the first is listed only this near a shown rate
PASSED = 0.5  # an interval is not shown if the tracker puts this much of a beat inside it
COMPANY_BEATS, COMPANY_SHARE = 13, 0.35  # a few good intervals among bad ones are not shown either
SAME_MATERNAL_BEAT_S = 0.08  # methods mark an adult QRS at different points


def judge_fetal(scene: Scene, beats_s: Floats, search: Search | None = None) -> Beats:
    """Judge a method's beats. `search` is given if they are its own."""
    if len(beats_s) < FEWEST_BEATS:
        return Beats(beats_s, np.zeros(len(beats_s)), np.zeros(len(beats_s)))
    tested = search or search_from(scene, beats_s)
    real, right = shipped_model()(gather_clues(scene, tested, beats_s, own=search is not None))
    right *= allowed(scene, beats_s) & (passed_beats(tested, beats_s) < PASSED)
    alone = moving_mean((right > TRUSTED).astype(float), COMPANY_BEATS) < COMPANY_SHARE
    return Beats(beats_s, real, np.where(alone, np.minimum(right, TRUSTED), right))


def without_guesses(beats: Beats) -> Beats:
    """For a tracker that always has a best guess: drop the beats that the signal gives no ground for.

    Those are the beats no likelier than chance and, once a fetus has been heard, unsure beats far from it.
    """
    kept = beats.confidence > CHANCE
    heard_s = beats.times_s[beats.accepted]
    if len(heard_s):
        near = np.abs(heard_s[nearest(heard_s, beats.times_s)] - beats.times_s) < GUESSED_FOR_S
        kept &= near | (beats.confidence > LIKELY)
    return beats.only(kept)


def judge_maternal(scene: Scene, beats_s: Floats) -> Beats:
    """A maternal beat is as sure as the tracker is of a beat at that place."""
    confidence = np.zeros(len(beats_s))
    known = scene.mother
    if len(known.beats_s):
        match = nearest(known.beats_s, beats_s)
        same = np.abs(known.beats_s[match] - beats_s) <= SAME_MATERNAL_BEAT_S
        confidence = same * known.probability[match]
    return Beats(beats_s, confidence, np.minimum(confidence, np.roll(confidence, 1)))
