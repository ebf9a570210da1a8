"""Grouped cross-validation: each record is scored by a model that never saw its group."""

from collections.abc import Sequence
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

from dsp.arrays import Bools, Floats
from dsp.benchmark.accuracy import CLEAN, MOTION, AccuracyProtocol, run_trials
from dsp.benchmark.configurations import MethodConfiguration
from dsp.benchmark.datasets import labelled_records
from dsp.benchmark.stress import noisy_leads, pooled_agreement
from dsp.benchmark.summary import group_trials, summary_table
from dsp.quality import confidence
from dsp.quality.model import ConfidenceModel
from training.cases import FOLD_OF, GROUPS
from training.examples import NO_FOLD, Examples
from training.fitting import fit

_BIN_EDGES = np.array([0, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1.001])


def fit_folds(examples: Examples, seed: int) -> tuple[list[ConfidenceModel], Floats]:
    """A model for each group left out, and each example's probabilities by the model that did not see it."""
    folds = np.where(examples.folds == NO_FOLD, examples.seeds % len(GROUPS), examples.folds)
    models, held_out = [], np.empty(examples.labels.shape)
    for fold in range(len(GROUPS)):
        seen = folds != fold
        features, labels, weights = examples.features[seen], examples.labels[seen], examples.weights[seen]
        models.append(fit(features, labels, seed, examples.feature_names, weights))
        held_out[~seen] = models[-1](examples.features[~seen]).T
    return models, held_out


def calibration(confidences: Floats, real: Floats, no_fetus: Bools | None = None) -> pd.DataFrame:
    """How often beats of each confidence were real: in all cases, and in those that have a fetus."""
    with_fetus = real if no_fetus is None else np.where(no_fetus, np.nan, real)
    beats = pd.DataFrame({"confidence": confidences, "real": real, "with_fetus": with_fetus})
    bins = beats.groupby(pd.cut(beats["confidence"], _BIN_EDGES, right=False), observed=True)
    return bins.mean().assign(beats=bins.size())


def score_long_folds(models: Sequence[ConfidenceModel], data: Path) -> pd.DataFrame:
    """The table of `fecg benchmark long-noisy`, with each labour's own fold's model in place."""
    rows = []
    for number, record in enumerate(labelled_records(data / "adfecgdb"), 1):
        with patch.object(confidence, "shipped_model", return_value=models[FOLD_OF[record.name]]):
            rows += noisy_leads(data / "nstdb", MethodConfiguration("auto"), (number, record))
    return pooled_agreement(pd.DataFrame(rows), "method")


def score_folds(models: Sequence[ConfidenceModel], data: Path) -> pd.DataFrame:
    """The table of `fecg benchmark` for set-a, with each record's own fold's model in place."""
    records = labelled_records(data / "cinc2013" / "set-a")
    plan = AccuracyProtocol(
        [MethodConfiguration("auto")], (CLEAN, MOTION), single_leads=True, nstdb=data / "nstdb"
    )
    trials = []
    for fold, model in enumerate(models):
        with patch.object(confidence, "shipped_model", return_value=model):
            trials += run_trials([record for record in records if FOLD_OF[record.name] == fold], plan)
    return summary_table(group_trials(trials, ("all", "every", "best")))
