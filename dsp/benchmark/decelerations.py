"""Is the rate still shown when it falls? A real labour's fetus, made fainter and moved to a real CTG trace.

The beat's shape is constant, and a trace of the fetus at its own times remains, so read the figures
beside those of `stress.long_and_noisy`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import wfdb
from scipy import ndimage, signal

from dsp.arrays import Floats, Ints
from dsp.benchmark.configurations import MethodConfiguration
from dsp.benchmark.datasets import LabelledRecord, labelled_records
from dsp.benchmark.live import as_first_shown
from dsp.benchmark.parallel import Progress, run_all
from dsp.errors import ReadError
from dsp.recording import LeadRole, Recording
from dsp.result import RATE_HZ
from dsp.scoring.rates import RIGHT_WITHIN

FS = 500
STRETCH_S, STRIDE_S = 900, 60
MAX_MISSING, MAX_JUMP_BPM = 0.03, 25.0  # a stretch with more is not well recorded
MIN_DEEP_SHARE = 0.1
LEVEL_PERCENTILE = 70
LEVEL_WITHIN_BPM, DEEP_BELOW_BPM = 10.0, 30.0
GAINS = {1: (0.5, 0.33, 0.25), 4: (0.33, 0.2)}  # of the fetal QRS, for each number of leads
HEIGHT_SPREAD = 0.12  # from beat to beat
CHUNK_S = 10.0
_QRS = np.arange(-25, 26)  # samples about the R peak
_MARGIN = 100  # samples at each end that get no beat


@dataclass(frozen=True)
class HostLabour:
    """A labour's abdominal leads at `FS` with the fetal QRS subtracted, and that QRS."""

    background_uv: Floats
    qrs_uv: Floats

    @classmethod
    def of(cls, record: LabelledRecord) -> "HostLabour":
        recording, beats_s = record.load()
        abdominal = recording.samples[recording.channels(LeadRole.ABDOMINAL)]
        return cls.from_leads(signal.resample_poly(abdominal, FS, round(recording.fs), axis=1), beats_s)

    @classmethod
    def from_leads(cls, leads_uv: Floats, beats_s: Floats) -> "HostLabour":
        """Each beat is fitted by the median QRS and its slope, which allows for its height and timing."""
        peaks = np.rint(beats_s * FS).astype(int)
        where = peaks[(peaks > _QRS[-1]) & (peaks < leads_uv.shape[1] - _QRS[-1] - 1), None] + _QRS
        beats = signal.sosfiltfilt(signal.butter(2, 3, "highpass", fs=FS, output="sos"), leads_uv)[:, where]
        qrs = np.median(beats, axis=1) * signal.windows.tukey(len(_QRS), 0.4)
        shapes = np.stack([qrs, np.gradient(qrs, axis=1)])
        amounts = np.linalg.pinv(shapes.reshape(2, -1).T) @ beats.transpose(0, 2, 1).reshape(qrs.size, -1)
        background = np.array(leads_uv, dtype=np.float64)
        background[:, where] -= np.einsum("bs,slt->lbt", amounts.T.clip((0.6, -1), (1.4, 1)), shapes)
        return cls(background, qrs)

    def with_beats(self, beats_s: Floats, duration_s: float, gain: float, leads: Ints) -> Floats:
        """The background, repeated to `duration_s`, with the QRS at these times."""
        background = self.background_uv[leads]
        samples = background.take(np.arange(round(duration_s * FS)), axis=1, mode="wrap")
        return add_beats(samples, gain * self.qrs_uv[leads], beats_s)


def add_beats(samples: Floats, qrs_uv: Floats, beats_s: Floats) -> Floats:
    """A copy of leads at `FS` with this QRS, a little taller or smaller, at each of the times."""
    exact = beats_s * FS
    exact = exact[(exact > _MARGIN) & (exact < samples.shape[1] - _MARGIN)]
    nearest = np.rint(exact).astype(int)
    heights = np.random.default_rng(0).normal(1, HEIGHT_SPREAD, (len(exact), 1))
    delayed = qrs_uv[:, None] - np.gradient(qrs_uv, axis=1)[:, None] * (exact - nearest)[:, None]
    added = samples.copy()
    added[:, nearest[:, None] + _QRS] += heights * delayed
    return added


def beats_of(fhr_bpm: Floats) -> Floats:
    """The times of the beats of a heart that follows a trace at `RATE_HZ`."""
    count = np.cumsum(fhr_bpm) / (60 * RATE_HZ)
    return np.interp(np.arange(1, int(count[-1])), count, np.arange(len(count)) / RATE_HZ)


