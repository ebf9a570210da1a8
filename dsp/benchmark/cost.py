"""What an analysis costs: processor time, how that grows with length, and peak memory."""

import re
import resource
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

from dsp.benchmark.configurations import MethodConfiguration
from dsp.benchmark.datasets import LabelledRecord, blind, single_lead
from dsp.benchmark.parallel import Progress, in_fresh_process, run_all
from dsp.benchmark.speed import filter_pass_s, processor_time_s
from dsp.benchmark.summary import Group
from dsp.errors import UnsuitableRecording
from dsp.export.leads import write_leads
from dsp.formats import read
from dsp.pipeline import check
from dsp.recording import Recording
from dsp.simulation import simulate

MB = 1e6
SIMULATED_FS = 1000  # with four leads, as the 2013 challenge's records


@dataclass(frozen=True)
class Footprint:
    """One analysis in a process of its own. Idle is with the package imported and the file opened."""

    idle_mb: float
    peak_mb: float

    @property
    def above_idle_mb(self) -> float:
        return self.peak_mb - self.idle_mb


def footprint(configuration: MethodConfiguration, path: Path, lead: int | None = None) -> Footprint:
    """Resident memory for the file at `path`, on all leads or one. Run the method once beforehand,
    or the compiler's memory is counted."""
    return in_fresh_process(partial(_measure_memory, configuration, lead), path)


def memory_above_idle(
    groups: Sequence[Group],
    configurations: Sequence[MethodConfiguration],
    records: Sequence[LabelledRecord],
    progress: Progress | None = None,
) -> list[float]:
    """Megabytes for each group, on the first record that its method took; noise makes no difference."""
    by_name = {configuration.name: configuration for configuration in configurations}
    paths = {record.name: record.path for record in records}

    @cache
    def measure(method: str, record: str, lead: int | None) -> float:
        return footprint(by_name[method], paths[record], lead).above_idle_mb

    def of_group(group: Group) -> float:
        trial = next(trial for trial in group.trials if not trial.refusal)
        return measure(group.method, trial.record, None if trial.lead is None else 0)

    return run_all(of_group, groups, progress=progress)


def _measure_memory(configuration: MethodConfiguration, lead: int | None, path: Path) -> Footprint:
    recording = read(path) if lead is None else single_lead(read(path), lead)
    idle = psutil.Process().memory_info().rss
    configuration.analyze(recording, morphology=True)
    return Footprint(idle / MB, _peak_bytes() / MB)


def _peak_bytes() -> int:
    # Linux's getrusage starts from the parent's peak. macOS has no /proc, and counts in bytes.
    status = Path("/proc/self/status")
    found = re.search(r"VmHWM:\s*(\d+) kB", status.read_text()) if status.exists() else None
    return int(found[1]) * 1024 if found else resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def write_simulated(folder: Path, minutes: float) -> Path:
    """A WFDB record of four abdominal leads, whose header's path is returned."""
    recording = simulate(60 * minutes, SIMULATED_FS, noise_uv=4, wander_uv=50, mains_hz=50).recording
    header = folder / f"simulated{round(60 * minutes)}.hea"
    write_leads(recording, header)
    return header


def run_speed(
    paths: Sequence[Path], configurations: Sequence[MethodConfiguration], progress: Progress | None = None
) -> pd.DataFrame:
    """Medians over the recordings at `paths`, on all their leads and on the first alone.

    One process does all, since a second would share the cache and slow the first.
    """
    tasks = [(configuration, lead) for configuration in configurations for lead in (None, 0)]
    rows = [row for row in run_all(partial(_time_method, paths), tasks, progress=progress) if row]
    if not rows:
        raise UnsuitableRecording("none of the methods runs on these recordings' leads")
    return pd.DataFrame(rows)


def _time_method(
    paths: Sequence[Path], task: tuple[MethodConfiguration, int | None]
) -> dict[str, Any] | None:
    configuration, lead = task
    figures = []
    for path in paths:
        recording = blind(read(path)) if lead is None else single_lead(read(path), lead)
        try:
            check(recording, configuration.method, configuration.params)
        except UnsuitableRecording:
            return None
        beats_s, whole_s = (
            processor_time_s(partial(configuration.analyze, recording, morphology=morphology))
            for morphology in (False, True)
        )
        one_pass_s = filter_pass_s(recording)
        figures.append((beats_s * 60 / recording.duration_s, beats_s / one_pass_s, whole_s / one_pass_s))
    seconds, passes, with_morphology = np.median(figures, axis=0)
    return {
        "method": configuration.name,
        "leads": "all" if lead is None else "one",
        "seconds_a_minute": seconds,
        "filter_passes": passes,
        "with_morphology": with_morphology,
        "above_idle_mb": footprint(configuration, paths[0], lead).above_idle_mb,
    }


def run_scaling(
    configuration: MethodConfiguration, minutes: Sequence[float], progress: Progress | None = None
) -> pd.DataFrame:
    """Time and peak memory of a whole analysis, from a simulated file of each length.

    `growth` is the time a minute over that of the first length: 1 is linear.
    """
    with tempfile.TemporaryDirectory() as folder:
        work = partial(_time_length, configuration, Path(folder))
        table = pd.DataFrame(run_all(work, sorted(minutes), progress=progress))
    a_minute = table["seconds"] / table["minutes"]
    return table.assign(growth=a_minute / a_minute.iloc[0])


def _time_length(configuration: MethodConfiguration, folder: Path, minutes: float) -> dict[str, Any]:
    path = write_simulated(folder, minutes)
    recording = read(path)
    configuration.analyze(Recording(recording.read(0, 60 * SIMULATED_FS), SIMULATED_FS), morphology=True)
    start = time.process_time()
    configuration.analyze(recording, morphology=True)
    seconds = time.process_time() - start
    return {
        "method": configuration.name,
        "minutes": minutes,
        "seconds": seconds,
        "peak_mb": footprint(configuration, path).peak_mb,
    }
