"""Seeded recordings with a known truth: real ones made harder, simulated fetuses, and no fetus at all.

Every source is under the ODC-By licence. Motion noise comes from before second 900 only, and no adult
comes from the MIT-BIH Arrhythmia Database, so the benchmark's noise and adults are never seen.
"""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import dsp
from dsp.arrays import Floats
from dsp.benchmark.datasets import labelled_records
from dsp.benchmark.noise import HELD_OUT_FROM_S, highpassed_rms, noise_record
from dsp.filters import bandpass, bridge_gaps, lowpass, resample
from dsp.simulation import FETAL_BEAT, MATERNAL_BEAT, BeatShape, Wave
from dsp.simulation.waves import draw_wave
from dsp.tracking.fetus import CORE_BAND_HZ
from training import rhythms

FS = 500.0
# Records whose fetal beats look alike, and so may share a mother or a simulator. Each is one fold.
GROUPS = (
    "a01 a02 a07 a09 a11 a16 a21",
    "a04 a05 a22 a08 a15 a17 r01 r08 a29 a49",
    "a13 a20 a25 a19 a23 a24 r04 r07 a03 a12 a14 r10",
    "a32 a43 a50 a57 a60 a63 a64 a73 a75",
    "a26 a28 a31 a35 a36 a39 a40 a42 a45 a46 a53 a55 a58 a61 a66 a67 a69 a70",
)
FOLD_OF = {name: fold for fold, names in enumerate(GROUPS) for name in names.split()}
_FROM_MITDB = re.compile(r"sel[12]\d\d")
_BADLY_LABELLED = "r10"  # its reference has gaps


@dataclass(frozen=True)
class Case:
    """Leads at `FS`, NaN where missing. `fold` is None where no scored record went into the case."""

    samples: Floats
    fetal_beats_s: Floats
    fold: int | None = None


