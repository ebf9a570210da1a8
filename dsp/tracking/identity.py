"""Decide which heart is the mother's. Getting this wrong would show her rate as the baby's."""

from dataclasses import replace

import numpy as np

from dsp.arrays import Floats
from dsp.tracking.cancelling import BEFORE, estimate_mother
from dsp.tracking.kernels import FS, epoch, quantile, to_samples
from dsp.tracking.mother import RHYTHM, SHAPES, find_mother
from dsp.tracking.noise import FRAME, apply_gain, band_shapes, whitening_gain
from dsp.tracking.qrs import MIN_MATERNAL_CENTROID_HZ, QrsFeatures, phase_locking, qrs_features
from dsp.tracking.tracker import Track

NO_MOTHER = Track(np.empty(0), np.empty(0), np.empty(0), 0.0)
FIT_BAND_HZ = (8.0, 80.0)
FETAL_CENTROID_HZ = 19.0  # nearly every fetal QRS is sharper, and few maternal ones
CLEARLY_SHARPER = 1.25  # ratio of spectral centroids that tells two hearts apart whatever their rates
USUAL_FETUS_UV, TALLEST_FETUS_UV = 60.0, 250.0  # peak to peak on the abdomen
SLOWEST_USUAL_FETUS_BPM = 110.0
SECOND_HEART_PER_S = 0.5  # log-likelihood ratio that noise seldom reaches
UNEVEN = 0.08  # `QrsFeatures.unevenness` of peaks picked from noise
LOCKED = 0.3  # `phase_locking` of beats that are the other heart's T waves or ectopic beats
SAME_SHAPE = 0.2  # squared difference of two QRS complexes, over the energy of the first
FILLED = 0.85  # of the recorded time
SMALLEST_MOTHER = 0.5  # of the fetus's height, in at least one lead
CLEAR_QRS = 1.0  # peak to peak, in units of the lead's 95th percentile


def separate_mother(
    leads: Floats, valid: Floats, unit_uv: Floats, known: Floats | None = None
) -> tuple[Track, Floats]:
    """The mother's beats and ECG. The strongest heart is hers, unless it looks like a fetus or like noise.

    `known` is her average beat in earlier windows. A heart of that shape is hers, whatever its rate.
    """
    gain = whitening_gain(leads, valid)

    def ecg(signal: Floats, beats: Track, prior: Floats | None = None) -> Floats:
        return estimate_mother(signal, valid, beats.beats_s, apply_gain(signal, fitting_gain(gain)), prior)

    if known is not None and (again := _find_again(leads, valid, gain, known)) is not None:
        return again, ecg(leads, again, known)
    first = find_mother(leads, valid, gain)
    first_ecg, strongest = ecg(leads, first), qrs_features(leads, first.beats_s)
    heights_uv = strongest.heights * unit_uv
    is_sharp, is_fast = strongest.centroid_hz > FETAL_CENTROID_HZ, strongest.bpm > SLOWEST_USUAL_FETUS_BPM
    # Among several leads one may be a scalp lead, in which a fetus is as tall as any adult.
    maybe_fetus = (is_sharp or (is_fast and len(leads) > 1)) and heights_uv.min() < TALLEST_FETUS_UV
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
    if not is_heart and is_sharp and is_fast and heights_uv.max() < USUAL_FETUS_UV:
        return NO_MOTHER, np.zeros_like(leads)
    return first, first_ecg


def _find_again(leads: Floats, valid: Floats, gain: Floats, known: Floats) -> Track | None:
    """Her beats, timed as in `known`, if they have its shape and fill the window."""
    half = len(SHAPES.times_s) // 2
    beats = find_mother(leads, valid, gain, known[:, BEFORE - half : BEFORE + half + 1])
    intervals_s = np.diff(beats.beats_s[beats.probability > 0.9])
    recorded_s = valid.max(axis=0).sum() / FS
    if len(intervals_s) < 3 or intervals_s[intervals_s < RHYTHM.longest_s].sum() < FILLED * recorded_s - 2:
        return None
    typical = quantile(epoch(leads, to_samples(beats.beats_s), 2 * half, 2 * half), 0.5, axis=1)
    shifted = np.lib.stride_tricks.sliding_window_view(typical, 2 * half + 1, axis=1)
    qrs = known[:, None, BEFORE - half : BEFORE + half + 1]
    misfit = np.sum((shifted - qrs) ** 2, axis=(0, 2)) / (np.sum(qrs**2) + 1e-12)
    if misfit.min() > SAME_SHAPE:
        return None
    times_s = beats.beats_s + (np.argmin(misfit) - half) / FS
    return replace(beats, beats_s=times_s)[(times_s >= 0) & (times_s < (leads.shape[1] - 1) / FS)]


def fitting_gain(whitening: Floats) -> Floats:
    """The filter through which her beats are fitted."""
    return whitening * band_shapes(FIT_BAND_HZ, FRAME)


def _is_mother_of(mother: QrsFeatures, fetus: QrsFeatures) -> bool:
    rates_agree = mother.bpm < SLOWEST_USUAL_FETUS_BPM < fetus.bpm
    return (
        mother.centroid_hz > MIN_MATERNAL_CENTROID_HZ
        and bool(np.any((mother.heights > SMALLEST_MOTHER * fetus.heights) & (mother.heights > CLEAR_QRS)))
        and fetus.centroid_hz > (1.0 if rates_agree else CLEARLY_SHARPER) * mother.centroid_hz
    )
