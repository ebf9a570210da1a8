"""Roughly how long an analysis takes, so that one that cannot finish in time is refused at once.

The constants are processor seconds for one minute of signal, measured on one core of an AMD EPYC. They
are good to a factor of about two: how soon an ICA converges depends on the signal.
"""

from collections.abc import Mapping
from typing import Any

from dsp.method import Method
from dsp.methods.registry import get_method, parse_params

LEAD_S = 0.013  # filtering, the maternal beats and the quality checks, which every method pays
KALMAN_PASS_S = 0.018  # for each lead
ENSEMBLE_MEMBER_S = 0.00036  # for each lead
RLS_TAP_PAIR_S = 3.6e-5  # for each lead; RLS costs the square of its order
FTF_TAP_S = 0.0005  # for each source
SOURCE_PAIR_S = 0.003  # a typical ICA, for each pair of sources
RADICAL_PAIR_S = 0.0014  # times the root of the number of angles
SOBI_LAG_PAIR_S = 2.4e-5


def estimate_seconds(
    method: str | Method, params: Mapping[str, Any] | None, n_leads: int, duration_s: float
) -> float:
    """Processor time for `n_leads` abdominal leads of this length."""
    chosen = method if isinstance(method, Method) else get_method(method)
    values = parse_params(chosen, params).model_dump()
    stages = chosen.name.split("-")
    per_lead_s = LEAD_S + ENSEMBLE_MEMBER_S * values.get("members", 0)
    if "maternal_kernels" in values:
        per_lead_s += 2 * KALMAN_PASS_S
    elif "ekf" in stages:
        per_lead_s += KALMAN_PASS_S
    if "rls" in stages:
        per_lead_s += RLS_TAP_PAIR_S * values["order"] ** 2

    n_sources = min(n_leads, values.get("max_sources", 0))
    per_pair_s = SOURCE_PAIR_S + RADICAL_PAIR_S * values.get("angles", 0) ** 0.5
    per_pair_s += SOBI_LAG_PAIR_S * values.get("lags", 0)
    n_separations = 1 + len(stages) - len(set(stages))  # a chain that unmixes twice names its ICA twice
    unmixing_s = n_separations * per_pair_s * n_sources * (n_sources - 1) / 2
    if "ftf" in stages:
        unmixing_s += FTF_TAP_S * values["order"] * n_sources
    return (n_leads * per_lead_s + unmixing_s) * duration_s / 60
