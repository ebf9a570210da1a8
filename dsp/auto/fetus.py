"""Find the fetal beats in what the mother leaves."""

import numpy as np

from dsp.arrays import Floats
from dsp.auto.kernels import FS, quantile, to_samples
from dsp.auto.matching import match
from dsp.auto.scene import Scene
from dsp.auto.tracker import Rhythm, Track, track
from dsp.auto.whitening import (
    Whitened,
    decorrelate,
    local_variance,
    maternal_variance,
    noise_spectrum,
    whiten,
)
from dsp.filters import moving_mean

RHYTHM = Rhythm(
    shortest_s=0.2,
    longest_s=1.35,
    usual_s=(0.32, 0.6),
    unusual=0.6,
    tight_spread=0.02,
    loose_spread=0.06,
    loose_share=0.15,
    to_free=0.003,
    stay_free=0.6,
    to_lost=1e-3,
    found_per_s=0.01,
)
BAND_HZ = (10.0, 80.0)
QRS_HALF_S = 0.048


SPAN_S = 0.4
RESIDUE = 2.0


def whitened_residual(scene: Scene) -> Whitened:
    channels = whiten(scene.residual, noise_spectrum(scene.residual, scene.valid), BAND_HZ)
    if len(channels) > 1:
        channels = decorrelate(channels, _weights(channels, scene))
    return Whitened(channels, _weights(channels, scene))


def _weights(channels: Floats, scene: Scene) -> Floats:
    residue = RESIDUE * maternal_variance(channels, to_samples(scene.mother.beats_s))
    return scene.valid / (local_variance(channels, scene.valid / (1 + residue) ** 2, SPAN_S) + residue)


def energy_evidence(power: Floats) -> Floats:
    energy = moving_mean(power, 0.025 * FS) + 1e-9
    return 3.0 * np.log(energy / quantile(energy, 0.9))


def refine(signal: Whitened, beats: Track) -> Track:
    return track(match(signal, beats, QRS_HALF_S, 140.0), FS, RHYTHM)


def find_fetus(signal: Whitened) -> Track:
    power = signal.channels**2 * signal.weights
    guesses = [
        track(energy_evidence(row), FS, RHYTHM) for row in [power.sum(axis=0), *power[:8]][len(power) == 1 :]
    ]
    best = max((refine(signal, guess) for guess in guesses), key=lambda beats: beats.total)
    return refine(signal, refine(signal, best)).surer_than(0.3)
