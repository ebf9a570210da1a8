"""Two hearts, noise and mains, mixed into abdominal leads."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats
from dsp.errors import DspError
from dsp.recording import ContractionChannel, Recording
from dsp.result import RATE_HZ
from dsp.scoring import reference_rate
from dsp.simulation import labour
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
    `toco` is what a tocodynamometer would show of the `contractions`, also at `RATE_HZ`.
    """

    recording: Recording
    fetal_beats_s: Floats
    maternal_beats_s: Floats
    fhr_bpm: Floats
    mhr_bpm: Floats
    fetal_uv: Floats
    maternal_uv: Floats
    fetal_shape: BeatShape
    contractions: tuple[labour.SimulatedContraction, ...] = ()
    toco: Floats = field(default_factory=lambda: np.empty(0))

    def __repr__(self) -> str:
        beats = f"{len(self.fetal_beats_s)} fetal and {len(self.maternal_beats_s)} maternal beats"
        return f"Simulation({self.recording!r}, {beats})"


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
    contractions_s: ArrayLike | None = None,
    decelerations: str | None = None,
    uterine_uv: float = 25.0,
    toco_channel: bool = False,
    seed: int = 0,
) -> Simulation:
    """Simulate abdominal ECG with a known truth. The same arguments give the same recording.

    A curve is a number, or a function of time in seconds.

    Parameters
    ----------
    duration_s, fs : float
        Length in seconds, and sampling rate in Hz.
    leads, chest_leads : int, optional
        Numbers of abdominal leads, and of chest leads, which hold the mother alone.
    fhr_bpm, mhr_bpm : curve or None, optional
        The fetal and maternal rates. 0 stops that heart, and None leaves it out.
    fetal_beats_s, maternal_beats_s : array_like, optional
        Exact beat times, in place of the rate.
    fetal_uv, maternal_uv : curve, optional
        R height in the first lead. The others get 50 to 100 % of it, of either sign.
    fetal_shape, maternal_shape : BeatShape, optional
        The waves of each beat.
    t_qrs : curve, optional
        The fetal T height over the QRS's peak-to-peak height, if not that of `fetal_shape`.
    fetal_axis_spread : float, optional
        At 0 every lead shows `fetal_shape` exactly; near 0.4 they differ as real ones do.
    jitter, breathing : float, optional
        Standard deviation of beat intervals, and depth of breathing's modulation of height, as fractions.
    noise_uv, wander_uv : float, optional
        RMS of white noise, and amplitude of baseline wander.
    mains_hz, mains_uv : float, optional
        Frequency and amplitude of mains hum; there is none without the frequency.
    contractions_s : array_like, optional
        The peak of each contraction, which lasts 80 s. Given, even if empty, it adds the uterus's
        electrical activity to the abdominal leads.
    decelerations : {"early", "late", "variable"}, optional
        Add one of this type to `fhr_bpm` at each contraction.
    uterine_uv : float, optional
        RMS of the electrical activity at a contraction's peak.
    toco_channel : bool, optional
        Give the recording a contraction channel, at 4 Hz.
    seed : int, optional
        Chooses the noise and the mix of leads.

    Returns
    -------
    Simulation
        The `recording`, with its true beats, rates, clean signals and contractions.

    Raises
    ------
    DspError
        If a size is not above 0, a rate is impossible, or decelerations lack contractions or a fetal rate.

    Examples
    --------
    >>> simulate(10, 500, leads=2).recording
    Recording(2 channels, 10 s at 500 Hz)
    >>> labour = simulate(300, 250, leads=1, contractions_s=[150], decelerations="late")
    >>> round(np.nanargmin(labour.fhr_bpm) / 4 / 30) * 30  # the nadir, to the nearest 30 s
    180
    """
    for name, value in (("duration_s", duration_s), ("fs", fs), ("leads", leads)):
        if not (math.isfinite(value) and value > 0):
            raise DspError(f"{name} must be above 0, got {value}")
    n_samples = round(duration_s * fs)
    fetus_rng, mother_rng, chest_rng, noise_rng, uterus_rng = np.random.default_rng(seed).spawn(5)
    contractions = labour.as_contractions(contractions_s)
    if decelerations is not None:
        if contractions_s is None or fhr_bpm is None or fetal_beats_s is not None:
            raise DspError("decelerations need contractions_s, and fhr_bpm in place of fetal_beats_s")
        fhr_bpm = labour.with_decelerations(fhr_bpm, contractions, decelerations)
    fetal_beats = _beats(duration_s, fhr_bpm, fetal_beats_s, jitter, fetus_rng)
    maternal_beats = _beats(duration_s, mhr_bpm, maternal_beats_s, jitter, mother_rng)

    fetus = _Heart(fetal_shape, fetal_beats, fetal_axis_spread, _FETAL_BREATHING_SHARE * breathing, t_qrs)
    mother = _Heart(maternal_shape, maternal_beats, _MATERNAL_AXIS_SPREAD, breathing)
    fetal = fetus.project(leads, fetal_uv, fs, n_samples, fetus_rng)
    maternal = mother.project(leads, maternal_uv, fs, n_samples, mother_rng)
    samples = fetal + maternal
    if contractions_s is not None and n_samples:
        for lead in samples:
            lead += uterine_uv * labour.electrical_activity(
                np.arange(n_samples) / fs, contractions, uterus_rng
            )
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
    toco = labour.toco_trace(np.arange(n_rates) / RATE_HZ, contractions)
    channel = ContractionChannel(toco, RATE_HZ, name="TOCO") if toco_channel else None
    return Simulation(
        recording=Recording(samples, fs, names=names, contraction_channel=channel),
        fetal_beats_s=fetal_beats,
        maternal_beats_s=maternal_beats,
        fhr_bpm=reference_rate(fetal_beats, n_rates),
        mhr_bpm=reference_rate(maternal_beats, n_rates),
        fetal_uv=fetal,
        maternal_uv=maternal,
        fetal_shape=fetal_shape,
        contractions=contractions,
        toco=toco,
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
