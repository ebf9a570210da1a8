"""Decide which heart is the mother's. Getting this wrong would show her rate as the baby's."""

import numpy as np

from dsp.arrays import Floats
from dsp.tracking.cancelling import estimate_mother
from dsp.tracking.kernels import FS
from dsp.tracking.mother import find_mother
from dsp.tracking.noise import FRAME, apply_gain, band_shapes, whitening_gain
from dsp.tracking.qrs import MIN_MATERNAL_CENTROID_HZ, QrsFeatures, phase_locking, qrs_features
from dsp.tracking.tracker import Track

NO_MOTHER = Track(np.empty(0), np.empty(0), np.empty(0), 0.0)
FIT_BAND_HZ = (8.0, 80.0)
FETAL_CENTROID_HZ = 19.0  # nearly every fetal QRS is sharper, and few maternal ones
CLEARLY_SHARPER = 1.25  # ratio of pitches that tells two hearts apart whatever their rates
USUAL_FETUS_UV, TALLEST_FETUS_UV = 60.0, 250.0  # peak to peak on the abdomen
SLOWEST_USUAL_FETUS_BPM = 110.0
SECOND_HEART_PER_S = 0.5  # log-likelihood ratio that noise seldom reaches
UNEVEN = 0.08  # `QrsFeatures.unevenness` of peaks picked from noise
LOCKED = 0.3  # `phase_locking` of beats that are the other heart's T waves or ectopic beats
SMALLEST_MOTHER = 0.5  # of the fetus's height


def separate_mother(leads: Floats, valid: Floats, unit_uv: Floats) -> tuple[Track, Floats]:
    """The mother's beats and ECG. The strongest heart is hers, unless it looks like a fetus or like noise."""
    gain = whitening_gain(leads, valid)

    def ecg(signal: Floats, beats: Track) -> Floats:
        return estimate_mother(signal, valid, beats.beats_s, apply_gain(signal, fitting_gain(gain)))

    first = find_mother(leads, valid, gain)
    first_ecg, strongest = ecg(leads, first), qrs_features(leads, first.beats_s)
    height_uv = np.max(strongest.heights * unit_uv)
    maybe_fetus = strongest.centroid_hz > FETAL_CENTROID_HZ and height_uv < TALLEST_FETUS_UV
    maybe_noise = 0 < strongest.centroid_hz < MIN_MATERNAL_CENTROID_HZ
    if not (maybe_fetus or maybe_noise):
        return first, first_ecg

    rest = leads - first_ecg
    second = find_mother(rest, valid, whitening_gain(rest, valid))
    other = qrs_features(rest, second.beats_s)
    is_heart = (
        second.log_likelihood_ratio > SECOND_HEART_PER_S * leads.shape[1] / FS
        and other.unevenness < UNEVEN
        and np.mean(phase_locking(second.beats_s, first.beats_s, 10)) < LOCKED
    )
    if is_heart and maybe_noise and other.height > strongest.height:
        return second, ecg(leads, second)
    if is_heart and maybe_fetus and _is_mother_of(other, strongest):
        return second, ecg(rest, second)
    if (
        not is_heart
        and maybe_fetus
        and strongest.bpm > SLOWEST_USUAL_FETUS_BPM
        and height_uv < USUAL_FETUS_UV
    ):
        return NO_MOTHER, np.zeros_like(leads)
    return first, first_ecg


def fitting_gain(whitening: Floats) -> Floats:
    """The filter through which her beats are fitted."""
    return whitening * band_shapes(FIT_BAND_HZ, FRAME)


def _is_mother_of(mother: QrsFeatures, fetus: QrsFeatures) -> bool:
    rates_agree = mother.bpm < SLOWEST_USUAL_FETUS_BPM < fetus.bpm
    return (
        mother.centroid_hz > MIN_MATERNAL_CENTROID_HZ
        and mother.height > SMALLEST_MOTHER * fetus.height
        and fetus.centroid_hz > (1.0 if rates_agree else CLEARLY_SHARPER) * mother.centroid_hz
    )
