"""Run the methods over the cases, and label each beat that they find by the truth."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats, Ints
from dsp.auto.method import AutoExtraction
from dsp.filters import bridge_gaps, moving_mean
from dsp.method import Leads
from dsp.methods.registry import get_method
from dsp.quality.features import MIN_BEATS, beat_features, search_from
from dsp.scoring import match_beats
from dsp.scoring.rates import RIGHT_WITHIN
from dsp.tracking.preprocessing import preprocess
from training.cases import FS, Case, Sources

OTHER_METHODS = ("ts", "ts-pca", "jade", "ts-jade", "jade-ts-jade", "pca")  # the first two take one lead
OTHER_EVERY = 4  # cases
NO_FOLD = -1


@dataclass(frozen=True)
class Examples:
    """A row for each beat. `labels` says whether it is real, and whether the interval it ends is right."""

    features: Floats
    labels: Floats
    folds: Ints
    seeds: Ints


def collect(sources: Sources, seeds: range) -> Examples:
    parts = []
    for seed in seeds:
        case = sources.draw(seed)
        others = OTHER_METHODS if len(case.samples) > 1 else OTHER_METHODS[:2]
        names = ["auto"] + [others[seed // OTHER_EVERY % len(others)]] * (seed % OTHER_EVERY == 0)
        for name in names:
            if found := _examine(case, name):
                fold = NO_FOLD if case.fold is None else case.fold
                parts.append((*found, np.full(len(found[0]), fold), np.full(len(found[0]), seed)))
    return Examples(*map(np.concatenate, zip(*parts, strict=True)))


def _examine(case: Case, name: str) -> tuple[Floats, Floats] | None:
    method, recorded = get_method(name), np.isfinite(case.samples)
    leads = Leads(bridge_gaps(case.samples), FS, recorded=None if recorded.all() else recorded)
    found = method.extract(leads, method.params())
    beats_s = np.unique(found.fetal_beats_s)
    beats_s = beats_s[recorded.any(axis=0).take((beats_s * FS).astype(int), mode="clip")]
    if len(beats_s) < MIN_BEATS:
        return None
    if isinstance(found, AutoExtraction):
        features = beat_features(found.preprocessed, found.search, beats_s, own=True)
    else:
        preprocessed = preprocess(leads)
        features = beat_features(preprocessed, search_from(preprocessed, beats_s), beats_s, own=False)
    labelled = np.ones(len(beats_s), bool)
    if case.fold is not None:
        labelled = (beats_s > case.fetal_beats_s[1]) & (beats_s < case.fetal_beats_s[-1] + 0.1)
    return features[labelled], _label(beats_s, case.fetal_beats_s)[labelled]


def _label(beats_s: Floats, truth_s: Floats) -> Floats:
    real, right = np.zeros((2, len(beats_s)), np.float32)
    if len(truth_s) > 1:
        real[match_beats(truth_s, beats_s)[1]] = 1
        intervals_s = np.concatenate([[np.inf], np.diff(truth_s), [np.inf]])
        true_s = intervals_s[np.searchsorted(truth_s, (beats_s[1:] + beats_s[:-1]) / 2)]
        # A rate that is right by luck, among beats that are not, must not be learned as trustworthy.
        right[1:] = (np.abs(true_s / np.diff(beats_s) - 1) <= RIGHT_WITHIN) & (moving_mean(real, 7)[1:] > 0.5)
    right[0] = np.nan
    return np.stack([real, right], axis=1)
