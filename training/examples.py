"""Run the methods over the cases, and label each beat that they find by the truth."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Bools, Floats, Ints
from dsp.auto.method import METHOD, AutoExtraction, extract
from dsp.auto.remembering import remember
from dsp.filters import bridge_gaps, moving_mean
from dsp.method import Leads
from dsp.methods.registry import get_method
from dsp.quality.features import MIN_BEATS, Features, as_matrix, named_features, nearest, search_from
from dsp.scoring import match_beats
from dsp.scoring.rates import RIGHT_WITHIN
from dsp.tracking.fetus import SURE
from dsp.tracking.kernels import to_samples
from dsp.tracking.memory import NOTHING_KNOWN, TrackerMemory, learn_beat
from dsp.tracking.preprocessing import preprocess, without_short_gaps
from training.artefacts import FS
from training.cases import Case, Sources

OTHER_METHODS = ("ts", "ts-pca", "jade", "ts-jade", "jade-ts-jade", "pca")  # the first two take one lead
OTHER_EVERY = 4  # cases
NO_FOLD = -1
# The leads are put on a pregnant woman, so a beat's confidence takes a fetus to be far likelier than the
# cases do. Whether a rate is shown gets no such benefit of the doubt.
NO_FETUS_WEIGHTS = (0.1, 1.0)  # of the two labels


@dataclass(frozen=True)
class Examples:
    """A row for each beat. `labels` says whether it is real, and whether the interval it ends is right."""

    features: Floats
    labels: Floats
    folds: Ints
    seeds: Ints
    feature_names: tuple[str, ...] = ()
    no_fetus: Bools | None = None  # whether each beat's case has none

    @property
    def weights(self) -> Floats:
        """One for each label."""
        weights = np.ones_like(self.labels)
        if self.no_fetus is not None:
            weights[self.no_fetus] = NO_FETUS_WEIGHTS
        return weights


def collect(sources: Sources, seeds: range) -> Examples:
    parts, names = [], tuple[str, ...]()
    for seed in seeds:
        case = sources.draw(seed)
        found = list(_examine_auto(case))
        if seed % OTHER_EVERY == 0 and not case.known_only:
            others = OTHER_METHODS if len(case.samples) > 1 else OTHER_METHODS[:2]
            found += _examine_other(case, others[seed // OTHER_EVERY % len(others)])
        for features, beats_s in found:
            truth_s, labelled = case.fetal_beats_s, np.ones(len(beats_s), bool)
            if case.fold is not None and len(truth_s) > 1:  # real labels may start late
                labelled = beats_s > truth_s[1]
                labelled &= (beats_s < truth_s[-1] + 0.1) | (truth_s[-1] < case.samples.shape[1] / FS - 2)
            names, count = tuple(features), labelled.sum()
            fold = NO_FOLD if case.fold is None else case.fold
            rows = as_matrix(features)[labelled], _label(beats_s, truth_s)[labelled]
            parts.append((*rows, *(np.full(count, value) for value in (fold, seed, not len(truth_s)))))
    matrix, labels, folds, case_seeds, no_fetus = map(np.concatenate, zip(*parts, strict=True))
    return Examples(matrix, labels, folds, case_seeds, names, no_fetus)


def _windows(case: Case) -> Iterator[tuple[float, Leads]]:
    for from_s, to_s in case.windows_s or [(0.0, case.samples.shape[1] / FS)]:
        samples = case.samples[:, round(from_s * FS) : round(to_s * FS)]
        recorded = np.isfinite(samples)
        if samples.shape[1] >= 8 * FS:
            yield from_s, Leads(bridge_gaps(samples), FS, recorded=None if recorded.all() else recorded)


def _listed(beats_s: Floats, leads: Leads) -> Floats:
    beats_s = np.unique(beats_s)
    if leads.recorded is None:
        return beats_s
    return beats_s[
        without_short_gaps(leads.recorded.max(axis=0), FS).take((beats_s * FS).astype(int), mode="clip")
    ]


def _examine_auto(case: Case) -> Iterator[tuple[Features, Floats]]:
    """Each window's features and beats, in the case's time."""
    memory = NOTHING_KNOWN
    for from_s, leads in _windows(case):
        known = memory.shifted(-from_s)
        found = extract(
            leads, METHOD.params(), known, thorough=from_s == 0 or leads.abdominal.shape[1] > 20 * FS
        )
        beats_s = _listed(found.fetal_beats_s, leads)
        if len(beats_s) >= MIN_BEATS and (found.search.remembered or not case.known_only):
            yield named_features(found.preprocessed, found.search, beats_s, own=True), beats_s + from_s
        memory = _remember(found, case.fetal_beats_s - from_s, known, first=from_s == 0).shifted(from_s)


def _remember(found: AutoExtraction, truth_s: Floats, known: TrackerMemory, first: bool) -> TrackerMemory:
    """As in use, but the truth stands in for the model that is still to be trained.

    A fetus too faint to be found in the first window is given, as a clearer minute would have done.
    """
    search, n_samples = found.search, found.search.bank.n_samples
    beats_s = search.track.beats_s
    if len(truth_s) < 2 or len(beats_s) < 2:
        return known
    real = moving_mean((np.abs(truth_s[nearest(truth_s, beats_s)] - beats_s) < 0.05).astype(float), 15) > 0.5
    memory = remember(found, beats_s[real & (search.rate_probability > SURE)], known)
    marks = to_samples(truth_s)
    marks = marks[(marks >= 0) & (marks < n_samples)]
    if first and memory.fetus is None and found.bank and len(marks) > 20:
        density = np.bincount(marks, minlength=n_samples).astype(float)
        return replace(memory, fetus=learn_beat(found.bank, density, None))
    return memory


def _examine_other(case: Case, name: str) -> Iterator[tuple[Features, Floats]]:
    method, (_, leads) = get_method(name), next(_windows(case))
    beats_s = _listed(method.extract(leads, method.params()).fetal_beats_s, leads)
    if len(beats_s) >= MIN_BEATS:
        preprocessed = preprocess(leads)
        yield named_features(preprocessed, search_from(preprocessed, beats_s), beats_s, own=False), beats_s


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
