"""Run methods blind on labelled records, and score each run."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from dsp.arrays import Floats
from dsp.benchmark.configurations import MethodConfiguration
from dsp.benchmark.datasets import LabelledRecord, single_lead
from dsp.benchmark.noise import add_gaussian, add_motion
from dsp.benchmark.parallel import Progress, run_all
from dsp.benchmark.speed import filter_pass_s
from dsp.errors import DspError, UnsuitableRecording
from dsp.pipeline import check
from dsp.recording import LeadRole, Recording
from dsp.result import RATE_HZ
from dsp.scoring import BeatScore, RateAgreement, epoch_rates, rate_agreement, reference_rate, score_beats
from dsp.scoring.comparison import challenge_rate_error, challenge_rr_error_ms
from dsp.scoring.waveforms import BeatSnr, beat_snr

CLEAN, MOTION, GAUSSIAN = "clean", "motion", "gaussian"
# Sarafan et al. 2020, section 2.5.1: level 0 is unit normal noise in µV, and the others multiply it.
GAUSSIAN_SD_UV = {f"{GAUSSIAN}-{level}": float(max(level, 1)) for level in range(0, 22, 3)}
SAME_HEART_F1 = 0.8  # two hearts share about a fifth of their beats by chance


@dataclass(frozen=True)
class Trial:
    """One method on one record. `lead` counts from 1, and is None for all leads together.

    A method that refused the record has found nothing, and `refusal` says why.
    """

    record: str
    method: str
    noise: str
    lead: int | None
    beats: BeatScore
    rates: RateAgreement
    reference_bpm: Floats
    shown_bpm: Floats
    rate_error_bpm2: float
    rr_error_ms: float
    snr: BeatSnr = field(default_factory=BeatSnr)
    seconds_a_minute: float = np.nan
    filter_passes: float = np.nan
    labels_are_maternal: bool = False
    refusal: str = ""


@dataclass(frozen=True)
class AccuracyProtocol:
    """What to run on each record. `nstdb` is the folder of noise records, needed for motion alone."""

    configurations: Sequence[MethodConfiguration]
    noises: Sequence[str] = (CLEAN,)
    all_leads: bool = True
    single_leads: bool = False
    nstdb: Path | None = None


def noise_names(asked: Sequence[str]) -> list[str]:
    """Check the names, and spell out `gaussian` as each of its levels."""
    names = [name for given in asked for name in (GAUSSIAN_SD_UV if given == GAUSSIAN else [given])]
    for name in names:
        if name not in (CLEAN, MOTION, *GAUSSIAN_SD_UV):
            allowed = ", ".join([CLEAN, MOTION, GAUSSIAN, *GAUSSIAN_SD_UV])
            raise DspError(f"noise must be one of {allowed}, got {name!r}")
    return list(dict.fromkeys(names))


def run_trials(
    records: Sequence[LabelledRecord], plan: AccuracyProtocol, jobs: int = 1, progress: Progress | None = None
) -> list[Trial]:
    """Every trial of the plan."""
    tasks = [(record, noise) for noise in plan.noises for record in records]
    return [trial for some in run_all(partial(_run_record, plan), tasks, jobs, progress) for trial in some]


def _run_record(plan: AccuracyProtocol, task: tuple[LabelledRecord, str]) -> list[Trial]:
    record, noise = task
    recording, reference_s = record.load()
    trials = []
    for lead, view in _views(_spoil(recording, noise, record.number, plan.nstdb), plan):
        one_pass_s = filter_pass_s(view)
        for configuration in plan.configurations:
            label = _Label(record.name, noise, lead)
            trials.append(_run_trial(label, configuration, view, reference_s, one_pass_s))
    return trials


def _spoil(recording: Recording, noise: str, number: int, nstdb: Path | None) -> Recording:
    if noise == CLEAN:
        return recording
    if noise != MOTION:
        return add_gaussian(recording, GAUSSIAN_SD_UV[noise], seed=number)
    if nstdb is None:
        raise DspError("motion noise needs nstdb, the folder of noise records")
    return add_motion(recording, number, nstdb)


def _views(recording: Recording, plan: AccuracyProtocol) -> Iterator[tuple[int | None, Recording]]:
    if plan.all_leads:
        yield None, recording
    if plan.single_leads:
        for lead in range(len(recording.channels(LeadRole.ABDOMINAL))):
            yield lead + 1, single_lead(recording, lead)


@dataclass(frozen=True)
class _Label:
    record: str
    noise: str
    lead: int | None


_warmed: set[str] = set()  # methods whose compiled code this process has loaded


def _run_trial(
    label: _Label,
    configuration: MethodConfiguration,
    recording: Recording,
    reference_s: Floats,
    one_pass_s: float,
) -> Trial:
    def scored(found_s: Floats, fhr_bpm: Floats) -> partial[Trial]:
        return partial(
            Trial,
            record=label.record,
            method=configuration.name,
            noise=label.noise,
            lead=label.lead,
            beats=score_beats(reference_s, found_s, recording.duration_s),
            rates=rate_agreement(reference_s, fhr_bpm),
            reference_bpm=epoch_rates(reference_rate(reference_s, len(fhr_bpm))),
            shown_bpm=epoch_rates(fhr_bpm),
            rate_error_bpm2=challenge_rate_error(reference_s, found_s, recording.duration_s),
            rr_error_ms=challenge_rr_error_ms(reference_s, found_s),
        )

    try:
        check(recording, configuration.method, configuration.params)
    except UnsuitableRecording as error:
        return scored(np.empty(0), np.full(int(recording.duration_s * RATE_HZ), np.nan))(refusal=str(error))
    if configuration.name not in _warmed:
        configuration.analyze(recording)
        _warmed.add(configuration.name)
    start = time.process_time()
    result = configuration.analyze(recording)
    spent_s = time.process_time() - start
    waves = result.waveforms
    as_maternal = score_beats(reference_s, result.maternal_beats_s, recording.duration_s)
    return scored(result.fetal_beats_s, result.fhr_bpm)(
        snr=beat_snr(waves.fetal_uv, waves.fs, result.fetal_beats_s) if waves else BeatSnr(),
        seconds_a_minute=spent_s * 60 / recording.duration_s,
        filter_passes=spent_s / one_pass_s,
        labels_are_maternal=as_maternal.f1 > SAME_HEART_F1,
    )
