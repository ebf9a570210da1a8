"""Seeded recordings with a known truth: real ones made harder, moved or simulated fetuses, and none.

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
from dsp.benchmark.decelerations import HostLabour, beats_of, ctg_traces, well_recorded
from dsp.benchmark.noise import HELD_OUT_FROM_S, highpassed_rms, noise_record
from dsp.filters import bridge_gaps, lowpass, resample
from dsp.simulation import FETAL_BEAT, MATERNAL_BEAT, BeatShape
from training import artefacts, rhythms
from training.artefacts import FS

SHARES = (0.37, 0.08, 0.35, 0.2)  # real, transplanted, simulated, and no fetus
WITH_MEMORY = (0.2, 1.0, 0.35, 0.0)  # of each kind
TRACES, TRACE_S = "ctu-uhb-graded", 100  # the decelerations benchmark reads other traces, from `ctu-uhb`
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
    """Leads at `FS`, NaN where missing. `fold` is None where no scored record went into the case.

    `windows_s` are the stretches to read in turn, each with the memory of those before; by default, all.
    """

    samples: Floats
    fetal_beats_s: Floats
    fold: int | None = None
    windows_s: tuple[tuple[float, float], ...] = ()
    known_only: bool = False  # a fresh search may find what is left of another fetus, and is not learned from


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
        self.hosts = [HostLabour.from_leads(case.samples, case.fetal_beats_s) for case in self.mothers]
        headers = sorted((data / "qtdb").glob("*.hea"))
        self.adults = [dsp.read(header) for header in headers if not _FROM_MITDB.fullmatch(header.stem)]
        self.traces = [part for trace in ctg_traces(data / TRACES) for part in well_recorded(trace, TRACE_S)]
        spans = np.array([np.ptp(trace) for trace in self.traces])
        self.trace_weights = spans / spans.sum()  # decelerations, and so large spans, come up more often

    def draw(self, seed: int) -> Case:
        rng = np.random.default_rng(seed)
        n_leads = int(rng.choice([1, 2, 4], p=[0.68, 0.1, 0.22]))
        kind = rng.choice(len(SHARES), p=SHARES)
        make = (self._real, self._transplanted, self._simulated, self._no_fetus)[kind]
        windows_s = _plan_windows(rng, with_memory=rng.random() < WITH_MEMORY[kind])
        case = make(windows_s[-1][1], n_leads, rng)
        samples = case.samples
        if rng.random() < 0.06:
            samples = samples + artefacts.motor_unit(samples, rng)
        if rng.random() < 0.12:  # a recorder with little bandwidth
            samples = lowpass(samples, FS, rng.uniform(30, 70))
        if rng.random() < 0.1:
            samples = artefacts.with_gaps(samples, rng)
        return replace(case, samples=samples, windows_s=windows_s)

    def _real(self, duration_s: float, n_leads: int, rng: np.random.Generator) -> Case:
        source = self.mothers[rng.integers(len(self.mothers))]
        speed = np.exp(rng.normal(0, 0.14))
        length = min(round(duration_s * speed * FS), source.samples.shape[1])
        start = rng.integers(source.samples.shape[1] - length + 1)
        samples = resample(_mixing(n_leads, rng) @ source.samples[:, start : start + length], FS * speed, FS)
        if rng.random() < 0.75:
            samples = self._disturb(samples, rng.uniform(-5, 14), rng)
        return Case(samples, (source.fetal_beats_s - start / FS) / speed, source.fold)

    def _transplanted(self, duration_s: float, n_leads: int, rng: np.random.Generator) -> Case:
        """A real record's own fetal QRS, fainter and at the beats of a real CTG trace."""
        k, mixing = rng.integers(len(self.hosts)), _mixing(n_leads, rng)
        background = np.roll(mixing @ self.hosts[k].background_uv, rng.integers(10**6), axis=1)
        host = HostLabour(background, mixing @ self.hosts[k].qrs_uv)
        beats_s = self._traced_beats(duration_s, rng)
        height_uv = artefacts.noise_level(background) * artefacts.log_uniform(2, 12, rng)
        gain = np.clip(height_uv / np.abs(host.qrs_uv).max(), 0.2, 1)
        samples = host.with_beats(beats_s, duration_s, gain, np.arange(n_leads))
        if rng.random() < 0.25:
            samples = self._disturb(samples, rng.uniform(0, 14), rng)
        beats_s = beats_s[(beats_s > 0.2) & (beats_s < duration_s - 0.2)]
        return Case(samples, beats_s, self.mothers[k].fold, known_only=True)

    def _traced_beats(self, duration_s: float, rng: np.random.Generator) -> Floats:
        """The beats of a real trace, at times slowed down to a deeper bradycardia than any was recorded."""
        bpm = self.traces[rng.choice(len(self.traces), p=self.trace_weights)]
        beats_s = beats_of(bpm * (rng.uniform(0.45, 1) if rng.random() < 0.2 else 1))
        beats_s += rng.normal(0, artefacts.log_uniform(0.0005, 0.006, rng), len(beats_s))
        return beats_s[beats_s < duration_s]

    def _simulated(self, duration_s: float, n_leads: int, rng: np.random.Generator) -> Case:
        beats_s = rhythms.fetal_beats(duration_s, rng)
        if rng.random() < 0.4:
            beats_s = rhythms.disordered(self._traced_beats(duration_s, rng), duration_s, rng)
        mother_s = rhythms.maternal_beats(duration_s, rng) if rng.random() < 0.6 else None
        if rng.random() < 0.08:
            beats_s, mother_s = rhythms.in_step(duration_s, rng)
        samples = self._mother(duration_s, n_leads, mother_s, rng)
        if rng.random() < 0.03:  # a lead that the mother's heart does not reach
            samples = self._disturb(rng.normal(0, 1.5, samples.shape), rng.uniform(-10, 10), rng)
        # Mostly near the noise, where the judgement is hard, however tall the mother is.
        height_uv = artefacts.noise_level(samples) * artefacts.log_uniform(
            2, 20 if rng.random() < 0.8 else 100, rng
        )
        swing, period_s = rng.choice([0, 0.4, 1.3], p=[0.7, 0.22, 0.08]), rng.uniform(4, 20)
        fetus = dsp.simulate(
            duration_s,
            FS,
            leads=n_leads,
            mhr_bpm=None,
            fetal_beats_s=beats_s,
            fetal_uv=lambda t: height_uv * (1 + swing * np.sin(t / period_s + period_s)),
            fetal_shape=_vary_t_wave(_vary(FETAL_BEAT, rng.uniform(0.55, 1.5), rng), rng),
            fetal_axis_spread=0.4,
            noise_uv=0,
            seed=int(rng.integers(2**31)),
        )
        if rng.random() < 0.02:
            samples += artefacts.footsteps(samples, rng) * (np.arange(samples.shape[1]) > duration_s * FS / 2)
        return Case(samples + rng.choice([-1, 1]) * fetus.fetal_uv, fetus.fetal_beats_s)

    def _no_fetus(self, duration_s: float, n_leads: int, rng: np.random.Generator) -> Case:
        if rng.random() < 0.08:
            white = rng.normal(0, 2, (n_leads, round(duration_s * FS)))
            return Case(self._disturb(white, rng.uniform(-40, 10), rng), np.empty(0))
        mother_s = rhythms.maternal_beats(duration_s, rng) if rng.random() < 0.15 else None
        samples = self._mother(duration_s, n_leads, mother_s, rng, fastest=2.2)
        if (kind := rng.random()) < 0.45:
            samples += (artefacts.stray_p_waves if kind < 0.2 else artefacts.footsteps)(samples, rng)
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


