"""Morphology against three references: cardiologists, a scalp electrode and simulated truth.

Each recording is analysed once. Both delineators then read the beats that the method found.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dsp.benchmark.clinical.mixture import has_qt, mix
from dsp.benchmark.datasets import select_channels
from dsp.benchmark.parallel import Progress, run_all
from dsp.errors import ReadError
from dsp.formats import read
from dsp.morphology.measure import measure_morphology
from dsp.morphology.types import MorphologyWindow
from dsp.morphology.waves import DELINEATORS
from dsp.pipeline import analyze
from dsp.recording import LeadRole, Recording
from dsp.result import Result
from dsp.simulation import simulate

# The QT database's records from the normal sinus rhythm database: the nearest it has to a pregnant woman.
SINUS_RECORDS = ("sel16265", "sel16273", "sel16483", "sel16773", "sel16795", "sel17453")
GROSS_ERROR_MS = 30.0
COMPARED = ("qt_ms", "qrs_ms", "pr_ms")

T_QRS_STEP, STEP_AT_S = 0.10, 180.0
# (T/QRS before the step, leads, white noise in µV) for a fetal R wave of 20 µV under a maternal one of 100.
STEP_CASES = ((0.05, 4, 2.0), (0.10, 4, 2.0), (0.10, 4, 6.0), (0.15, 4, 4.0), (0.10, 1, 2.0))
STEP_WANDER_UV = 30.0

Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class _QtTrial:
    fetus: Path
    mother: Path
    nstdb: Path
    number: int
    method: str


def run_qt(
    qtdb: Path,
    nstdb: Path,
    method: str,
    mothers: Path | None = None,
    jobs: int = 1,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """A row for each labelled record and delineator. `mothers` is a folder of other adult records."""
    fetuses = [header for header in sorted(qtdb.glob("*.hea")) if has_qt(header)]
    if not fetuses:
        raise ReadError(f"{qtdb} holds no labelled records: each needs NAME.hea and NAME.q1c")
    adults = (
        sorted(mothers.glob("*.hea"))
        if mothers
        else [f for f in fetuses if f.stem in SINUS_RECORDS] or fetuses
    )
    trials = []
    for number, fetus in enumerate(fetuses):
        others = [adult for adult in adults if adult != fetus]
        if not others:
            raise ReadError(f"{mothers or qtdb} holds no other WFDB record to stand in for the mother")
        trials.append(_QtTrial(fetus, others[number % len(others)], nstdb, number, method))
    return pd.DataFrame([row for rows in run_all(_qt_trial, trials, jobs, progress) for row in rows])


def summarise_qt(table: pd.DataFrame) -> pd.DataFrame:
    """Each delineator, and the best constant: the labels' own median, scored on the same records."""
    rows = []
    for name, trials in table.groupby("delineator"):
        measured = trials.dropna(subset="qt_ms")
        error = measured.qt_ms - measured.labelled_ms
        rows.append(
            {
                "delineator": name,
                "records": len(trials),
                "measured_percent": 100 * len(measured) / len(trials),
                "median_error_ms": error.abs().median(),
                "bias_ms": error.median(),
                "gross_errors": int((error.abs() > GROSS_ERROR_MS).sum()),
                "constant_error_ms": (measured.labelled_ms - measured.labelled_ms.median()).abs().median(),
            }
        )
    return pd.DataFrame(rows)


def _qt_trial(trial: _QtTrial) -> Rows:
    mixture = mix(trial.fetus, trial.mother, trial.nstdb, trial.number)
    result = _beats(mixture.recording, trial.method)
    return [
        {
            "record": trial.fetus.stem,
            "delineator": name,
            "labelled_ms": mixture.qt_ms,
            "qt_ms": _median(_measure(mixture.recording, result, name), "qt_ms"),
        }
        for name in DELINEATORS
    ]


def run_scalp(folder: Path, method: str, jobs: int = 1, progress: Progress | None = None) -> pd.DataFrame:
    """Median intervals of the abdominal leads and of the scalp lead, for each EDF file that has both."""
    paths = [path for path in sorted(folder.glob("*.edf")) if read(path).channels(LeadRole.SCALP)]
    if not paths:
        raise ReadError(f"{folder} holds no EDF file with a scalp lead")
    outcomes = run_all(_scalp_trial, [(path, method) for path in paths], jobs, progress)
    return pd.DataFrame([row for rows in outcomes for row in rows]).sort_values(["delineator", "record"])


def _scalp_trial(trial: tuple[Path, str]) -> Rows:
    path, method = trial
    whole = read(path)
    abdomen = select_channels(whole, whole.channels(LeadRole.ABDOMINAL))
    # Unnamed, the scalp lead is measured as any lead is. It never helps to find a beat.
    scalp = Recording(
        whole.samples[whole.channels(LeadRole.SCALP)[:1]], whole.fs, highpass_hz=whole.highpass_hz
    )
    result = _beats(abdomen, method)
    rows = []
    for name in DELINEATORS:
        row: dict[str, Any] = {"record": path.stem, "delineator": name}
        outside, inside = _measure(abdomen, result, name), _measure(scalp, result, name)
        for figure in COMPARED:
            ours, theirs = _median(outside, figure), _median(inside, figure)
            row |= {
                f"abdomen_{figure}": ours,
                f"scalp_{figure}": theirs,
                f"difference_{figure}": ours - theirs,
            }
        rows.append(row)
    return rows


def run_t_qrs(method: str, jobs: int = 1, progress: Progress | None = None) -> pd.DataFrame:
    """T/QRS before and after a simulated step, from the windows that lie wholly on one side of it."""
    trials = [(seed, method) for seed in range(len(STEP_CASES))]
    return pd.DataFrame([row for rows in run_all(_step_trial, trials, jobs, progress) for row in rows])


def _step_trial(trial: tuple[int, str]) -> Rows:
    seed, method = trial
    level, leads, noise_uv = STEP_CASES[seed]
    recording = simulate(
        2 * STEP_AT_S,
        1000,
        leads=leads,
        noise_uv=noise_uv,
        wander_uv=STEP_WANDER_UV,
        t_qrs=lambda time_s: level + T_QRS_STEP * (time_s >= STEP_AT_S),
        seed=seed,
    ).recording
    result = _beats(recording, method)
    rows = []
    for name in DELINEATORS:
        windows = _measure(recording, result, name)
        before = _median([window for window in windows if window.end_s <= STEP_AT_S], "t_qrs")
        after = _median([window for window in windows if window.start_s >= STEP_AT_S], "t_qrs")
        case = {"delineator": name, "leads": leads, "noise_uv": noise_uv, "true_before": level}
        rows.append(case | {"before": before, "after": after, "step_error": after - before - T_QRS_STEP})
    return rows


def _beats(recording: Recording, method: str) -> Result:
    return analyze(recording, method, morphology=False, keep_waveforms=False)


def _measure(recording: Recording, result: Result, delineator: str) -> tuple[MorphologyWindow, ...]:
    return measure_morphology(
        recording, result.fetal_beats_s, result.fetal_accepted, result.maternal_beats_s, delineator
    )


def _median(windows: Sequence[MorphologyWindow], figure: str) -> float:
    values = [value for window in windows if (value := getattr(window, figure)) is not None]
    return float(np.median(values)) if values else np.nan
