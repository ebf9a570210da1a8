"""Find the mother's beats."""

from dataclasses import replace

import numpy as np

from dsp.arrays import Floats
from dsp.filters import bandpass, moving_mean
from dsp.tracking.kernels import FS, epoch, quantile, to_samples
from dsp.tracking.matching import Shapes, build_bank
from dsp.tracking.noise import model_noise
from dsp.tracking.tracker import RhythmPrior, Track, track

# 30 to 214 bpm, usually 43 to 143, and swinging with each breath.
RHYTHM = RhythmPrior(
    shortest_s=0.28,
    longest_s=2.0,
    usual_s=(0.42, 1.4),
    unusual=0.3,
    tight_spread=0.05,
    loose_spread=0.15,
    loose_share=0.2,
    to_free=0.02,
    stay_free=0.6,
    skip=0.002,
    to_lost=1e-3,
    found_per_s=0.01,
)
ENERGY_BAND_HZ = (8.0, 25.0)  # an adult QRS is strong here, a fetal one weak
MATCH_BAND_HZ = (3.0, 30.0)  # any higher, and a strong fetus fits her template too
NOISE_SPAN_S = 1.0
SHAPES = Shapes(envelope_s=0.035, smooth_s=0.011, count=6)
MIN_SURE, CERTAIN = 0.3, 0.999  # probabilities of a beat
QRS_HALF = 20  # samples: 80 ms


def find_mother(leads: Floats, valid: Floats, gain: Floats, known_qrs: Floats | None = None) -> Track:
    """A first guess from energy, then two rounds of the matched filter. `known_qrs` replaces the guess.

    If that leaves no beat in doubt, one round is enough.
    """
    bank = build_bank(model_noise(leads, valid, gain, MATCH_BAND_HZ, NOISE_SPAN_S), SHAPES)
    if known_qrs is None:
        template = bank.learn(track(_energy_evidence(leads), FS, RHYTHM).density, blind=False)
    else:
        template = bank.template_of(known_qrs)
    beats = track(bank.evidence(template), FS, RHYTHM)
    if known_qrs is None or beats.probability.min(initial=1) < CERTAIN:
        beats = track(bank.evidence(bank.learn(beats.density, blind=False)), FS, RHYTHM)
    valid_mask = epoch(valid, to_samples(beats.beats_s), QRS_HALF, QRS_HALF).any(axis=(0, 2))
    return _on_r_peaks(beats[valid_mask & (beats.probability > MIN_SURE)], leads)


def _energy_evidence(leads: Floats) -> Floats:
    """A rough log-likelihood ratio: energy against a typical beat's, weighted towards the clearest leads."""
    energy = moving_mean(bandpass(leads, FS, *ENERGY_BAND_HZ) ** 2, 0.08 * FS)
    size = round(1.5 * FS)
    peak = quantile(
        energy[:, : energy.shape[1] // size * size].reshape(len(leads), -1, size).max(axis=2), 0.5
    )
    floor = quantile(energy[:, ::5], 0.5)
    weight = (peak / (floor + 1e-3 * peak + 1e-12))[:, None]
    relative = np.sum(weight * np.tanh(energy / (2 * peak[:, None] + 1e-12)), axis=0) / (weight.sum() + 1e-12)
    return 6.0 + 5.0 * np.log(2 * relative + 1e-6)


def _on_r_peaks(beats: Track, leads: Floats) -> Track:
    """Every beat moved alike, from the template's centre to its tallest wave."""
    if not len(beats.beats_s):
        return beats
    typical = quantile(epoch(leads, to_samples(beats.beats_s), QRS_HALF, QRS_HALF), 0.5, axis=1)
    times_s = beats.beats_s + (np.argmax(np.sum(typical**2, axis=0)) - QRS_HALF) / FS
    return replace(beats, beats_s=times_s)[(times_s >= 0) & (times_s < (leads.shape[1] - 1) / FS)]