class Sources:
    """The public recordings, in memory."""

    def __init__(self, data: Path) -> None:
        self.nstdb = data / "nstdb"
        self.mothers = []
        for record in labelled_records(data / "cinc2013" / "set-a") + labelled_records(data / "adfecgdb"):
            if record.name != _BADLY_LABELLED:
                recording, beats_s = record.load()
                samples = resample(bridge_gaps(recording.samples), recording.fs, FS)
                self.mothers.append(Case(samples, beats_s, FOLD_OF[record.name]))
        headers = sorted((data / "qtdb").glob("*.hea"))
        self.adults = [dsp.read(header) for header in headers if not _FROM_MITDB.fullmatch(header.stem)]

    def draw(self, seed: int) -> Case:
        rng = np.random.default_rng(seed)
        duration_s = float(rng.choice([10, 14, 20, 30, 40, 60], p=[0.15, 0.15, 0.15, 0.2, 0.1, 0.25]))
        n_leads = int(rng.choice([1, 2, 4], p=[0.6, 0.12, 0.28]))
        make = (self._real, self._simulated, self._no_fetus)[rng.choice(3, p=[0.36, 0.42, 0.22])]
        case = make(duration_s, n_leads, rng)
        if rng.random() < 0.12:  # a recorder with little bandwidth
            case = replace(case, samples=lowpass(case.samples, FS, rng.uniform(30, 70)))
        return replace(case, samples=_with_gaps(case.samples, rng)) if rng.random() < 0.08 else case

    def _real(self, duration_s: float, n_leads: int, rng: np.random.Generator) -> Case:
        source = self.mothers[rng.integers(len(self.mothers))]
        speed = np.exp(rng.normal(0, 0.14))
        length = min(round(duration_s * speed * FS), source.samples.shape[1])
        start = rng.integers(source.samples.shape[1] - length + 1)
        mixing = np.eye(4)[rng.permutation(4)[:n_leads]] * rng.choice([-1, 1], (n_leads, 1))
        if rng.random() < 0.3:
            mixing += rng.normal(0, 0.5, mixing.shape)
        samples = resample(mixing @ source.samples[:, start : start + length], FS * speed, FS)
        if rng.random() < 0.75:
            samples = self._disturb(samples, rng.uniform(-4, 14), rng)
        return Case(samples, (source.fetal_beats_s - start / FS) / speed, source.fold)

    def _simulated(self, duration_s: float, n_leads: int, rng: np.random.Generator) -> Case:
        beats_s = rhythms.fetal_beats(duration_s, rng)
        mother_s = rhythms.maternal_beats(duration_s, rng) if rng.random() < 0.6 else None
        if rng.random() < 0.1:
            beats_s, mother_s = rhythms.in_step(duration_s, rng)
        samples = self._mother(duration_s, n_leads, mother_s, rng)
        if rng.random() < 0.04:  # a lead that the mother's heart does not reach
            samples = self._disturb(rng.normal(0, 1.5, samples.shape), rng.uniform(-10, 10), rng)
        # Mostly near the noise, where the judgement is hard, however tall the mother is.
        noise_uv = np.median(np.abs(bandpass(samples, FS, *CORE_BAND_HZ)))
        height_uv = noise_uv * np.exp(rng.uniform(np.log(2), np.log(25 if rng.random() < 0.75 else 100)))
        swing, period_s = rng.choice([0, 0.4, 1.3], p=[0.7, 0.22, 0.08]), rng.uniform(4, 20)
        fetus = dsp.simulate(
            duration_s,
            FS,
            leads=n_leads,
            mhr_bpm=None,
            fetal_beats_s=beats_s,
            fetal_uv=lambda t: height_uv * (1 + swing * np.sin(t / period_s + period_s)),
            fetal_shape=_vary(FETAL_BEAT, rng.uniform(0.55, 1.5), rng),
            fetal_axis_spread=0.4,
            noise_uv=0,
            seed=int(rng.integers(2**31)),
        )
        return Case(samples + rng.choice([-1, 1]) * fetus.fetal_uv, fetus.fetal_beats_s)

    def _no_fetus(self, duration_s: float, n_leads: int, rng: np.random.Generator) -> Case:
        if rng.random() < 0.1:
            white = rng.normal(0, 2, (n_leads, round(duration_s * FS)))
            return Case(self._disturb(white, rng.uniform(-40, 10), rng), np.empty(0))
        mother_s = rhythms.maternal_beats(duration_s, rng) if rng.random() < 0.15 else None
        samples = self._mother(duration_s, n_leads, mother_s, rng, fastest=2.2)
        if rng.random() < 0.2:
            samples += _stray_p_waves(samples, rng)
        return Case(samples * np.exp(rng.uniform(-1.5, 2.5)), np.empty(0))

    def _mother(
        self,
        duration_s: float,
        n_leads: int,
        beats_s: Floats | None,
        rng: np.random.Generator,
        fastest: float = 1.6,
    ) -> Floats:
        """An adult at abdominal size, with noise: simulated at `beats_s`, or else real."""
        n_samples = round(duration_s * FS)
        samples: Floats
        if beats_s is None:
            adult = self.adults[rng.integers(len(self.adults))]
            fs = adult.fs * (rng.uniform(1, fastest) if rng.random() < 0.6 else 1)
            length = round((duration_s + 1) * fs)
            start = int(rng.integers(adult.n_samples - length))
            pair = resample(bridge_gaps(adult.read(start, start + length)), fs, FS)[:, :n_samples]
            samples = np.vstack([np.eye(2)[rng.permutation(2)], rng.normal(size=(2, 2))])[:n_leads] @ pair
            samples *= rng.uniform(8, 35) / (highpassed_rms(samples[0], FS) + 1e-9)
        else:
            samples = dsp.simulate(
                duration_s,
                FS,
                leads=n_leads,
                fhr_bpm=None,
                maternal_beats_s=beats_s,
                maternal_uv=np.exp(rng.uniform(np.log(35), np.log(400))),
                maternal_shape=_vary(MATERNAL_BEAT, rng.uniform(0.4, 1.35), rng),
                breathing=rng.uniform(0, 0.2),
                noise_uv=0,
                seed=int(rng.integers(2**31)),
            ).maternal_uv
        if beats_s is not None or rng.random() < 0.4:
            samples += rng.normal(0, np.exp(rng.uniform(np.log(0.2), np.log(7))), samples.shape)
        return self._disturb(samples, rng.uniform(0, 22), rng) if rng.random() < 0.6 else samples

    def _disturb(self, samples: Floats, snr_db: float, rng: np.random.Generator) -> Floats:
        """Add electrode and muscle noise to each lead, sometimes only for a while."""
        n = samples.shape[1]
        shares = {"em": rng.uniform(0.2, 1), "ma": rng.uniform(0.05, 0.7)}
        during = np.ones(n)
        if rng.random() < 0.2:
            during = np.exp(
                -(((np.arange(n) / n - rng.random()) / rng.uniform(0.05, 0.4)) ** 6)
            ) * rng.uniform(1, 5)
        disturbed = samples.copy()
        for lead in disturbed:
            noise = np.zeros(n)
            for kind, share in shares.items():
                start = rng.integers(round(HELD_OUT_FROM_S * FS) - n)
                stretch = noise_record(self.nstdb, kind, FS)[rng.integers(2), start : start + n]
                noise += share * (stretch - stretch.mean()) / highpassed_rms(stretch, FS)
            lead += (
                during
                * noise
                * highpassed_rms(lead, FS)
                / math.hypot(*shares.values())
                * 10 ** (-snr_db / 20)
            )
        return disturbed


def _stray_p_waves(samples: Floats, rng: np.random.Generator) -> Floats:
    """Atria that keep their own time, as in heart block or with a pacemaker: a second rhythm, but no baby."""
    n_leads, n_samples = samples.shape
    beats_s = rhythms.maternal_beats(n_samples / FS, rng)
    wave = Wave(0, rng.uniform(10, 24), rng.uniform(0.15, 0.8) * highpassed_rms(samples[0], FS))
    ones = np.ones(len(beats_s))
    return rng.normal(size=(n_leads, 1)) * draw_wave(wave, beats_s, wave.height * ones, ones, FS, n_samples)


def _with_gaps(samples: Floats, rng: np.random.Generator) -> Floats:
    """Many short losses or one long one, in every lead or in the first."""
    longest_s, count = (0.2, samples.shape[1] // 1000) if rng.random() < 0.6 else (5.0, 1)
    leads = slice(None if rng.random() < 0.7 else 1)
    for start in rng.integers(samples.shape[1], size=count):
        samples[leads, start : start + round(rng.uniform(0, longest_s) * FS)] = np.nan
    return samples


def _vary(shape: BeatShape, width: float, rng: np.random.Generator) -> BeatShape:
    """A QRS `width` times as wide, with other heights of Q and S."""
    waves = {
        name: replace(
            wave, centre_ms=wave.centre_ms * width, width_ms=wave.width_ms * width, height=wave.height * gain
        )
        for name, wave, gain in (
            ("q", shape.q, rng.uniform(0, 2)),
            ("r", shape.r, 1.0),
            ("s", shape.s, rng.uniform(0, 2.5)),
        )
    }
    return replace(shape, q=waves["q"], r=waves["r"], s=waves["s"])
