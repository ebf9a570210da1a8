"""Find the fetal beats in what the mother leaves."""

import numpy as np

from dsp.arrays import Floats
from dsp.auto.kernels import FS, quantile
from dsp.auto.matching import match
from dsp.auto.scene import Scene
from dsp.auto.tracker import Rhythm, Track, track
from dsp.auto.whitening import Whitened, decorrelate, inverse_variance, noise_spectrum, whiten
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


def whitened_residual(scene: Scene) -> Whitened:
    channels = whiten(scene.residual, noise_spectrum(scene.residual, scene.valid), BAND_HZ)
    channels = decorrelate(channels, inverse_variance(channels, scene.valid, 0.4))
    return Whitened(channels, inverse_variance(channels, scene.valid, 0.4))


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
