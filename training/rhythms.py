"""Random heart rhythms, the abnormal ones far more often than in life."""

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.simulation import beat_times


def fetal_beats(duration_s: float, rng: np.random.Generator) -> Floats:
    baseline = rng.uniform(*rng.choice([(110, 170), (32, 110), (170, 280)], p=[0.68, 0.17, 0.15]))
    beats = _varying(
        duration_s, baseline, rng.uniform(0, 0.08), np.exp(rng.uniform(np.log(0.001), np.log(0.04))), rng
    )
    return disordered(beats, duration_s, rng)


def disordered(beats: Floats, duration_s: float, rng: np.random.Generator) -> Floats:
    """The beats as they are, or with ectopic, dropped or chaotic ones, or with a signal that stops."""
    kind = rng.choice(["sinus", "ectopic", "dropped", "chaotic", "stop"], p=[0.62, 0.07, 0.06, 0.01, 0.24])
    if kind == "ectopic":
        return _premature(beats, rng)
    if kind == "dropped":
        return beats[~_some(len(beats), rng)]
    if kind == "chaotic":
        return beats + rng.uniform(-0.2, 0.2, len(beats)) * np.median(np.diff(beats))
    if kind == "stop":
        stop_s, length_s = (
            rng.uniform(0.2, 1) * duration_s,
            rng.choice([rng.uniform(2, 15), duration_s], p=[0.3, 0.7]),
        )
        return beats[(beats < stop_s) | (beats > stop_s + length_s)]
    return beats


def maternal_beats(duration_s: float, rng: np.random.Generator) -> Floats:
    baseline = rng.uniform(55, 105) if rng.random() < 0.7 else rng.uniform(105, 150)
    beats = _varying(duration_s, baseline, rng.uniform(0, 0.06), rng.uniform(0.003, 0.04), rng, dips=False)
    return _premature(beats, rng) if rng.random() < 0.08 else beats


def in_step(duration_s: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Fetal and maternal beats whose rates keep a simple ratio."""
    ratio = rng.choice([2, 2, 2, 3 / 2, 3 / 2, 3, 4 / 3, 5 / 3, 7 / 4, 3 / 4])
    maternal_bpm = rng.uniform(max(60, 55 / ratio), min(105, 245 / ratio))
    fetal, maternal = (
        beat_times(duration_s, bpm, jitter=rng.uniform(0, 0.012), seed=int(rng.integers(2**31)))
        for bpm in (ratio * maternal_bpm, maternal_bpm)
    )
    return fetal, maternal


def _varying(
    duration_s: float,
    baseline: float,
    swing: float,
    jitter: float,
    rng: np.random.Generator,
    dips: bool = True,
) -> Floats:
    """A rate that wanders about `baseline`, and may fall to a deceleration or rise to an acceleration."""
    grid_s = np.arange(0, duration_s + 1, 0.25)
    waves = np.sin(
        2 * np.pi * np.exp(rng.uniform(np.log(0.01), np.log(0.6), (3, 1))) * grid_s
        + rng.uniform(0, 7, (3, 1))
    )
    bpm = baseline * (1 + swing * rng.choice([0, 1], p=[0.25, 0.75]) * waves.mean(axis=0))
    if dips and rng.random() < 0.35:
        shape = np.exp(
            -(np.abs((grid_s - rng.uniform(0, duration_s)) / rng.uniform(4, 25)) ** rng.uniform(2, 6))
        )
        bpm += shape * (rng.uniform(32, min(baseline + 40, 245)) - baseline)
    return beat_times(
        duration_s, lambda t: np.interp(t, grid_s, bpm), jitter=jitter, seed=int(rng.integers(2**31))
    )


def _some(count: int, rng: np.random.Generator) -> Bools:
    """Scattered beats, or every second to tenth; never two in a row."""
    chosen = rng.random(count) < rng.uniform(0.02, 0.2)
    if rng.random() < 0.4:
        chosen = np.arange(count) % rng.integers(2, 11) == 1
    return chosen & ~np.roll(chosen, 1)


def _premature(beats: Floats, rng: np.random.Generator) -> Floats:
    intervals = np.diff(beats, prepend=0)
    early = _some(len(beats), rng) * np.clip(intervals - 0.22, 0, rng.uniform(0.2, 0.55) * intervals)
    # Either the next beat keeps its time, or the whole rhythm restarts from the early one.
    return beats - (early if rng.random() < 0.6 else np.cumsum(early))
