"""What the confidence model is told about each fetal beat. None of it depends on the units."""

import numpy as np

from dsp.arrays import Floats, Ints
from dsp.filters import moving_mean
from dsp.tracking.fetus import Search, fetal_bank, follow
from dsp.tracking.kernels import FS, epoch, quantile, to_samples
from dsp.tracking.preprocessing import PreprocessedWindow
from dsp.tracking.qrs import MIN_MATERNAL_CENTROID_HZ, phase_locking, qrs_features

MIN_BEATS = 4
SHARP_FETUS_HZ = 22.0
SMALL_FETUS = 0.25  # of the mother's height
NEAR = 10  # samples: a method's mark may lie 40 ms from the matched filter's peak
REFRACTORY = 30  # samples: a beat's own side lobes reach 120 ms


def search_from(preprocessed: PreprocessedWindow, beats_s: Floats) -> Search:
    """Test another method's beats: learn a template from them, and see where that leads."""
    bank = fetal_bank(preprocessed)
    marks = np.bincount(np.minimum(to_samples(beats_s), bank.n_samples - 1), minlength=bank.n_samples)
    return follow(bank, marks.astype(np.float64))


def beat_features(preprocessed: PreprocessedWindow, search: Search, beats_s: Floats, own: bool) -> Floats:
    """Beats x clues, for at least `MIN_BEATS`. `own` says that the beats are those of `search`."""
    columns = [
        *_evidence_features(search, beats_s),
        *_rhythm_features(beats_s, preprocessed.leads.shape[1] / FS, search.remembered),
        *_maternal_features(preprocessed, beats_s),
        float(own),
        float(len(preprocessed.leads) > 1),
    ]
    features = np.empty((len(columns), len(beats_s)), np.float32)
    for row, column in zip(features, columns, strict=True):
        row[:] = column
    return features.T


def nearest(known_s: Floats, times_s: Floats) -> Ints:
    """For each time, the index of the nearest of `known_s`."""
    return np.searchsorted((known_s[1:] + known_s[:-1]) / 2, times_s)


def passed_beats(search: Search, beats_s: Floats) -> Floats:
    """For the interval that each beat ends, the number of beats that the tracker expects inside it."""
    expected = np.cumsum(search.track.density)
    marks = to_samples(beats_s)
    until, since = (expected.take(marks + shift, mode="clip") for shift in (-REFRACTORY, REFRACTORY))
    return np.append(0.0, np.maximum(until[1:] - since[:-1], 0))


def _evidence_features(search: Search, beats_s: Floats) -> list[Floats | float]:
    """How well the signal bears out each beat, its neighbours, and the silence before it."""
    fit, energy = search.bank.response(search.template)
    evidence = search.bank.evidence(search.template)
    marks = np.minimum(to_samples(beats_s), len(fit) - 1)
    peaks = np.clip(marks + np.argmax(epoch(fit[None], marks, 2, 2)[0], axis=1) - 2, 0, len(fit) - 1)
    probability = np.minimum(epoch(search.track.density[None], marks, NEAR, NEAR)[0].sum(axis=1), 1)
    odds = np.log((probability + 0.003) / (1.003 - probability))
    z = fit[peaks] / np.sqrt(energy[peaks] + 1e-3)
    own = np.stack([_squash(evidence[peaks]), _squash(z), np.log(energy[peaks] + 0.1), odds])

    before = np.append(0, marks[:-1])
    limits = np.stack([np.minimum(before + REFRACTORY, marks), np.maximum(marks - REFRACTORY, 0)], axis=1)
    passed_over = _squash(np.maximum.reduceat(evidence, limits.ravel())[::2])
    midway = (before + marks) // 2
    halfway = _squash(epoch(evidence[None], midway, 5, 5)[0].max(axis=1))
    alternation = np.abs(moving_mean((own[1] - own[1].mean()) * (-1) ** np.arange(len(z)), 13))
    sums = np.stack([fit[peaks], energy[peaks] + 1e-3])
    recent = moving_mean(own[[0, 3]], 3)
    return [
        *own,
        *_shifted(own, 1),
        *_shifted(recent, 2),
        *_shifted(recent, -2),
        *(row for span in (5, 13, 41) for row in moving_mean(own, span)),
        *own.mean(axis=1),
        *(np.clip(np.divide(*moving_mean(sums, span)), -1, 3) for span in (1, 5, 15)),
        passed_over,
        np.minimum(passed_beats(search, beats_s), 1),
        halfway,
        np.log(energy[midway] + 0.1),
        *moving_mean(np.stack([passed_over, halfway]), 9),
        alternation,
        _squash(search.track.log_likelihood_ratio / 10),
    ]


