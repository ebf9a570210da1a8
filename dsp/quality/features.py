"""What the confidence model is told about each fetal beat, by name. None of it depends on the units.

A name that ends in a number is a mean over so many beats, centred unless it says `before` or `after`.
"""

from typing import TypeAlias

import numpy as np

from dsp.arrays import Floats, Ints
from dsp.filters import bandpass, moving_mean
from dsp.tracking.fetus import Search, fetal_bank, follow
from dsp.tracking.kernels import FS, epoch, quantile, to_samples
from dsp.tracking.matching import log_ratio
from dsp.tracking.noise import STEP
from dsp.tracking.preprocessing import PreprocessedWindow
from dsp.tracking.qrs import MIN_MATERNAL_CENTROID_HZ, phase_locking, qrs_features

Features: TypeAlias = dict[str, Floats | float]

MIN_BEATS = 4
SHARP_FETUS_HZ = 22.0
SMALL_FETUS = 0.25  # of the mother's height
NO_MOTHER_BELOW = 0.1  # of her height in the best lead
NEAR = 10  # samples: a method's mark may lie 40 ms from the matched filter's peak
REFRACTORY = 30  # samples: a beat's own side lobes reach 120 ms
USUAL_INTERVAL_S = 0.43
SLOW_BAND_HZ, SLOW_HALF = (
    (1.5, 8.0),
    12,
)  # a footstep's sway, and the steps on each side of a beat that hold it


def search_from(preprocessed: PreprocessedWindow, beats_s: Floats) -> Search:
    """Test another method's beats: learn a template from them, and see where that leads."""
    bank = fetal_bank(preprocessed)
    marks = np.bincount(np.minimum(to_samples(beats_s), bank.n_samples - 1), minlength=bank.n_samples)
    return follow(bank, marks.astype(np.float64))


def named_features(preprocessed: PreprocessedWindow, search: Search, beats_s: Floats, own: bool) -> Features:
    """For at least `MIN_BEATS`. `own` says that the beats are those of `search`."""
    return {
        **_evidence_features(search, beats_s),
        **_tracker_features(search, beats_s, own),
        **_rhythm_features(beats_s, preprocessed.leads.shape[1] / FS, search.remembered),
        **_identity_features(preprocessed, beats_s),
        "several_leads": float(len(preprocessed.usable_leads) > 1),
    }


def beat_features(preprocessed: PreprocessedWindow, search: Search, beats_s: Floats, own: bool) -> Floats:
    """`named_features` as beats x features."""
    return as_matrix(named_features(preprocessed, search, beats_s, own))


def as_matrix(features: Features) -> Floats:
    rows = np.empty((len(features), max(getattr(v, "size", 1) for v in features.values())), np.float32)
    for k, values in enumerate(features.values()):
        rows[k] = values
    return rows.T


def nearest(known_s: Floats, times_s: Floats) -> Ints:
    """For each time, the index of the nearest of `known_s`."""
    return np.searchsorted((known_s[1:] + known_s[:-1]) / 2, times_s)


def passed_beats(search: Search, beats_s: Floats) -> Floats:
    """For the interval that each beat ends, the number of beats that the tracker expects inside it."""
    expected = np.cumsum(search.track.density)
    marks = to_samples(beats_s)
    until, since = (expected.take(marks + shift, mode="clip") for shift in (-REFRACTORY, REFRACTORY))
    return np.append(0.0, np.maximum(until[1:] - since[:-1], 0))


