import numpy as np
import pytest

from dsp import simulate
from dsp.kalman import CANCELLING, Ensemble, cancel_with_ekf, follow_heart
from dsp.kalman.filters import ekf, enkf
from dsp.kalman.kernels import Kernels, fit_kernels
from dsp.kalman.model import TABLE_SIZE, StateModel
from dsp.kalman.phase import cardiac_phase

FS = 500
N = 4000
PHASE = np.arange(N) / 400
Q, R = 0.04, 1.0


def model_of(beat):
    return StateModel(beat, 1e-12, np.full(N, Q), 1e-10, R)


def exact_filter(observed):
    """The scalar Kalman filter of a random walk."""
    estimate, variance = [observed[0]], R
    for value in observed[1:]:
        gain = (variance + Q) / (variance + Q + R)
        estimate.append(estimate[-1] + gain * (value - estimate[-1]))
        variance = gain * R
    return np.array(estimate)


@pytest.fixture(scope="module")
def known_answer():
    """With the phase known the model is linear: a known beat on top of a random walk."""
    rng = np.random.default_rng(0)
    kernels = Kernels(np.array([20.0, 5.0]), np.array([0.0, 0.3]), np.array([0.02, 0.06]))
    walk = np.cumsum(rng.normal(0, Q**0.5, N)) + rng.normal(0, R**0.5, N)
    model = model_of(kernels.at(np.arange(TABLE_SIZE + 1) / TABLE_SIZE))
    return kernels.at(PHASE) + walk, model, kernels.at(PHASE) + exact_filter(walk)


def test_the_extended_filter_gives_the_exact_answer_of_a_linear_case(known_answer):
    lead, model, answer = known_answer
    assert ekf(lead, PHASE, model) == pytest.approx(answer, abs=0.005)


def test_the_ensemble_nears_the_exact_answer_as_it_grows(known_answer):
    lead, model, answer = known_answer
    few, usual, many = (np.std(enkf(lead, PHASE, model, members, 0) - answer) for members in (10, 70, 1000))
    assert many < 0.03 < usual < 0.1 < few


def test_a_seed_fixes_the_ensemble(known_answer):
    first, again, other = (enkf(known_answer[0], PHASE, known_answer[1], 70, seed) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_kernels_are_recovered_from_their_beat():
    truth = Kernels(np.array([100.0, 20, 10]), np.array([0.0, 0.3, 0.8]), np.array([0.012, 0.05, 0.03]))
    fitted = fit_kernels(truth.at(np.arange(256) / 256), 3)
    order = np.argsort(-fitted.heights)
    assert fitted.heights[order] == pytest.approx(truth.heights, rel=0.01)
    assert fitted.widths[order] == pytest.approx(truth.widths, rel=0.01)


def test_a_pause_does_not_stretch_the_beats_beside_it():
    phase = cardiac_phase(np.array([100.0, 500, 900, 2100, 2500]), 2600)
    assert phase[[100, 500, 900, 2100, 2500]] == pytest.approx([1, 2, 3, 4, 5])
    assert phase[950] - phase[900] == pytest.approx(50 / 400)


@pytest.mark.parametrize("ensemble", [None, Ensemble()])
def test_the_mother_is_followed_and_the_fetus_left(ensemble):
    truth = simulate(30, FS, leads=1, noise_uv=1, maternal_uv=200)
    beats = np.rint(truth.maternal_beats_s * FS)
    mother = follow_heart(truth.recording.samples[0], FS, beats, CANCELLING, ensemble)
    assert np.std(mother - truth.maternal_uv[0]) < 0.1 * truth.maternal_uv.std()
    residual = truth.recording.samples[0] - mother
    assert np.median(residual[np.rint(truth.fetal_beats_s[:-1] * FS).astype(int)]) > 0.6 * 20


def test_without_beats_or_signal_nothing_is_cancelled():
    leads = np.random.default_rng(0).normal(size=(2, N))
    assert np.array_equal(cancel_with_ekf(leads, FS, np.array([5])), leads)
    assert not cancel_with_ekf(np.zeros((1, N)), FS, np.arange(100, N, 400)).any()