def ctg_traces(folder: Path) -> Iterator[Floats]:
    """The heart rate of each WFDB record in `folder`, 0 where it is missing."""
    for header in sorted(folder.glob("*.hea")):
        yield np.nan_to_num(wfdb.rdrecord(str(header.with_suffix("")), channels=[0]).p_signal[:, 0])


def well_recorded(fhr_bpm: Floats, length_s: int) -> Iterator[Floats]:
    """The trace's stretches that have few gaps and no jumps, with the gaps bridged."""
    grid = np.arange(length_s * RATE_HZ)
    for first in range(0, len(fhr_bpm) - len(grid), STRIDE_S * RATE_HZ):
        known = grid[fhr_bpm[first + grid] > 0]
        if len(grid) - len(known) <= MAX_MISSING * len(grid):
            stretch = ndimage.median_filter(np.interp(grid, known, fhr_bpm[first + known]), 5)
            if np.abs(np.diff(stretch)).max() <= MAX_JUMP_BPM:
                yield stretch


def deep_share(fhr_bpm: Floats) -> float:
    return float(np.mean(_depth_bpm(fhr_bpm) > DEEP_BELOW_BPM))


def decelerating_traces(folder: Path) -> list[Floats]:
    """From each trace that has one, the well-recorded stretch with the most time in deep decelerations."""
    worst = (
        max(well_recorded(trace, STRETCH_S), key=deep_share, default=None) for trace in ctg_traces(folder)
    )
    chosen = [stretch for stretch in worst if stretch is not None and deep_share(stretch) > MIN_DEEP_SHARE]
    if not chosen:
        raise ReadError(
            f"{folder} holds no trace with deep decelerations; `fecg fetch ctu-uhb` downloads some"
        )
    return chosen


def run_decelerations(
    adfecgdb: Path,
    ctu_uhb: Path,
    configuration: MethodConfiguration,
    live: bool = False,
    jobs: int = 1,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """A row for each case and reading. Trace k goes on labour k and, for one lead, on its lead k."""
    records = labelled_records(adfecgdb)
    tasks = [(k, records[k % len(records)], trace) for k, trace in enumerate(decelerating_traces(ctu_uhb))]
    runs = run_all(partial(_run_trace, configuration, live), tasks, jobs, progress)
    return pd.DataFrame([row for rows in runs for row in rows])


def summarise_decelerations(runs: pd.DataFrame) -> pd.DataFrame:
    """In per cent: the level time and the deep time with a right rate, and shown rates that are wrong."""
    sums = runs.groupby(["leads", "reading"], sort=False).sum(numeric_only=True)
    shares = {
        "level": sums["level_right"] / sums["level"],
        "deceleration": sums["deep_right"] / sums["deep"],
        "wrong": sums["wrong"] / sums["shown"],
    }
    return (100 * pd.DataFrame(shares)).reset_index()


def count_samples(shown_bpm: Floats, true_bpm: Floats) -> dict[str, int]:
    """The counts of 4 Hz samples that `summarise_decelerations` pools."""
    depth_bpm = _depth_bpm(true_bpm)
    level, deep = np.abs(depth_bpm) < LEVEL_WITHIN_BPM, depth_bpm > DEEP_BELOW_BPM
    shown, right = np.isfinite(shown_bpm), np.abs(shown_bpm / true_bpm - 1) <= RIGHT_WITHIN
    masks = {"level": level, "level_right": level & right, "deep": deep, "deep_right": deep & right}
    return {
        name: int(mask.sum()) for name, mask in (masks | {"shown": shown, "wrong": shown & ~right}).items()
    }


def _depth_bpm(fhr_bpm: Floats) -> Floats:
    return np.percentile(fhr_bpm, LEVEL_PERCENTILE) - fhr_bpm


def _run_trace(
    configuration: MethodConfiguration, live: bool, task: tuple[int, LabelledRecord, Floats]
) -> list[dict[str, Any]]:
    k, record, true_bpm = task
    host, rows = HostLabour.of(record), []
    every_lead = np.arange(len(host.qrs_uv))
    for n_leads, gains in GAINS.items():
        leads = every_lead[[k % len(every_lead)]] if n_leads == 1 else every_lead
        for gain in gains if len(leads) >= configuration.method.min_leads else ():
            recording = Recording(host.with_beats(beats_of(true_bpm), STRETCH_S, gain, leads), FS)
            readings = {"whole file": configuration.analyze(recording).fhr_bpm}
            if live:
                readings["live, as first shown"] = as_first_shown(recording, configuration, CHUNK_S)
            case = {"trace": k + 1, "labour": record.name, "leads": len(leads), "gain": gain}
            rows += [
                case | {"reading": name} | count_samples(bpm, true_bpm) for name, bpm in readings.items()
            ]
    return rows