def _rhythm_features(beats_s: Floats, duration_s: float, remembered: bool) -> list[Floats | float]:
    intervals = np.log(np.clip(np.diff(beats_s), 0.1, 3.0))
    intervals = np.append(intervals[0], intervals)
    steps = np.log(np.abs(np.diff(intervals, prepend=intervals[2])) + 0.01)
    around = intervals.take(np.arange(len(intervals))[:, None] + np.arange(-4, 5), mode="clip")
    return [
        np.log(0.43) if remembered else intervals,
        np.tanh(4 * (intervals - quantile(around, 0.5))),
        np.tanh(2 * (intervals - quantile(intervals, 0.5))) * (not remembered),
        steps,
        _shifted(steps, -1),
        *(moving_mean(steps, span) for span in (7, 21)),
        np.log(duration_s),
        min(np.minimum(np.diff(beats_s), 2.0).sum() / duration_s, 1.0),
        np.minimum(np.minimum(beats_s, duration_s - beats_s), 2.0),
    ]


def _maternal_features(preprocessed: PreprocessedWindow, beats_s: Floats) -> list[Floats | float]:
    """Could these beats be the mother's, or something that she leaves behind?"""
    mother_s = preprocessed.mother.beats_s
    fetus, mother = qrs_features(preprocessed.residual, beats_s), qrs_features(preprocessed.leads, mother_s)
    distance_s = np.full(len(beats_s), 1.0)
    if len(mother_s):
        distance_s = np.minimum(np.abs(mother_s[nearest(mother_s, beats_s)] - beats_s), 1.0)
    locked = phase_locking(beats_s, mother_s, 12)
    lead = np.argmax(fetus.heights)
    heights = np.ptp(epoch(preprocessed.residual[lead, None], to_samples(beats_s), 15, 15)[0], axis=1)
    misfit = np.log((heights + 1e-3) / (fetus.heights[lead] + 1e-3))
    size = np.log(np.clip(fetus.height / (mother.height + 1e-6), SMALL_FETUS, 3))
    return [
        np.log(distance_s + 0.02),
        moving_mean(np.log(distance_s + 0.02), 9),
        phase_locking(beats_s, mother_s, 3),
        locked,
        moving_mean(locked, 13),
        locked.mean(),
        # Each is cut off where it stops being a warning, or the model would learn its mothers by heart.
        min(fetus.centroid_hz, SHARP_FETUS_HZ) / 10,
        np.clip(mother.centroid_hz, MIN_MATERNAL_CENTROID_HZ - 4, MIN_MATERNAL_CENTROID_HZ + 1) / 10,
        size,
        (size - np.log(SMALL_FETUS))
        * np.clip(np.log((fetus.centroid_hz + 1) / (mother.centroid_hz + 1)) - 0.3, -1, 0),
        np.log(max(mother.unevenness, 0.05)),
        misfit,
        moving_mean(misfit, 9),
    ]


def _squash(values: Floats | float) -> Floats:
    """Linear near 0, logarithmic beyond, and flat where more would tell nothing new."""
    return np.arcsinh(np.clip(np.divide(values, 2), -20, 20))


def _shifted(rows: Floats, beats: int) -> Floats:
    """The values of `beats` earlier, repeating at the ends."""
    return rows.take(np.arange(rows.shape[-1]) - beats, axis=-1, mode="clip")
