"""Accuracy of the live analysis, beside that of the whole file."""

import math
import random
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from dsp.arrays import Floats
from dsp.benchmark.configurations import MethodConfiguration
from dsp.benchmark.datasets import LabelledRecord, single_lead
from dsp.benchmark.parallel import Progress, run_all
from dsp.live.passes import Pass
from dsp.live.resuming import plan_pass, resume_pass
from dsp.live.windows import RATES_PER_WINDOW, Window
from dsp.pipeline import MIN_DURATION_S
from dsp.recording import LeadRole, Recording
from dsp.result import RATE_HZ
from dsp.scoring import rate_agreement, score_beats


@dataclass(frozen=True)
class LiveTrial:
    record: LabelledRecord
    configuration: MethodConfiguration
    every_lead: bool
    chunk_s: float
    shuffled: bool


def replay(
    recording: Recording,
    configuration: MethodConfiguration,
    chunk_s: float,
    order: Sequence[int] | None = None,
) -> Iterator[tuple[Pass, dict[int, Window]]]:
    """The passes that a worker would make if it kept up, and after each the windows then shown."""
    size, fs = int(chunk_s * recording.fs), recording.fs
    received = np.full((recording.n_channels, recording.n_samples), np.nan)
    shown: dict[int, Window] = {}
    pending: list[tuple[int, int]] = []
    n_shown, memory = 0, b""
    for seq in range(math.ceil(recording.n_samples / size)) if order is None else order:
        start, stop = seq * size, min((seq + 1) * size, recording.n_samples)
        received[:, start:stop] = recording.read(start, stop)
        pending.append((pending.pop()[0] if pending and pending[-1][1] == start else start, stop))
        pending.sort()
        while pending and max(n_shown, pending[-1][1]) >= MIN_DURATION_S * fs:
            plan = plan_pass(fs, *pending.pop(), n_shown, memory)
            samples = received[:, slice(*plan.samples_of(plan.context))]
            context = Recording(samples, fs, names=recording.names, roles=recording.roles)
            neighbours = {position: shown[position] for position in plan.neighbours}
            windows, memory = resume_pass(
                plan, context, neighbours, memory, configuration.method, configuration.params
            )
            shown |= {window.position: window for window in windows}
            n_shown = max(n_shown, plan.stop)
            yield plan, shown


def joined(shown: dict[int, Window]) -> tuple[Floats, Floats]:
    """The fetal beats and rate of all windows."""
    hearts = [shown[position].fetal for position in range(len(shown))]
    return np.concatenate([heart.times_s for heart in hearts]), np.concatenate(
        [heart.bpm for heart in hearts]
    )


def as_first_shown(recording: Recording, configuration: MethodConfiguration, chunk_s: float) -> Floats:
    """The fetal rate as each chunk's own pass gave it, before any later pass corrected it."""
    first_bpm = np.full(math.ceil(recording.duration_s * RATE_HZ), np.nan)
    for plan, shown in replay(recording, configuration, chunk_s):
        bpm = np.concatenate([shown[position].fetal.bpm for position in plan.fresh])
        origin = plan.fresh.start * RATES_PER_WINDOW
        new = np.arange(math.ceil(plan.start / plan.fs * RATE_HZ), math.ceil(plan.stop / plan.fs * RATE_HZ))
        first_bpm[new] = bpm[new - origin]
    return first_bpm


def run_live(
    records: Sequence[LabelledRecord],
    configurations: Sequence[MethodConfiguration],
    chunk_s: float = 10.0,
    shuffled: bool = False,
    jobs: int = 1,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """A row for each record, method, set of leads and reading."""
    trials = [
        LiveTrial(record, configuration, every_lead, chunk_s, shuffled)
        for record, configuration, every_lead in product(records, configurations, (False, True))
        if not every_lead or configuration.method.min_leads == 1
    ]
    return pd.DataFrame([row for rows in run_all(_run_trial, trials, jobs, progress) for row in rows])


def summarise_live(rows: pd.DataFrame) -> pd.DataFrame:
    """F1 is the mean over records and leads; epochs are pooled. All are percentages."""
    groups = rows.groupby(["method", "leads", "reading"], sort=False)
    counts = groups[["n_epochs", "n_shown", "n_right"]].sum()
    return pd.DataFrame(
        {
            "f1": groups["f1"].mean(),
            "agreement": 100 * counts["n_right"] / counts["n_epochs"],
            "wrong": 100 * (1 - counts["n_right"] / counts["n_shown"]),
            "ms_a_chunk": groups["ms_a_chunk"].median(),
        }
    ).reset_index()


def _run_trial(trial: LiveTrial) -> list[dict[str, Any]]:
    whole, reference_s = trial.record.load()
    leads = range(len(whole.channels(LeadRole.ABDOMINAL)))
    versions = {k + 1: single_lead(whole, k) for k in leads} if trial.every_lead else {0: whole}
    rows = []
    for lead, recording in versions.items():
        for reading, beats_s, bpm, cost_ms in _readings(recording, trial):
            rates = rate_agreement(reference_s, bpm)
            rows.append(
                {
                    "record": trial.record.name,
                    "method": trial.configuration.name,
                    "leads": "every" if trial.every_lead else "all",
                    "lead": lead or None,
                    "reading": reading,
                    "f1": 100 * score_beats(reference_s, beats_s, recording.duration_s).f1,
                    **vars(rates),
                    "ms_a_chunk": cost_ms,
                }
            )
    return rows


def _readings(recording: Recording, trial: LiveTrial) -> Iterator[tuple[str, Floats, Floats, float]]:
    result = trial.configuration.analyze(recording)
    yield "whole file", result.fetal_beats_s, result.fhr_bpm, math.nan

    order = list(range(math.ceil(recording.n_samples / int(trial.chunk_s * recording.fs))))
    if trial.shuffled:
        random.Random(trial.record.number).shuffle(order)
    first_beats_s, first_bpm = [], np.full(len(result.fhr_bpm), np.nan)
    grid_s = np.arange(len(first_bpm)) / RATE_HZ
    began = time.process_time()
    for plan, shown in replay(recording, trial.configuration, trial.chunk_s, order):
        beats_s, bpm = joined(shown)
        start_s, end_s = plan.start / plan.fs, plan.stop / plan.fs
        first_beats_s.append(beats_s[(beats_s >= start_s) & (beats_s < end_s)])
        new = np.flatnonzero((grid_s >= start_s) & (grid_s < end_s))
        first_bpm[new] = bpm[new]
    cost_ms = 1000 * (time.process_time() - began) / len(order)
    yield "live", beats_s, bpm, cost_ms
    yield "live, as first shown", np.sort(np.concatenate(first_beats_s)), first_bpm, math.nan