def _plan_windows(rng: np.random.Generator, with_memory: bool) -> tuple[tuple[float, float], ...]:
    """A first window, and with memory those that would follow it in a file or in a live stream."""
    if not with_memory:
        return ((0.0, float(rng.choice([10, 14, 20, 30, 40, 60], p=[0.15, 0.1, 0.15, 0.25, 0.1, 0.25]))),)
    first_s, kind = float(rng.choice([20, 30])), rng.random()
    if kind < 0.4:
        return (0.0, first_s), (first_s - 8, first_s + 60)
    lengths_s = (15, 15, 15) if kind < 0.8 else (15, 30, 15)
    return (0.0, first_s), *((first_s + 10 * k - s, first_s + 10 * k) for k, s in enumerate(lengths_s, 1))


def _mixing(n_leads: int, rng: np.random.Generator) -> Floats:
    """Some of four leads, of either sign, or mixtures of them."""
    mixing = np.eye(4)[rng.permutation(4)[:n_leads]] * rng.choice([-1, 1], (n_leads, 1))
    return mixing + rng.normal(0, 0.5, mixing.shape) if rng.random() < 0.3 else mixing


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


def _vary_t_wave(shape: BeatShape, rng: np.random.Generator) -> BeatShape:
    """At times tall or inverted, as in hypoxia. Such a slow wave must not pass for a footstep's sway."""
    height = rng.choice([1, -1], p=[0.7, 0.3]) * rng.uniform(0.15, 0.7)
    return replace(shape, t=replace(shape.t, height=height)) if rng.random() < 0.4 else shape
