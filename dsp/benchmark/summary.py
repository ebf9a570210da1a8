"""Trials gathered into tables."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dsp.benchmark.accuracy import Trial
from dsp.scoring import RateAgreement
from dsp.scoring.comparison import bland_altman, friedman

ALL_LEADS, EVERY_LEAD, BEST_LEAD = "all", "every", "best"
LEAD_CHOICES = (ALL_LEADS, EVERY_LEAD, BEST_LEAD)
FAILED_F1 = 50.0  # Sarafan et al. 2020 count the records below this


@dataclass(frozen=True)
class Group:
    """The trials behind one line of the summary."""

    method: str
    noise: str
    leads: str
    trials: Sequence[Trial]

    @property
    def f1_by_record(self) -> pd.Series:
        return trial_table(self.trials).groupby("record")["f1"].mean()

    @property
    def epochs_bpm(self) -> tuple[np.ndarray, np.ndarray]:
        """The reference's and the shown rate of every epoch."""
        return (
            np.concatenate([trial.reference_bpm for trial in self.trials]),
            np.concatenate([trial.shown_bpm for trial in self.trials]),
        )


def group_trials(trials: Sequence[Trial], leads: Sequence[str]) -> list[Group]:
    """By noise, choice of leads and method. Where a method refused every record there is no group."""
    runs: dict[tuple[str, bool, str], list[Trial]] = defaultdict(list)
    for trial in trials:
        runs[trial.noise, trial.lead is None, trial.method].append(trial)
    groups = []
    for noise in dict.fromkeys(trial.noise for trial in trials):
        for choice in leads:
            for method in dict.fromkeys(trial.method for trial in trials):
                members = runs[noise, choice == ALL_LEADS, method]
                if any(not trial.refusal for trial in members):
                    groups.append(
                        Group(method, noise, choice, _best(members) if choice == BEST_LEAD else members)
                    )
    return groups


def _best(trials: Sequence[Trial]) -> list[Trial]:
    """Each record's lead with the highest F1: a choice made by the labels."""
    best = {trial.record: trial for trial in sorted(trials, key=lambda trial: np.nan_to_num(trial.beats.f1))}
    return [best[record] for record in sorted(best)]


def trial_table(trials: Sequence[Trial]) -> pd.DataFrame:
    """A row for each trial. Se, PPV, F1, ACC, agreement and wrong are percentages."""
    return pd.DataFrame(
        {
            "record": trial.record,
            "method": trial.method,
            "noise": trial.noise,
            "lead": str(trial.lead or ALL_LEADS),
            "tp": trial.beats.tp,
            "fp": trial.beats.fp,
            "fn": trial.beats.fn,
            "se": 100 * trial.beats.se,
            "ppv": 100 * trial.beats.ppv,
            "f1": 100 * trial.beats.f1,
            "acc": 100 * trial.beats.acc,
            "agreement": 100 * trial.rates.agreement,
            "wrong": 100 * trial.rates.wrong,
            "rate_error_bpm2": trial.rate_error_bpm2,
            "rr_error_ms": trial.rr_error_ms,
            "snr_eig": trial.snr.eigenvalue,
            "snr_rms": trial.snr.correlation,
            "seconds_a_minute": trial.seconds_a_minute,
            "filter_passes": trial.filter_passes,
            "refusal": trial.refusal,
        }
        for trial in trials
    )


def summary_table(groups: Sequence[Group]) -> pd.DataFrame:
    """A row for each group: means over its trials, but rates pooled over epochs and times as medians."""
    return pd.DataFrame(_summarise(group) for group in groups)


def _summarise(group: Group) -> dict[str, Any]:
    table = trial_table(group.trials)
    rates = sum((trial.rates for trial in group.trials), RateAgreement())
    limits = bland_altman(*group.epochs_bpm)
    return {
        "method": group.method,
        "noise": group.noise,
        "leads": group.leads,
        "runs": len(table),
        **table[["se", "ppv", "f1", "acc"]].mean(),
        "lowest_f1": table["f1"].min(),
        "under_50": int((table["f1"] < FAILED_F1).sum()),
        "agreement": 100 * rates.agreement,
        "wrong": 100 * rates.wrong,
        "bias_bpm": limits.bias,
        "lower_bpm": limits.lower,
        "upper_bpm": limits.upper,
        **table[["rate_error_bpm2", "rr_error_ms", "snr_eig", "snr_rms"]].mean(),
        **table[["seconds_a_minute", "filter_passes"]].median(),
    }


def friedman_table(groups: Sequence[Group]) -> pd.DataFrame:
    """Each method's mean rank by F1, and the test, wherever two or more methods met the same records."""
    rivals: dict[tuple[str, str], dict[str, pd.Series]] = defaultdict(dict)
    for group in groups:
        rivals[group.noise, group.leads][group.method] = group.f1_by_record
    rows = []
    for (noise, leads), by_method in rivals.items():
        scores = pd.DataFrame(by_method).dropna()
        if min(scores.shape) < 2:
            continue
        test = friedman(scores)
        rows += [
            {
                "method": method,
                "noise": noise,
                "leads": leads,
                "mean_rank": rank,
                "chi_square": test.chi_square,
                "p_value": test.p_value,
            }
            for rank, method in sorted(zip(test.mean_ranks, scores.columns, strict=True))
        ]
    return pd.DataFrame(rows)
