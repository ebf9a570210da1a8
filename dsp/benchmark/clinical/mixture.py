"""An abdominal recording whose "fetus" is an adult of the QT database, so that its QT is known."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import wfdb

from dsp.arrays import Floats
from dsp.benchmark.noise import HELD_OUT_FROM_S, noise_record
from dsp.filters import highpass, resample
from dsp.formats import read
from dsp.recording import Recording

FS = 1000.0
DURATION_S = 60.0
FETAL_BPM = 140.0
FETAL_UV, MATERNAL_UV = 40.0, 150.0  # peak to peak, in the lead where each is largest
WHITE_UV = 3.0
REAL_NOISE_UV = {"ma": 3.0, "bw": 20.0}  # RMS of muscle noise and of baseline wander
LEADS = 4
LEAD_IN_S = 20.0  # of the adult's record before its first labelled beat
NOISE_STRIDE_S = 37


@dataclass(frozen=True)
class Mixture:
    """`qt_ms` is the cardiologist's median, compressed as the signal is."""

    recording: Recording
    qt_ms: float


def mix(fetus: Path, mother: Path, nstdb: Path, number: int) -> Mixture:
    """Compress the record `fetus` to a fetal rate and bury it. `number` seeds the leads and the noise."""
    rng = np.random.default_rng(number)
    adult = read(fetus)
    beats, intervals = _labels(fetus)
    first_s, qt_s = beats[0] / adult.fs, float(np.median(intervals)) / adult.fs
    speed = float(np.median(np.diff(beats))) / adult.fs * FETAL_BPM / 60
    samples = _as_leads(adult, max(first_s - LEAD_IN_S, 0), speed, FETAL_UV, rng)
    samples += _as_leads(read(mother), number * NOISE_STRIDE_S % 600, 1.0, MATERNAL_UV, rng)
    samples += rng.normal(0, WHITE_UV, samples.shape)
    for kind, rms_uv in REAL_NOISE_UV.items():
        for k, lead in enumerate(samples):
            start = round((HELD_OUT_FROM_S + NOISE_STRIDE_S * (LEADS * number + k) % 600) * FS)
            noise = noise_record(nstdb, kind, FS)[k % 2, start : start + len(lead)]
            lead += rms_uv * (noise - noise.mean()) / noise.std()
    return Mixture(Recording(samples, FS), 1000 * qt_s / speed)


def has_qt(header: Path) -> bool:
    """Whether a cardiologist marked the QT of some beats. In a few records no T wave could be seen."""
    return header.with_suffix(".q1c").is_file() and len(_labels(header)[1]) > 1


def _labels(header: Path) -> tuple[list[int], list[int]]:
    """The labelled beats and their QTs, in samples. A beat reads "(N)", the end of its T wave "t)"."""
    labels = wfdb.rdann(str(header.with_suffix("")), "q1c")
    times, symbols = labels.sample.tolist(), labels.symbol
    beats, intervals, onset = [], [], None
    for k in range(1, len(symbols) - 1):
        if symbols[k] not in "()ptu":
            beats.append(times[k])
            onset = times[k - 1] if symbols[k - 1] == "(" else None
        elif symbols[k : k + 2] == ["t", ")"] and onset is not None:
            intervals.append(times[k + 1] - onset)
    return beats, intervals


def _as_leads(
    adult: Recording, start_s: float, speed: float, size_uv: float, rng: np.random.Generator
) -> Floats:
    """Four views of the plane that the adult's two leads span, evenly spread from a random angle."""
    n_samples = round(DURATION_S * FS)
    start = min(round(start_s * adult.fs), adult.n_samples - round((DURATION_S + 1) * speed * adult.fs))
    stretch = adult.read(start, start + round((DURATION_S + 1) * speed * adult.fs))[:2]
    pair = resample(stretch - stretch.mean(axis=1, keepdims=True), adult.fs * speed, FS)[:, :n_samples]
    angles = rng.uniform(0, 2 * np.pi) + rng.permutation(LEADS) * np.pi / LEADS
    leads = np.column_stack([np.cos(angles), np.sin(angles)]) @ pair
    seconds = highpass(leads, FS, 1.0).reshape(LEADS, -1, round(FS))
    return leads * size_uv / np.median(np.ptp(seconds, axis=2), axis=1).max()
