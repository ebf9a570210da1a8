"""Rate agreement on labelled records under heavy noise, and with a recorder's faults."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from dsp.arrays import Floats
from dsp.benchmark.configurations import MethodConfiguration
from dsp.benchmark.datasets import LabelledRecord, select_channels, single_lead
from dsp.benchmark.faults import FAULTS, add_fault
from dsp.benchmark.noise import add_motion
from dsp.benchmark.parallel import Progress, run_all
from dsp.filters import resample
from dsp.recording import LeadRole, Recording
from dsp.scoring import rate_agreement

NOISY_FS, NOISY_SNR_DB = 500.0, -6.0
NO_FAULT = "none"


def long_and_noisy(
    records: Sequence[LabelledRecord],
    nstdb: Path,
    configuration: MethodConfiguration,
    jobs: int = 1,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """A row for each abdominal lead alone, under motion noise that is stronger than the lead."""
    return _table(partial(noisy_leads, nstdb, configuration), list(enumerate(records, 1)), jobs, progress)


def with_faults(
    records: Sequence[LabelledRecord],
    configuration: MethodConfiguration,
    jobs: int = 1,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """A row for each record as it is, and with each of `FAULTS`."""
    return _table(partial(_faulty, configuration), records, jobs, progress)


def pooled_agreement(runs: pd.DataFrame, by: str) -> pd.DataFrame:
    """Agreement and wrong rates in per cent, over the epochs of each group of rows."""
    counts = runs.groupby(by, sort=False)[["n_epochs", "n_shown", "n_right"]].sum()
    shares = {
        "agreement": counts["n_right"] / counts["n_epochs"],
        "wrong": 1 - counts["n_right"] / counts["n_shown"],
    }
    return (100 * pd.DataFrame(shares)).reset_index()


def noisy_leads(
    nstdb: Path, configuration: MethodConfiguration, numbered: tuple[int, LabelledRecord]
) -> list[dict[str, Any]]:
    number, record = numbered
    recording, reference_s = _abdominal(record)
    slower = Recording(resample(recording.samples, recording.fs, NOISY_FS), NOISY_FS)
    noisy = add_motion(slower, number, nstdb, snr_db=NOISY_SNR_DB)
    return [
        {"method": configuration.name, "record": record.name, "lead": lead + 1}
        | vars(rate_agreement(reference_s, configuration.analyze(single_lead(noisy, lead)).fhr_bpm))
        for lead in range(noisy.n_channels)
    ]


def _faulty(configuration: MethodConfiguration, record: LabelledRecord) -> list[dict[str, Any]]:
    recording, reference_s = _abdominal(record)
    versions = {NO_FAULT: recording} | {fault: add_fault(recording, fault, record.number) for fault in FAULTS}
    return [
        {"fault": fault, "record": record.name}
        | vars(rate_agreement(reference_s, configuration.analyze(version).fhr_bpm))
        for fault, version in versions.items()
    ]


def _abdominal(record: LabelledRecord) -> tuple[Recording, Floats]:
    recording, reference_s = record.load()
    return select_channels(recording, recording.channels(LeadRole.ABDOMINAL)), reference_s


def _table(
    work: Callable[[Any], list[dict[str, Any]]], tasks: Sequence[Any], jobs: int, progress: Progress | None
) -> pd.DataFrame:
    return pd.DataFrame([row for rows in run_all(work, tasks, jobs, progress) for row in rows])
