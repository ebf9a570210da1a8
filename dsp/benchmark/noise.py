"""Spoil a recording in a repeatable way: real motion noise, or white noise."""

from fractions import Fraction
from functools import lru_cache
from pathlib import Path

import numpy as np
from scipy import signal

from dsp.arrays import Floats
from dsp.errors import ReadError
from dsp.formats import read
from dsp.recording import Recording

NOISE_KINDS = ("em", "ma", "bw")  # nstdb's electrode motion, muscle noise and baseline wander
WHITE = "white"
MOTION_SNR_DB = 6.0
HELD_OUT_FROM_S = 900  # noise before this second is for tuning and training, the rest for scoring
_START_SPAN_S = 600
_RMS_HIGHPASS_HZ = 1.0  # baseline wander would otherwise set the level
# Noise record: (seconds between the stretches of consecutive leads, weight in the sum).
_MOTION_MIX = {"em": (37, 1.0), "ma": (53, 0.5)}
_LEADS_PER_RECORD = 4


def highpassed_rms(lead: Floats, fs: float) -> float:
    """RMS after a zero-phase second-order 1 Hz high-pass; missing samples are bridged first."""
    known = np.flatnonzero(np.isfinite(lead))
    if not len(known):
        return 0.0
    bridged = np.interp(np.arange(len(lead)), known, lead[known])
    sos = signal.butter(2, _RMS_HIGHPASS_HZ, "highpass", fs=fs, output="sos")
    return float(np.sqrt(np.mean(signal.sosfiltfilt(sos, bridged) ** 2)))


@lru_cache(maxsize=4)
def noise_record(nstdb: Path, kind: str, fs: float) -> Floats:
    """Both channels of the noise record `kind` (em, ma or bw) at `fs`. Shared: do not write to it."""
    header = Path(nstdb) / f"{kind}.hea"
    if not header.is_file():
        raise ReadError(f"the noise record {header} is missing; `fecg fetch nstdb` downloads it")
    noise = read(header)
    step = Fraction(fs / noise.fs).limit_denominator(1000)
    return signal.resample_poly(noise.samples.astype(np.float32), step.numerator, step.denominator, axis=1)


def motion_noise(
    nstdb: Path, fs: float, n_samples: int, number: int, lead: int, *, training: bool = False
) -> Floats:
    """Electrode motion plus half as much muscle noise, at unit RMS, for one lead of record `number`.

    `training` draws on the first half of the noise, which scoring never uses. A stretch that outlasts
    its half starts over.
    """
    total = np.zeros(n_samples)
    split = round(HELD_OUT_FROM_S * fs)
    for kind, (stride_s, weight) in _MOTION_MIX.items():
        channel = noise_record(nstdb, kind, fs)[lead % 2]
        half = channel[:split] if training else channel[split:]
        start = round(stride_s * (_LEADS_PER_RECORD * number + lead) % _START_SPAN_S * fs)
        stretch = half.take(np.arange(start, start + n_samples), mode="wrap").astype(np.float64)
        stretch -= stretch.mean()
        total += weight * stretch / highpassed_rms(stretch, fs)
    return total / highpassed_rms(total, fs)


def add_motion(
    recording: Recording, number: int, nstdb: Path, *, snr_db: float = MOTION_SNR_DB, training: bool = False
) -> Recording:
    """Add `motion_noise` to each lead, `snr_db` below it. For one-lead runs, pick the lead afterwards."""
    fs = recording.fs
    noise = [
        motion_noise(nstdb, fs, recording.n_samples, number, k, training=training)
        * highpassed_rms(lead, fs)
        * 10 ** (-snr_db / 20)
        for k, lead in enumerate(recording.samples)
    ]
    return _plus(recording, np.array(noise))


def add_gaussian(recording: Recording, sd_uv: float, seed: int) -> Recording:
    """Add white Gaussian noise of standard deviation `sd_uv` to each lead."""
    return _plus(recording, np.random.default_rng(seed).normal(0, sd_uv, recording.samples.shape))


def _plus(recording: Recording, noise: Floats) -> Recording:
    return Recording(
        recording.samples + noise,
        recording.fs,
        names=recording.names,
        roles=recording.roles,
        highpass_hz=recording.highpass_hz,
    )
