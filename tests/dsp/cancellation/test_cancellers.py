from functools import partial

import numpy as np
import pytest

from dsp.cancellation import (
    subtract_principal_cycles,
    subtract_scaled_template,
    subtract_svd,
    subtract_template,
)

FS = 500.0
TIME = np.arange(30 * FS) / FS
CANCELLERS = {
    "ts": partial(subtract_template, n_cycles=20),
    "tsc": partial(subtract_scaled_template, n_cycles=20),
    "ts-pca": partial(subtract_principal_cycles, n_components=2),
    "svd": partial(subtract_svd, rank=2),
}
each_canceller = pytest.mark.parametrize("cancel", CANCELLERS.values(), ids=CANCELLERS)


def beats(rr_s):
    times = np.cumsum(np.random.default_rng(0).uniform(0.93, 1.07, 100) * rr_s)
    return times[times < TIME[-1] - 0.3]


def heart(times, heights, widths_s):
    u = (TIME[:, None] - times) / widths_s
    return np.sum(heights * (1 - u**2) * np.exp(-np.minimum(u**2 / 2, 50)), axis=1)


def left_by(cancel, lead, times):
    return cancel(lead[None], FS, np.rint(times * FS).astype(int))[0]


@each_canceller
@pytest.mark.parametrize("rr_s", [0.4, 0.8, 1.3])
def test_the_mother_is_removed_at_any_rate_though_her_beats_fall_between_samples(cancel, rr_s):
    assert np.abs(left_by(cancel, heart(beats(rr_s), 100, 0.01), beats(rr_s))).max() < 1


@each_canceller
def test_the_fetus_is_left(cancel):
    fetus = heart(beats(0.43), 10, 0.005)
    residual = left_by(cancel, heart(beats(0.8), 100, 0.01) + fetus, beats(0.8))
    assert np.corrcoef(residual, fetus)[0, 1] > 0.85


def test_scaling_follows_beats_that_change_in_height():
    times = beats(0.8)
    lead = heart(times, 100 + 20 * np.sin(times), 0.01)
    assert np.abs(left_by(CANCELLERS["ts"], lead, times)).max() > 10
    assert np.abs(left_by(CANCELLERS["tsc"], lead, times)).max() < 1


@pytest.mark.parametrize("name", ["ts-pca", "svd"])
def test_a_second_component_follows_beats_that_change_in_shape(name):
    times = beats(0.8)
    lead = heart(times, 100, 0.01 + 0.001 * np.sin(times))
    assert (
        np.std(left_by(CANCELLERS[name], lead, times)) < np.std(left_by(CANCELLERS["tsc"], lead, times)) / 5
    )


@each_canceller
def test_too_few_beats_leave_the_lead_as_it_is(cancel):
    lead = heart(beats(0.8), 100, 0.01)
    assert np.array_equal(left_by(cancel, lead, beats(0.8)[:2]), lead)
