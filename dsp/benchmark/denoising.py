"""Denoisers on adults' ECG with real noise added."""

import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dsp.arrays import Floats
from dsp.benchmark.datasets import adult_records, record_number
from dsp.benchmark.noise import HELD_OUT_FROM_S, NOISE_KINDS, WHITE, noise_record
from dsp.benchmark.parallel import Progress, run_all
from dsp.denoise import denoise
from dsp.denoise.windows import BASELINE_HZ
from dsp.errors import DspError
from dsp.filters import bridge_gaps, highpass
from dsp.formats import read
from dsp.recording import Recording
from dsp.scoring.waveforms import score_denoising

_STRIDE_S = 37  # between the stretches of noise that consecutive records get
_FIGURES = ["snr_gain_db", "rmse_uv", "prd_percent", "correlation"]


@dataclass(frozen=True)
class DenoisingProtocol:
    """Each denoiser meets each kind of noise at each SNR, on the last `duration_s` of each first lead."""

    denoisers: Sequence[str]
    noises: Sequence[str]
    input_snrs_db: Sequence[float]
    duration_s: float
    nstdb: Path


def run_denoising(
    mitdb: Path, plan: DenoisingProtocol, jobs: int = 1, progress: Progress | None = None
) -> pd.DataFrame:
    """A row for each run.

    The clean lead and the noise both lose their baseline first, so that a gain is the denoiser's own.
    """
    if unknown := set(plan.noises) - {*NOISE_KINDS, WHITE}:
        raise DspError(f"noise must be one of {', '.join(NOISE_KINDS)}, {WHITE}, got {min(unknown)!r}")
    tasks = list(product(adult_records(mitdb), plan.noises))
    return pd.DataFrame(row for some in run_all(partial(_run, plan), tasks, jobs, progress) for row in some)


def summarise_denoising(runs: pd.DataFrame) -> pd.DataFrame:
    """Means over the records; the time is a median, since the first run loads compiled code."""
    figures = dict.fromkeys(_FIGURES, "mean") | {"seconds_a_minute": "median"}
    return runs.groupby(["noise", "input_snr_db", "denoiser"], sort=False).agg(figures).reset_index()


def _run(plan: DenoisingProtocol, task: tuple[Path, str]) -> list[dict[str, Any]]:
    header, kind = task
    adult = read(header)
    fs = adult.fs
    lead = adult.read(adult.n_samples - round(plan.duration_s * fs), adult.n_samples)[0]
    clean = highpass(bridge_gaps(lead), fs, BASELINE_HZ)
    noise = highpass(_noise(plan.nstdb, kind, fs, len(clean), record_number(header.stem)), fs, BASELINE_HZ)
    rows = []
    for snr_db, name in product(plan.input_snrs_db, plan.denoisers):
        noisy = clean + noise * clean.std() / noise.std() * 10 ** (-snr_db / 20)
        start = time.process_time()
        denoised = denoise(Recording(noisy, fs), name, highpass_hz=0).samples[0]
        seconds_a_minute = (time.process_time() - start) * 60 * fs / len(clean)
        labels = {"record": header.stem, "noise": kind, "input_snr_db": snr_db, "denoiser": name}
        rows.append(
            labels | asdict(score_denoising(clean, noisy, denoised)) | {"seconds_a_minute": seconds_a_minute}
        )
    return rows


def _noise(nstdb: Path, kind: str, fs: float, length: int, number: int) -> Floats:
    if kind == WHITE:
        return np.random.default_rng(number).standard_normal(length)
    held_out = noise_record(nstdb, kind, fs)[0, round(HELD_OUT_FROM_S * fs) :]
    return held_out.take(round(_STRIDE_S * number * fs) + np.arange(length), mode="wrap")
