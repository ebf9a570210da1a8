"""Two hearts, noise and mains, mixed into abdominal leads."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats
from dsp.errors import DspError
from dsp.recording import Recording
from dsp.result import RATE_HZ
from dsp.scoring import reference_rate
from dsp.simulation.rhythm import Curve, beat_times, evaluate
from dsp.simulation.waves import FETAL_BEAT, MATERNAL_BEAT, BeatShape, draw_wave, stretch_of

BREATHING_HZ = 0.27  # 16 breaths a minute
_FETAL_BREATHING_SHARE = 0.5  # the mother's breathing moves the fetal heart less than her own
_WEAKEST_LEAD = 0.5  # of the first lead, in which each heart is strongest
_MATERNAL_AXIS_SPREAD = 0.4  # the mother's waves point different ways, so her leads differ in shape
_CHEST_UV = 1000.0


@dataclass(frozen=True)
class Simulation:
    """A recording and its truth.

    `fhr_bpm` and `mhr_bpm` are the beat-to-beat rates at `RATE_HZ`, NaN where there are no beats.
    `fetal_uv` and `maternal_uv` are each heart's clean part of the abdominal leads.
    """

    recording: Recording
    fetal_beats_s: Floats
    maternal_beats_s: Floats
    fhr_bpm: Floats
    mhr_bpm: Floats
    fetal_uv: Floats
    maternal_uv: Floats
    fetal_shape: BeatShape


def simulate(
    duration_s: float,
    fs: float,
    *,
    leads: int = 4,
    chest_leads: int = 0,
    fhr_bpm: Curve | None = 140,
    mhr_bpm: Curve | None = 80,
    fetal_beats_s: ArrayLike | None = None,
    maternal_beats_s: ArrayLike | None = None,
    fetal_uv: Curve = 20.0,
    maternal_uv: Curve = 100.0,
    fetal_shape: BeatShape = FETAL_BEAT,
    maternal_shape: BeatShape = MATERNAL_BEAT,
    t_qrs: Curve | None = None,
    fetal_axis_spread: float = 0.0,
    jitter: float = 0.005,
    breathing: float = 0.1,
    noise_uv: float = 2.0,
    wander_uv: float = 0.0,
    mains_hz: float | None = None,
    mains_uv: float = 20.0,
    seed: int = 0,
) -> Simulation:
    """Simulate abdominal ECG. The same arguments give the same recording.

    - `fhr_bpm`, `mhr_bpm`: a number or a function of time; 0 stops that heart and None leaves it out.
      `fetal_beats_s` and `maternal_beats_s` replace them with exact beat times.
    - `fetal_uv`, `maternal_uv`: R height in the first lead; the others get 50 to 100 % of it, of either sign.
    - `t_qrs`: the fetal T height over the QRS's peak-to-peak height, if not that of `fetal_shape`.
    - `fetal_axis_spread`: at 0 every lead shows `fetal_shape` exactly; near 0.4 they differ as real ones do.
    - `jitter`: standard deviation of beat intervals, and `breathing`: depth of its modulation, as fractions.
    - `noise_uv`: RMS of white noise. `wander_uv` and `mains_uv` are amplitudes; mains needs `mains_hz`.

    >>> simulate(10, 500, leads=2).recording
    Recording(2 channels, 10 s at 500 Hz)
    """
    for name, value in (("duration_s", duration_s), ("fs", fs), ("leads", leads)):
        if not (math.isfinite(value) and value > 0):
            raise DspError(f"{name} must be above 0, got {value}")
    n_samples = round(duration_s * fs)
    fetus_rng, mother_rng, chest_rng, noise_rng = np.random.default_rng(seed).spawn(4)
    fetal_beats = _beats(duration_s, fhr_bpm, fetal_beats_s, jitter, fetus_rng)
    maternal_beats = _beats(duration_s, mhr_bpm, maternal_beats_s, jitter, mother_rng)

    fetus = _Heart(fetal_shape, fetal_beats, fetal_axis_spread, _FETAL_BREATHING_SHARE * breathing, t_qrs)
    mother = _Heart(maternal_shape, maternal_beats, _MATERNAL_AXIS_SPREAD, breathing)
    fetal = fetus.project(leads, fetal_uv, fs, n_samples, fetus_rng)
    maternal = mother.project(leads, maternal_uv, fs, n_samples, mother_rng)
    samples = fetal + maternal
    if chest_leads:
        samples = np.vstack([samples, mother.project(chest_leads, _CHEST_UV, fs, n_samples, chest_rng)])

    tones = [(wander_uv, BREATHING_HZ), (mains_uv, mains_hz)]
    for lead in samples:
        lead += noise_uv * noise_rng.standard_normal(n_samples)
        for (amplitude_uv, hz), phase in zip(tones, noise_rng.uniform(0, 2 * np.pi, 2), strict=True):
            if amplitude_uv and hz:
                lead += amplitude_uv * np.sin(2 * np.pi * hz / fs * np.arange(n_samples) + phase)

    names = [f"abdomen {k + 1}" for k in range(leads)] + [f"chest {k + 1}" for k in range(chest_leads)]
    n_rates = math.ceil(n_samples / fs * RATE_HZ)
    return Simulation(
        recording=Recording(samples, fs, names=names),
        fetal_beats_s=fetal_beats,
        maternal_beats_s=maternal_beats,
        fhr_bpm=reference_rate(fetal_beats, n_rates),
        mhr_bpm=reference_rate(maternal_beats, n_rates),
        fetal_uv=fetal,
        maternal_uv=maternal,
        fetal_shape=fetal_shape,
    )


def _beats(
    duration_s: float, bpm: Curve | None, exact_s: ArrayLike | None, jitter: float, rng: np.random.Generator
) -> Floats:
    seed = int(rng.integers(2**32))  # drawn either way, so that exact beats leave the mixing as it was
    if exact_s is None:
        return beat_times(duration_s, 0 if bpm is None else bpm, jitter=jitter, seed=seed)
    beats = np.unique(np.asarray(exact_s, dtype=np.float64))
    return beats[(beats >= 0) & (beats < duration_s)]


@dataclass(frozen=True)
class _Heart:
    shape: BeatShape
    beats_s: Floats
    axis_spread: float
    breathing: float
    t_qrs: Curve | None = None

    def project(self, leads: int, r_uv: Curve, fs: float, n_samples: int, rng: np.random.Generator) -> Floats:
        """The heart as `leads` leads see it."""
        gains = rng.uniform(_WEAKEST_LEAD, 1, leads) * rng.choice([-1, 1], leads)
        gains[0] = 1
        breath = np.sin(2 * np.pi * BREATHING_HZ * self.beats_s + rng.uniform(0, 2 * np.pi))
        heights = evaluate(r_uv, self.beats_s) * (1 + self.breathing * breath)
        stretch = stretch_of(self.shape, self.beats_s)
        samples = np.zeros((leads, n_samples))
        for name in "pqrst":
            wave = getattr(self.shape, name)
            share = wave.height
            if name == "t" and self.t_qrs is not None:
                share = evaluate(self.t_qrs, self.beats_s) * self.shape.qrs_height
            widening = stretch if name in "pt" else np.ones_like(stretch)
            drawn = draw_wave(wave, self.beats_s, share * heights, widening, fs, n_samples)
            turn = 1 + (name != "r") * self.axis_spread * rng.uniform(-2, 2, leads)
            for lead, gain in zip(samples, gains * turn, strict=True):
                lead += gain * drawn
        return samples
