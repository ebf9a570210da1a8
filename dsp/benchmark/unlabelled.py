"""For how long a rate is shown on recordings without labels: with all leads or one, and with no fetus."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.io import loadmat

from dsp.benchmark.configurations import MethodConfiguration
from dsp.benchmark.datasets import blind, single_lead
from dsp.benchmark.decelerations import CHUNK_S
from dsp.benchmark.live import as_first_shown
from dsp.benchmark.parallel import Progress, run_all
from dsp.errors import ReadError
from dsp.filters import resample
from dsp.formats import read
from dsp.recording import LeadRole, Recording

# Three public sets whose files do not say how to read them.
MONICA_HZ = {".ch1": 300, ".ch2": 300, ".ch3": 300, ".ch4": 900}  # a file of int32 nanovolts for each lead
TOKAREV_UV_A_COUNT = 0.25
WALKING_HZ = 500.0


def compare_leads(
    paths: Sequence[Path], configuration: MethodConfiguration, jobs: int = 1, progress: Progress | None = None
) -> pd.DataFrame:
    """A row for each recording: the time with a rate in per cent, on all leads and on the best one alone."""
    return pd.DataFrame(run_all(partial(_compare, configuration), paths, jobs, progress))


def run_walking(
    folder: Path, configuration: MethodConfiguration, jobs: int = 1, progress: Progress | None = None
) -> pd.DataFrame:
    """A row for each adult's file: the seconds with a fetal rate, as a file and live."""
    if not (paths := sorted(folder.glob("*.csv"))):
        raise ReadError(f"{folder} holds no CSV files of adults who walk or run")
    return pd.DataFrame(run_all(partial(_walk, configuration), paths, jobs, progress))


def _compare(configuration: MethodConfiguration, path: Path) -> dict[str, Any]:
    recording = _read_pregnancy(path)
    leads = range(len(recording.channels(LeadRole.ABDOMINAL)))
    together, *alone = (
        100 * np.isfinite(configuration.analyze(view).fhr_bpm).mean()
        for view in (recording, *(single_lead(recording, lead) for lead in leads))
    )
    return {"record": path.stem, "all_leads": together, "best_lead": max(alone), "lead": np.argmax(alone) + 1}


def _read_pregnancy(path: Path) -> Recording:
    """Any file that `dsp.read` opens, one of Tokarev's, or one lead's file of a Monica AN24 recording."""
    try:
        if path.suffix in MONICA_HZ:
            fs = min(MONICA_HZ.values())
            leads = [
                resample(np.fromfile(path.with_suffix(s), "<i4") / 1000, hz, fs)
                for s, hz in MONICA_HZ.items()
            ]
            return Recording([lead[: min(map(len, leads))] for lead in leads], fs)
    except OSError as error:
        raise ReadError(f"{error.filename} cannot be read: {error.strerror}") from error
    recording = blind(read(path))
    if path.suffix == ".mat" and {"s", "fs"} <= loadmat(path).keys():
        return Recording(recording.samples * TOKAREV_UV_A_COUNT, recording.fs)
    return recording


def _walk(configuration: MethodConfiguration, path: Path) -> dict[str, Any]:
    try:
        recording = Recording(np.loadtxt(path, delimiter=";", usecols=1), WALKING_HZ)
    except ValueError as error:
        raise ReadError(f"{path} must have a time, a semicolon and a sample on each line: {error}") from error
    file_s, live_s = (
        np.isfinite(bpm).mean() * recording.duration_s
        for bpm in (
            configuration.analyze(recording).fhr_bpm,
            as_first_shown(recording, configuration, CHUNK_S),
        )
    )
    return {
        "record": path.stem,
        "duration_s": recording.duration_s,
        "shown_s": file_s,
        "shown_live_s": live_s,
    }