def _evidence_features(search: Search, beats_s: Floats) -> Features:
    """How well the signal bears out each beat, its neighbours, and the silence before it."""
    fit, energy = search.bank.response(search.template)
    evidence = log_ratio(fit, energy)
    marks = np.minimum(to_samples(beats_s), len(fit) - 1)
    peaks = np.clip(marks + np.argmax(epoch(fit[None], marks, 2, 2)[0], axis=1) - 2, 0, len(fit) - 1)
    probability = np.minimum(epoch(search.track.density[None], marks, NEAR, NEAR)[0].sum(axis=1), 1)
    z = fit[peaks] / np.sqrt(energy[peaks] + 1e-3)
    own = np.stack([_squash(evidence[peaks]), _squash(z), np.log(energy[peaks] + 0.1), _odds(probability)])
    recent = moving_mean(own, 3)
    views = {"": own, "_before_1": _shifted(own, 1), "_window": own.mean(axis=1)}
    views |= {"_before_3": _shifted(recent, 2), "_after_3": _shifted(recent, -2)}
    views |= {f"_{span}": moving_mean(own, span) for span in (5, 13, 41)}
    features: Features = {
        name + view: values
        for view, rows in views.items()
        for name, values in zip(("evidence", "z_score", "energy", "beat_odds"), rows, strict=True)
    }
    sums = np.stack([fit[peaks], energy[peaks] + 1e-3])
    for span in (1, 5, 15):
        features[f"height_{span}"] = np.clip(np.divide(*moving_mean(sums, span)), -1, 3)

    before = np.append(0, marks[:-1])
    limits = np.stack([np.minimum(before + REFRACTORY, marks), np.maximum(marks - REFRACTORY, 0)], axis=1)
    between = _squash(np.maximum.reduceat(evidence, limits.ravel())[::2])
    midway = (before + marks) // 2
    halfway = _squash(epoch(evidence[None], midway, 5, 5)[0].max(axis=1))
    return features | {
        "evidence_between": between,
        "evidence_between_9": moving_mean(between, 9),
        "evidence_halfway": halfway,
        "evidence_halfway_9": moving_mean(halfway, 9),
        "energy_halfway": np.log(energy[midway] + 0.1),
        "alternans_13": np.abs(moving_mean((own[1] - own[1].mean()) * (-1) ** np.arange(len(z)), 13)),
    }


def _tracker_features(search: Search, beats_s: Floats, own: bool) -> Features:
    """What the tracker makes of each interval, and of whether there is a fetus at all."""
    odds: Floats = np.zeros(len(beats_s))
    present: Floats = np.zeros(len(beats_s))
    if own:
        odds = _odds(search.rate_probability[nearest(search.track.beats_s, beats_s)])
    if search.intervals is not None:
        present = _odds(np.minimum(*(search.intervals.presence(beats_s + lag_s) for lag_s in (-1, 1))))
    return {
        "rate_odds": odds,
        "rate_odds_5": moving_mean(odds, 5),
        "rate_odds_21": moving_mean(odds, 21),
        "presence_odds": present,
        "beats_passed": np.minimum(passed_beats(search, beats_s), 1),
        "track_evidence": _squash(search.track.log_likelihood_ratio / 10),
        "own_beats": float(own),
        "followed": float(search.intervals is not None),
        "remembered": float(search.remembered),
    }


def _rhythm_features(beats_s: Floats, duration_s: float, remembered: bool) -> Features:
    """Of a `remembered` fetus the model is not told the rate, so that none is less believable."""
    intervals = np.log(np.clip(np.diff(beats_s), 0.1, 3.0) / USUAL_INTERVAL_S)
    intervals = np.append(intervals[0], intervals)
    steps = np.log(np.abs(np.diff(intervals, prepend=intervals[2])) + 0.01)
    around = intervals.take(np.arange(len(intervals))[:, None] + np.arange(-4, 5), mode="clip")
    return {
        "interval": 0.0 if remembered else intervals,
        "interval_over_window": 0.0 if remembered else np.tanh(2 * (intervals - quantile(intervals, 0.5))),
        "interval_over_9": np.tanh(4 * (intervals - quantile(around, 0.5))),
        "step": steps,
        "step_after_1": _shifted(steps, -1),
        "step_7": moving_mean(steps, 7),
        "step_21": moving_mean(steps, 21),
        "duration": np.log(duration_s),
        "coverage": min(np.minimum(np.diff(beats_s), 2.0).sum() / duration_s, 1.0),
        "from_edge": np.minimum(np.minimum(beats_s, duration_s - beats_s), 2.0),
    }


