"""Rhythms that are no heart, and gaps."""

import numpy as np

from dsp.arrays import Floats
from dsp.benchmark.noise import highpassed_rms
from dsp.filters import bandpass
from dsp.simulation import Wave, beat_times
from dsp.simulation.waves import draw_wave
from dsp.tracking.fetus import CORE_BAND_HZ
from training import rhythms

FS = 500.0


def log_uniform(low: float, high: float, rng: np.random.Generator) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def noise_level(samples: Floats) -> float:
    """The typical size of the leads in the band of a fetal QRS."""
    return float(np.median(np.abs(bandpass(samples[:, : round(30 * FS)], FS, *CORE_BAND_HZ))))


def stray_p_waves(samples: Floats, rng: np.random.Generator) -> Floats:
    """Atria that keep their own time, as in heart block or with a pacemaker: a second rhythm, but no baby."""
    n_leads, n_samples = samples.shape
    beats_s = rhythms.maternal_beats(n_samples / FS, rng)
    wave = Wave(0, rng.uniform(10, 24), rng.uniform(0.15, 0.8) * highpassed_rms(samples[0], FS))
    ones = np.ones(len(beats_s))
    return rng.normal(size=(n_leads, 1)) * draw_wave(wave, beats_s, wave.height * ones, ones, FS, n_samples)


def footsteps(samples: Floats, rng: np.random.Generator) -> Floats:
    """Walking or running: the body's sway, and at each heel strike a jolt that rings and a muscle burst."""
    n_samples = samples.shape[1]
    cadence = rng.uniform(90, 185)
    steps_s = beat_times(
        n_samples / FS,
        lambda t: cadence * (1 + 0.015 * np.sin(t / 5)),
        jitter=rng.uniform(0.01, 0.03),
        seed=int(rng.integers(2**31)),
    )
    right = np.arange(len(steps_s)) % 2 == 0
    steps_s = steps_s + right * rng.normal(0, 0.006)
    heights = np.where(right, 1, rng.uniform(0.5, 1)) * rng.lognormal(0, rng.uniform(0.1, 0.4), len(steps_s))
    strikes = np.bincount((steps_s * FS).astype(int).clip(0, n_samples - 1), heights, n_samples)
    t = np.arange(0, 0.5, 1 / FS)
    jolt_uv = noise_level(samples) * log_uniform(3, 60, rng)
    sway_uv, ring_hz = jolt_uv * log_uniform(1.5, 12, rng), log_uniform(8, 45, rng)
    steps = np.empty(samples.shape)
    for lead in steps:
        jolt = np.sin(2 * np.pi * ring_hz * t + rng.uniform(0, 7)) * np.exp(
            -t * ring_hz / rng.uniform(0.3, 1.2)
        )
        sway = np.sin(2 * np.pi * rng.uniform(2, 5) * t + rng.uniform(0, 7)) * np.sin(2 * np.pi * t) ** 2
        burst = np.convolve(strikes, np.exp(-t / 0.05))[:n_samples] * rng.normal(size=n_samples)
        lead[:] = np.convolve(strikes, jolt_uv * jolt + sway_uv * sway)[:n_samples]
        lead += rng.choice([0, 0.15]) * jolt_uv * burst
    return steps


def motor_unit(samples: Floats, rng: np.random.Generator) -> Floats:
    """A muscle's spikes for a while: as sharp as a fetal QRS, but faster and less even."""
    n_leads, n_samples = samples.shape
    duration_s, interval_s = n_samples / FS, 1 / log_uniform(2.9, 10, rng)
    spikes_s = np.cumsum(interval_s * rng.lognormal(0, rng.uniform(0.05, 0.25), int(duration_s / interval_s)))
    spikes_s = spikes_s[np.abs(spikes_s - rng.uniform(0.3, 1) * duration_s) < rng.uniform(4, 30)]
    t = np.arange(-0.03, 0.03, 1 / FS) / rng.uniform(0.002, 0.007)
    shapes = np.stack([1 - t**2, 1.5 * t]) * np.exp(-(t**2) / 2)
    weights = rng.normal(size=(n_leads, 2)) * rng.choice([0.15, 1], (n_leads, 1), p=[0.4, 0.6])
    train = np.bincount((spikes_s * FS).astype(int).clip(0, n_samples - 1), minlength=n_samples)
    height_uv = noise_level(samples) * log_uniform(4, 25, rng)
    return height_uv * np.array([np.convolve(train, shape, "same") for shape in weights @ shapes])


def with_gaps(samples: Floats, rng: np.random.Generator) -> Floats:
    """Lost packets, many short losses or one long one, in every lead or in the first."""
    duration_s = samples.shape[1] / FS
    lengths_s = (
        np.full(round(rng.uniform(0.02, 0.15) * duration_s / 0.04), 0.04),
        rng.uniform(0, 0.2, round(duration_s / 2)),
        rng.uniform(0, 5, 1),
    )[rng.integers(3)]
    leads = slice(None if rng.random() < 0.7 else 1)
    for start, length_s in zip(rng.integers(samples.shape[1], size=len(lengths_s)), lengths_s, strict=True):
        samples[leads, start : start + round(length_s * FS)] = np.nan
    return samples
