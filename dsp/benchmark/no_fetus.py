"""How often a fetal rate is shown where there is no fetus: on adults, and on noise alone."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dsp.arrays import Floats
from dsp.benchmark.configurations import MethodConfiguration
from dsp.benchmark.datasets import adult_records, record_number, select_channels
from dsp.benchmark.noise import HELD_OUT_FROM_S, NOISE_KINDS, WHITE, add_motion, noise_record
from dsp.benchmark.parallel import Progress, run_all
from dsp.errors import UnsuitableRecording
from dsp.formats import read, read_beats
from dsp.pipeline import check
from dsp.recording import LeadRole, Recording

FAST_BPM = 130.0  # a mother in labour or with a fever, and well within the fetal range
NOISE_ALONE = "noise alone"
_NOISE_FS = 500.0
_WHITE_SD_UV = 20.0


@dataclass(frozen=True)
class _Plan:
    configurations: Sequence[MethodConfiguration]
    nstdb: Path
    duration_s: float


def run_no_fetus(
    mitdb: Path,
    nstdb: Path,
    configurations: Sequence[MethodConfiguration],
    duration_s: float,
    jobs: int = 1,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """A row for each run, on the last `duration_s` of each record: all its leads, then each alone."""
    sources: list[Path | str] = [*adult_records(mitdb), *NOISE_KINDS, WHITE]
    runs = run_all(partial(_run_source, _Plan(configurations, nstdb, duration_s)), sources, jobs, progress)
    rows = [row for some in runs for row in some]
    if not rows:
        raise UnsuitableRecording("none of the methods runs on these records: they have no chest lead")
    return pd.DataFrame(rows)


def summarise_no_fetus(runs: pd.DataFrame) -> pd.DataFrame:
    """The share of time with a rate shown, in per cent: over each case, and in its worst run."""
    leads = runs["lead"].where(runs["lead"] == "all", "every").rename("leads")
    return (
        runs.assign(shown=100 * runs["shown_s"] / runs["duration_s"])
        .groupby(["method", "case", leads], sort=False)
        .agg(minutes=("duration_s", "sum"), shown=("shown_s", "sum"), worst_run=("shown", "max"))
        .assign(shown=lambda table: 100 * table["shown"] / table["minutes"])
        .assign(minutes=lambda table: table["minutes"] / 60)
        .reset_index()
    )


def _run_source(plan: _Plan, source: Path | str) -> list[dict[str, Any]]:
    cases = _adult_cases(source, plan) if isinstance(source, Path) else _noise_cases(source, plan)
    rows = []
    for case, recording in cases:
        alone = {str(k + 1): select_channels(recording, [k]) for k in range(recording.n_channels)}
        for lead, view in ({"all": recording} | alone).items():
            for configuration in plan.configurations:
                try:
                    check(view, configuration.method, configuration.params)
                except UnsuitableRecording:
                    continue
                shown = np.isfinite(configuration.analyze(view).fhr_bpm).mean()
                rows.append(
                    {
                        "record": Path(source).stem,
                        "method": configuration.name,
                        "case": case,
                        "lead": lead,
                        "duration_s": view.duration_s,
                        "shown_s": float(shown) * view.duration_s,
                    }
                )
    return rows


def _adult_cases(header: Path, plan: _Plan) -> Iterator[tuple[str, Recording]]:
    adult = read(header)
    beats_s = read_beats(header.with_suffix(".atr"), adult.fs)
    own_bpm = 60 / np.median(np.diff(beats_s))
    # Played faster: the same samples, taken to be at a higher rate.
    for case, fs in (("adult", adult.fs), (f"adult at {FAST_BPM:g} bpm", adult.fs * FAST_BPM / own_bpm)):
        samples = adult.read(adult.n_samples - round(plan.duration_s * fs), adult.n_samples)
        recording = Recording(samples, round(fs), roles=[LeadRole.ABDOMINAL] * len(samples))
        yield case, recording
        yield f"{case}, motion", add_motion(recording, record_number(header.stem), plan.nstdb)


def _noise_cases(kind: str, plan: _Plan) -> Iterator[tuple[str, Recording]]:
    length = round(plan.duration_s * _NOISE_FS)
    if kind == WHITE:
        samples: Floats = np.random.default_rng(0).normal(0, _WHITE_SD_UV, (2, length))
    else:
        samples = noise_record(plan.nstdb, kind, _NOISE_FS)[:, round(HELD_OUT_FROM_S * _NOISE_FS) :]
    yield NOISE_ALONE, Recording(samples[:, -length:], _NOISE_FS)
