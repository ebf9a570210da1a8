from functools import partial

import numpy as np
import pytest

from dsp.adaptive import ftf, lms, nlms, rls
from dsp.adaptive.taps import PRIOR_ENERGY
from dsp.filters import bandpass

PATH = [0.8, -0.5, 0.3, 0.1]
FILTERS = {
    "lms": partial(lms, order=8, step=0.1),
    "nlms": partial(nlms, order=8, step=0.1),
    "rls": partial(rls, order=8, forgetting=0.995),
    "ftf": partial(ftf, order=8, forgetting=0.995),
}
each_filter = pytest.mark.parametrize("predict", FILTERS.values(), ids=FILTERS)


def through_path(reference):
    return np.convolve(reference, PATH)[: len(reference)]


def noise(length, seed=0):
    return np.random.default_rng(seed).normal(size=length)


@each_filter
@pytest.mark.parametrize("unit", [1e-6, 1e3])
def test_interference_is_predicted_whatever_the_unit_of_the_reference(predict, unit):
    reference = noise(4000)
    interference = through_path(reference)
    estimate = predict(interference + 0.1 * noise(4000, 1), unit * reference)
    assert np.std((estimate - interference)[1000:]) < 0.04


@each_filter
def test_a_filter_follows_a_path_that_changes(predict):
    reference = noise(6000)
    desired = through_path(reference) * np.repeat([1, -1], 3000)
    assert np.std((predict(desired, reference) - desired)[5000:]) < 0.01


@each_filter
def test_a_filter_recovers_after_a_long_silence(predict):
    reference = noise(210_000)
    reference[2000:-4000] = 0
    desired = through_path(reference)
    assert np.std((predict(desired, reference) - desired)[-1000:]) < 0.01


def test_rls_gives_the_least_squares_answer():
    reference, desired = noise(200), noise(200, 1)
    reference /= np.sqrt(np.mean(reference**2))
    taps = np.column_stack([np.append(np.zeros(k), reference)[:200] for k in range(4)])
    past = taps[:-1]
    weights = np.linalg.solve(past.T @ past + PRIOR_ENERGY * np.eye(4), past.T @ desired[:-1])
    assert rls(desired, reference, 4, 1.0)[-1] == pytest.approx(taps[-1] @ weights)


def test_ftf_equals_rls_from_the_first_sample_when_nothing_is_forgotten():
    reference, desired = noise(2000), noise(2000, 1)
    assert ftf(desired, reference, 16, 1.0) == pytest.approx(rls(desired, reference, 16, 1.0), abs=1e-9)


@pytest.mark.parametrize(("order", "forgetting"), [(4, 0.96), (16, 0.995)])
def test_ftf_stays_with_rls_long_after_a_plain_ftf_would_have_diverged(order, forgetting):
    reference = noise(300_000)
    desired = through_path(reference) + noise(300_000, 1)
    difference = ftf(desired, reference, order, forgetting) - rls(desired, reference, order, forgetting)
    assert np.abs(difference[5000:]).max() < 1e-6


def test_ftf_keeps_cancelling_outside_its_stable_range():
    reference = bandpass(noise(50_000), 500, 5, 50)
    desired = through_path(reference)
    assert np.std((ftf(desired, reference, 32, 0.96) - desired)[5000:]) < 0.05 * desired.std()


def test_lms_does_not_diverge_on_spikes():
    reference = 0.01 * noise(10_000)
    reference[::400] = 100
    desired = through_path(reference)
    assert np.std((lms(desired, reference, 8, 1.0) - desired)[5000:]) < 0.01 * desired.std()


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: lms(noise(9), noise(9), 0, 0.1), "order"),
        (lambda: nlms(noise(9), noise(9), 2, 2.0), "step"),
        (lambda: rls(noise(9), noise(9), 2, 1.1), "forgetting"),
        (lambda: ftf(noise(9), noise(8), 2, 1.0), "one length"),
    ],
)
def test_a_bad_argument_is_named(call, named):
    with pytest.raises(ValueError, match=named):
        call()
