import pytest

from dsp.methods.cost import estimate_seconds
from dsp.methods.registry import METHODS

DAY_S, TIME_LIMIT_S = 24 * 3600, 4 * 3600


def test_every_methods_defaults_fit_a_four_lead_day_into_the_default_limit():
    assert all(10 < estimate_seconds(name, None, 4, DAY_S) < TIME_LIMIT_S / 10 for name in METHODS)


@pytest.mark.parametrize(
    ("method", "params"),
    [
        ("enkf", {"members": 1000}),
        ("rls", {"order": 64}),
        ("radical-ts-radical", {"max_sources": 12, "angles": 300}),
        ("sobi", {"max_sources": 12, "lags": 500}),
    ],
)
def test_costly_parameters_raise_the_estimate(method, params):
    assert estimate_seconds(method, params, 12, 60) > 2 * estimate_seconds(method, None, 12, 60)


def test_the_largest_ensemble_cannot_finish_a_day_of_32_leads():
    assert estimate_seconds("enkf", {"members": 1000}, 32, DAY_S) > TIME_LIMIT_S
