"""What a tracker with a memory must get right: a fetus that falls, races, stops, shrinks or turns."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dsp.arrays import Floats
from dsp.benchmark.configurations import MethodConfiguration
from dsp.benchmark.decelerations import CHUNK_S, FS
from dsp.benchmark.live import as_first_shown
from dsp.benchmark.noise import add_motion
from dsp.benchmark.parallel import Progress, run_all
from dsp.recording import Recording
from dsp.result import RATE_HZ
from dsp.scoring.rates import RIGHT_WITHIN
from dsp.simulation import beat_times, simulate

BEFORE_S, AFTER_S = 90.0, 60.0  # of the change, which comes up to a minute later in each further run
FALL_S = 15.0
USUAL_BPM = 140.0
MOTHER_BPM = 85.0  # a fall passes through her rate
FETAL_UV = {"clear": 20.0, "faint": 7.0}  # over a mother of 100 µV
MOTION_SNR_DB = 12.0


@dataclass(frozen=True)
class Change:
    """The fetus ends at `bpm` (0 if it stops). If `moved`, these hearts are then seen from elsewhere."""

    bpm: float
    moved: tuple[str, ...] = ()
    shrinks_by: float = 1.0  # its beat was this many times taller before


CHANGES = {
    "stops": Change(0),
    "falls to 60": Change(60),
    "falls to 40": Change(40),
    "rises to 240": Change(240),
    "shrinks": Change(USUAL_BPM, shrinks_by=4),
    "turns": Change(USUAL_BPM, ("fetus",)),
    "patch moved": Change(USUAL_BPM, ("fetus", "mother")),
}


def changing_fetus(
    change: Change, at_s: float, n_leads: int, fetal_uv: float, seed: int, nstdb: Path
) -> tuple[Recording, Floats]:
    """A simulated recording with real motion noise, and its true rate."""

    def bpm(t: Floats) -> Floats:
        return np.interp(t, [at_s, at_s + FALL_S], [USUAL_BPM, change.bpm or USUAL_BPM]) * (
            1 + 0.03 * np.sin(t / 4)
        )

    duration_s = at_s + AFTER_S
    fetal_s = beat_times(duration_s, bpm, jitter=0.007, seed=seed)
    fetal_s = fetal_s[fetal_s < (duration_s if change.bpm else at_s)]
    seen_from = partial(
        simulate,
        *(duration_s, FS),
        leads=n_leads,
        fetal_beats_s=fetal_s,
        maternal_beats_s=beat_times(duration_s, MOTHER_BPM, jitter=0.02, seed=seed + 1),
        fetal_uv=fetal_uv,
        fetal_axis_spread=0.4,
    )
    before, after = seen_from(seed=seed), seen_from(seed=seed + 1000)
    samples, later = before.recording.samples.copy(), slice(round(at_s * FS), None)
    samples[:, : later.start] += (change.shrinks_by - 1) * before.fetal_uv[:, : later.start]
    if "fetus" in change.moved:
        samples[:, later] += (-after.fetal_uv - before.fetal_uv)[:, later]
    if "mother" in change.moved:
        samples[:, later] += (-0.7 * after.maternal_uv - before.maternal_uv)[:, later]
    return add_motion(Recording(samples, FS), seed, nstdb, snr_db=MOTION_SNR_DB), before.fhr_bpm


def seconds_to_follow(change: Change, at_s: float, shown_bpm: Floats, true_bpm: Floats) -> float:
    """Until the last rate of a fetus that stopped; else from the change's end until 2 s of right rate."""
    if not change.bpm:
        return max(float(np.flatnonzero(np.isfinite(shown_bpm)).max(initial=0) + 1) / RATE_HZ - at_s, 0.0)
    first = round((at_s + (0 if change.bpm == USUAL_BPM else FALL_S)) * RATE_HZ)
    right = np.abs(shown_bpm / true_bpm - 1)[first:] <= RIGHT_WITHIN
    runs = np.lib.stride_tricks.sliding_window_view(right, 2 * RATE_HZ).all(axis=1)
    return float(np.argmax(runs)) / RATE_HZ if runs.any() else AFTER_S


def run_changes(
    nstdb: Path,
    configuration: MethodConfiguration,
    runs: int = 3,
    jobs: int = 1,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """A row for each change, signal, number of leads, run and reading."""
    tasks = list(product(CHANGES, FETAL_UV, (1, 4), range(runs)))
    done = run_all(partial(_run_change, nstdb, configuration), tasks, jobs, progress)
    return pd.DataFrame([row for rows in done for row in rows])


def summarise_changes(runs: pd.DataFrame) -> pd.DataFrame:
    """The slowest response, and in per cent the time with a right rate before and after, and wrong rates."""
    groups = runs.groupby(["change", "signal", "reading"], sort=False)
    table = groups.agg(worst_s=("delay_s", "max"), before=("before", "mean"), after=("after", "mean"))
    return table.assign(wrong=100 * groups["wrong"].sum() / groups["shown"].sum()).reset_index()


def _run_change(
    nstdb: Path, configuration: MethodConfiguration, task: tuple[str, str, int, int]
) -> list[dict[str, Any]]:
    name, signal, n_leads, run = task
    at_s = BEFORE_S + 23.3 * run % 60
    recording, true_bpm = changing_fetus(CHANGES[name], at_s, n_leads, FETAL_UV[signal], run, nstdb)
    readings: dict[str, Callable[[], Floats]] = {
        "whole file": lambda: configuration.analyze(recording).fhr_bpm,
        "live, as first shown": lambda: as_first_shown(recording, configuration, CHUNK_S),
    }
    rows = []
    for reading, read in readings.items():
        bpm, at = read(), round(at_s * RATE_HZ)
        right = np.abs(bpm / true_bpm - 1) <= RIGHT_WITHIN
        rows.append(
            {"change": name, "signal": signal, "leads": n_leads, "run": run, "reading": reading}
            | {"delay_s": seconds_to_follow(CHANGES[name], at_s, bpm, true_bpm)}
            | {"before": 100 * right[:at].mean(), "after": 100 * right[at:].mean()}
            | {"shown": np.isfinite(bpm).sum(), "wrong": (np.isfinite(bpm) & ~right).sum()}
        )
    return rows
