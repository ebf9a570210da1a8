"""Twins, made by adding one labour's fetal QRS to another labour at a rate of its own."""

from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dsp.arrays import Floats
from dsp.benchmark.configurations import MethodConfiguration
from dsp.benchmark.datasets import LabelledRecord, labelled_records
from dsp.benchmark.decelerations import FS, HostLabour, add_beats
from dsp.benchmark.parallel import Progress, run_all
from dsp.filters import resample
from dsp.recording import LeadRole, Recording
from dsp.result import Flag
from dsp.scoring import rate_agreement
from dsp.simulation import beat_times

TWIN_HEIGHT, TWIN_BPM = 0.8, 158.0  # of the first fetus's QRS; the labours' own rates are near 130


def with_twin(record: LabelledRecord, donor: LabelledRecord) -> tuple[Floats, Floats, Floats]:
    """A labour's leads at `FS` with the fetal QRS of another added; and each fetus's beats."""
    recording, first_s = record.load()
    leads = resample(recording.samples[recording.channels(LeadRole.ABDOMINAL)], recording.fs, FS)
    own, other = HostLabour.of(record).qrs_uv, HostLabour.of(donor).qrs_uv[::-1]
    second_s = beat_times(recording.duration_s, lambda t: TWIN_BPM + 6 * np.sin(t / 9), jitter=0.008, seed=1)
    scale = TWIN_HEIGHT * np.linalg.norm(own) / np.linalg.norm(other)
    return add_beats(leads, scale * other, second_s), first_s, second_s


def run_twins(
    adfecgdb: Path, configuration: MethodConfiguration, jobs: int = 1, progress: Progress | None = None
) -> pd.DataFrame:
    """A row for each labour and set of leads, with a twin and without."""
    records = labelled_records(adfecgdb)
    pairs = list(zip(records, records[-1:] + records[:-1], strict=True))
    done = run_all(partial(_run_twins, configuration), pairs, jobs, progress)
    return pd.DataFrame([row for rows in done for row in rows])


def summarise_twins(runs: pd.DataFrame) -> pd.DataFrame:
    return runs.groupby(["fetuses", "leads"], sort=False).mean(numeric_only=True).reset_index()


def _run_twins(
    configuration: MethodConfiguration, pair: tuple[LabelledRecord, LabelledRecord]
) -> list[dict[str, Any]]:
    both, *beats_s = with_twin(*pair)
    alone = pair[0].load()[0]
    rows = []
    for (fetuses, samples, fs), lead in product(
        ((2, both, FS), (1, alone.samples, alone.fs)), (None, pair[0].number % len(both))
    ):
        result = configuration.analyze(Recording(samples if lead is None else samples[[lead]], fs))
        agreements = (rate_agreement(truth_s, result.fhr_bpm) for truth_s in beats_s[:fetuses])
        agreement = max(agreements, key=lambda one: one.n_right)  # with the fetus that was mostly followed
        rows.append(
            {"record": pair[0].name, "fetuses": fetuses, "leads": "all" if lead is None else "one"}
            | {"flagged": 100 * result.flagged_s.get(Flag.SECOND_FETAL_HEART, 0) / result.duration_s}
            | {"agreement": 100 * agreement.agreement, "wrong": 100 * agreement.wrong}
        )
    return rows
