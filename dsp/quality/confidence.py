"""The probability that each beat is real, and whether each interval may be shown."""

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.filters import moving_mean
from dsp.quality.features import MIN_BEATS, named_features, nearest, passed_beats, search_from
from dsp.quality.model import shipped_model
from dsp.quality.rates import TRUSTED, ScoredBeats
from dsp.quality.vetoes import (
    allowed,
    could_hide_cancelled_beats,
    could_hide_shrunken_beats,
    fires_like_a_muscle,
    is_pause,
)
from dsp.tracking.fetus import Search
from dsp.tracking.preprocessing import PreprocessedWindow
from dsp.tracking.qrs import OWN_RATE, qrs_features

CHANCE = 0.25  # at 150 bpm, any moment is this likely to be within 50 ms of a beat
RUN_BEATS = 61  # around an unsure beat; on average these must beat chance too
LIKELY, GUESSED_FOR_S = 0.6, 3.0  # a beat under the first is listed only this near a shown rate
# The model learns from hard cases, in which a faint fetus stops or skips beats far more often than in life.
# So a remembered fetus's interval is also trusted if the tracker is this sure of it, and the model this sure.
TRACKED, PLAUSIBLE = 0.9, 0.5
# That needs the features `evidence_between` (here a log-likelihood ratio of 8) and `phase_locking_25` to be
# under these: the interval holds nothing like an ectopic beat, and keeps no step with the mother.
STRAY_BEAT, IN_STEP = 2.1, 0.5
STRAY_IN_PAUSE = 0.4  # a pause may hold far less, since a weak beat is its likeliest cause
UNLOCKED = 0.15  # the most `phase_locking` that is held against a fetus recovered from the mother's template
CLEARLY_FETAL_HZ = 22.0  # the spectral centroid that such a fetus must have
PASSED = 0.5  # an interval is not shown if the tracker puts this much of a beat inside it
COMPANY_BEATS, COMPANY_SHARE = 13, 0.35  # an interval is shown only if this share around it is trusted
SAME_MATERNAL_BEAT_S = 0.08  # methods mark an adult QRS at different points


def judge_fetal(
    preprocessed: PreprocessedWindow, beats_s: Floats, search: Search | None = None
) -> ScoredBeats:
    """Judge a method's beats. `search` is given if they are its own."""
    if len(beats_s) < MIN_BEATS:
        return ScoredBeats(beats_s, np.zeros(len(beats_s)), np.zeros(len(beats_s)))
    tested = search or search_from(preprocessed, beats_s)
    features = named_features(preprocessed, tested, beats_s, own=search is not None)
    if preprocessed.locked_fetus:
        most = np.where(_is_clearly_fetal(preprocessed, beats_s), UNLOCKED, 1.0)
        features |= {name: np.minimum(features[name], most) for name in features if "phase_locking" in name}
    real, right = shipped_model().predict(features)
    if tested.remembered:
        tracked = tested.rate_probability[nearest(tested.track.beats_s, beats_s)] > TRACKED
        stray = np.where(is_pause(beats_s), STRAY_IN_PAUSE, STRAY_BEAT)
        tracked &= (features["evidence_between"] < stray) & (features["phase_locking_25"] < IN_STEP)
        right = np.where(tracked & (right > PLAUSIBLE), np.maximum(right, np.nextafter(TRUSTED, 1)), right)
    right *= allowed(preprocessed, beats_s, tested.remembered) & (passed_beats(tested, beats_s) < PASSED)
    if not tested.is_visible:  # or else the beat's shape tells a heart from a muscle
        right *= ~fires_like_a_muscle(beats_s)
    right *= ~could_hide_shrunken_beats(beats_s, np.asarray(features["height_5"]))
    right *= ~could_hide_cancelled_beats(beats_s, preprocessed.mother.beats_s)
    alone = moving_mean((right > TRUSTED).astype(float), COMPANY_BEATS) < COMPANY_SHARE
    return ScoredBeats(beats_s, real, np.where(alone, np.minimum(right, TRUSTED), right))


def _is_clearly_fetal(preprocessed: PreprocessedWindow, beats_s: Floats) -> Bools:
    """For each beat, whether it is too sharp for a wave of the mother's, and does not come at her rate."""
    own_rate = np.abs(np.log(np.gradient(beats_s) * preprocessed.mother_qrs.bpm / 60)) > OWN_RATE
    return own_rate & (qrs_features(preprocessed.residual, beats_s).centroid_hz > CLEARLY_FETAL_HZ)


def without_guesses(beats: ScoredBeats) -> ScoredBeats:
    """For a tracker that always has a best guess: drop the beats that the signal gives no ground for.

    Those are the beats no likelier than chance, the unsure ones of a run that is no likelier and, once a
    rate has been shown, unsure beats far from it.
    """
    run = moving_mean(beats.confidence, RUN_BEATS)
    kept = (beats.confidence > LIKELY) | (np.minimum(beats.confidence, run) > CHANCE)
    shown_s = beats.times_s[beats.accepted]
    if len(shown_s):
        near = np.abs(shown_s[nearest(shown_s, beats.times_s)] - beats.times_s) < GUESSED_FOR_S
        kept &= near | (beats.confidence > LIKELY)
    return beats.only(kept)


def judge_maternal(preprocessed: PreprocessedWindow, beats_s: Floats) -> ScoredBeats:
    """A maternal beat is as sure as the tracker is of a beat at that place."""
    confidence = np.zeros(len(beats_s))
    known = preprocessed.mother
    if len(known.beats_s):
        match = nearest(known.beats_s, beats_s)
        same = np.abs(known.beats_s[match] - beats_s) <= SAME_MATERNAL_BEAT_S
        confidence = same * known.probability[match]
    return ScoredBeats(beats_s, confidence, np.minimum(confidence, np.roll(confidence, 1)))