def _identity_features(preprocessed: PreprocessedWindow, beats_s: Floats) -> Features:
    """Could these beats be the mother's, something that she leaves behind, or her footsteps?"""
    mother_s = preprocessed.mother.beats_s
    fetus, mother = qrs_features(preprocessed.residual, beats_s), preprocessed.mother_qrs
    distance_s = np.full(len(beats_s), 1.0)
    if len(mother_s):
        distance_s = np.minimum(np.abs(mother_s[nearest(mother_s, beats_s)] - beats_s), 1.0)
    locked = phase_locking(beats_s, mother_s, 12)
    lead = int(np.argmax(fetus.heights))
    heights = np.ptp(epoch(preprocessed.residual[lead, None], to_samples(beats_s), 15, 15)[0], axis=1)
    misfit = np.log((heights + 1e-3) / (fetus.heights[lead] + 1e-3))
    fetal_height = fetus.height
    if fetal_height > mother.height > 0:  # a scalp lead, without her ECG, says nothing of their sizes
        hers = qrs_features(preprocessed.maternal, mother_s).heights
        fetal_height = fetus.heights[hers >= NO_MOTHER_BELOW * hers.max()].max()
    size = np.log(np.clip(fetal_height / (mother.height + 1e-6), SMALL_FETUS, 3))
    sharper = np.log((fetus.centroid_hz + 1) / (mother.centroid_hz + 1))
    return {
        "from_mother": np.log(distance_s + 0.02),
        "from_mother_9": moving_mean(np.log(distance_s + 0.02), 9),
        "phase_locking_7": phase_locking(beats_s, mother_s, 3),
        "phase_locking_25": locked,
        "phase_locking_37": moving_mean(locked, 13),
        "phase_locking_window": locked.mean(),
        # Each is cut off where it stops being a warning, or the model would learn its mothers by heart.
        "fetal_centroid": min(fetus.centroid_hz, SHARP_FETUS_HZ) / 10,
        "maternal_centroid": np.clip(mother.centroid_hz - MIN_MATERNAL_CENTROID_HZ, -4, 1) / 10,
        "size_over_mother": size,
        "large_and_blunt": (size - np.log(SMALL_FETUS)) * np.clip(sharper - 0.3, -1, 0),
        "maternal_unevenness": np.log(max(mother.unevenness, 0.05)),
        "raw_height": misfit,
        "raw_height_9": moving_mean(misfit, 9),
        "slow_wave": np.log(_slow_wave(preprocessed, lead, beats_s) / (fetus.height + 1e-3) + 0.1),
    }


def _slow_wave(preprocessed: PreprocessedWindow, lead: int, beats_s: Floats) -> float:
    """The RMS of the slow wave that comes with each beat, beyond chance. A footstep has a large one."""
    lead_steps = preprocessed.wander[lead] + preprocessed.residual[lead, ::STEP]
    slow = bandpass(lead_steps[None], FS / STEP, *SLOW_BAND_HZ)
    waves = epoch(slow, to_samples(beats_s) // STEP, SLOW_HALF, SLOW_HALF)[0]
    return float(np.sqrt(max(np.mean(waves.mean(axis=0) ** 2) - 3 * np.mean(waves**2) / len(waves), 0)))


def _odds(probability: Floats) -> Floats:
    probability = probability.clip(0, 1)
    return np.log((probability + 0.003) / (1.003 - probability))


def _squash(values: Floats | float) -> Floats:
    """Linear near 0, logarithmic beyond, and flat where more would tell nothing new."""
    return np.arcsinh(np.minimum(np.maximum(values, -40), 40) / 2)


def _shifted(rows: Floats, beats: int) -> Floats:
    """The values of `beats` earlier, repeating at the ends."""
    return rows.take(np.arange(rows.shape[-1]) - beats, axis=-1, mode="clip")
