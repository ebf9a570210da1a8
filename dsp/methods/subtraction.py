"""Template subtraction, lead by lead: class I of Behar et al. 2013."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from dsp.cancellation import subtract_principal_cycles, subtract_scaled_template, subtract_template
from dsp.kalman import cancel_with_ekf
from dsp.method import Method
from dsp.methods.params import FrontEndParams, PrincipalCycleParams, TemplateParams
from dsp.methods.stages import BEHAR, SARAFAN, Channels, FilteredLeads, Stage, in_series


def ts(channels: Channels, filtered: FilteredLeads, params: TemplateParams) -> Channels:
    rows = subtract_template(channels.rows, filtered.fs, filtered.maternal, params.template_cycles)
    return replace(channels, rows=rows)


def tsc(channels: Channels, filtered: FilteredLeads, params: TemplateParams) -> Channels:
    rows = subtract_scaled_template(channels.rows, filtered.fs, filtered.maternal, params.template_cycles)
    return replace(channels, rows=rows)


def ts_pca(channels: Channels, filtered: FilteredLeads, params: PrincipalCycleParams) -> Channels:
    rows = subtract_principal_cycles(channels.rows, filtered.fs, filtered.maternal, params.components)
    return replace(channels, rows=rows)


def ts_ekf(channels: Channels, filtered: FilteredLeads, _: FrontEndParams) -> Channels:
    return replace(channels, rows=cancel_with_ekf(channels.rows, filtered.fs, filtered.maternal))


@dataclass(frozen=True)
class Canceller:
    """A stage that removes the mother, its parameters, and what it subtracts."""

    stage: Stage
    params: type[FrontEndParams]
    subtracts: str
    reference: str


CANCELLERS: Mapping[str, Canceller] = {
    "ts": Canceller(ts, TemplateParams, "the mean maternal cycle", SARAFAN),
    "tsc": Canceller(tsc, TemplateParams, "the mean maternal cycle, scaled to each beat", SARAFAN),
    "ts-pca": Canceller(ts_pca, PrincipalCycleParams, "the maternal cycles' principal components", BEHAR),
    "ts-ekf": Canceller(ts_ekf, FrontEndParams, "a Kalman filter's maternal estimate", BEHAR),
}

METHODS = tuple(
    Method(
        name,
        "template subtraction",
        f"Subtract {canceller.subtracts}.",
        in_series(canceller.stage),
        canceller.params,
        reference=canceller.reference,
    )
    for name, canceller in CANCELLERS.items()
)
