"""Adaptive cancellation of the mother, from a chest lead (Widrow et al. 1975) or an ICA source."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field, model_validator

from dsp.adaptive import ftf, lms, rls
from dsp.arrays import Floats
from dsp.cancellation.cycles import QRS_HALF_S
from dsp.detection.peaks import windows
from dsp.method import Method
from dsp.methods.params import Detector, FrontEndParams, HighpassHz, LowpassHz, combined
from dsp.methods.stages import MIN_TO_UNMIX, Channels, FilteredLeads, in_series, unmixing
from dsp.separation import ICA

FAMILY = "adaptive"
WARM_UP_S = 10.0  # the filter first runs over this much, so that it starts the window converged
# Band-passing leaves the taps nearly dependent. Noise this far below the reference conditions them.
DITHER = 0.01
MATERNAL_SOURCES = 2  # her heart rarely fits in one source

Order = Annotated[int, Field(ge=1, le=64, description="Taps at 500 Hz, centred on the sample.")]
Forgetting = Annotated[float, Field(ge=0.95, le=1, description="Weight left to the past after each sample.")]


class LmsParams(FrontEndParams):
    order: Order = 20
    step: float = Field(0.1, gt=0, le=1, description="Step, as a share of 1 / (order x reference power).")


class RlsParams(FrontEndParams):
    order: Order = 20
    forgetting: Forgetting = 0.999


class FtfParams(FrontEndParams):
    """The band and detector of Jaros et al. 2023, who give neither order nor forgetting factor."""

    highpass_hz: HighpassHz = 5.0
    lowpass_hz: LowpassHz = 50.0
    detector: Detector = "cwt"
    order: Order = 32
    forgetting: Forgetting = 0.9999

    @model_validator(mode="after")
    def _stays_stable(self) -> "FtfParams":
        lowest = 1 - 1 / (2 * self.order)
        if self.forgetting <= lowest:
            raise ValueError(
                f"forgetting must be above {lowest:.4f} for a stable filter of order {self.order}, "
                f"got {self.forgetting}"
            )
        return self


def lms_from_chest(channels: Channels, filtered: FilteredLeads, params: LmsParams) -> Channels:
    predict = partial(lms, order=params.order, step=params.step)
    return Channels(_cancel(channels.rows, _chest_lead(filtered), filtered, predict, params.order))


def rls_from_chest(channels: Channels, filtered: FilteredLeads, params: RlsParams) -> Channels:
    predict = partial(rls, order=params.order, forgetting=params.forgetting)
    return Channels(_cancel(channels.rows, _chest_lead(filtered), filtered, predict, params.order))


def ftf_from_source(sources: Channels, filtered: FilteredLeads, params: FtfParams) -> Channels:
    """Take a maternal source as the reference, and cancel it from each of the others.

    The paper picks leads by hand for each record so that there is one maternal source, and filters the
    other with the best SNR. Here the two most maternal take turns, and the smoothness indicator chooses.
    """
    if len(sources.rows) < MIN_TO_UNMIX or not len(filtered.maternal):
        return sources
    half = round(QRS_HALF_S * filtered.fs)
    typical_qrs = np.median(windows(sources.rows, filtered.maternal, half, half), axis=1)
    predict = partial(ftf, order=params.order, forgetting=params.forgetting)
    cleaned = [
        _cancel(
            np.delete(sources.rows, mother, axis=0), sources.rows[mother], filtered, predict, params.order
        )
        for mother in np.argsort(-np.sum(typical_qrs**2, axis=1))[:MATERNAL_SOURCES]
    ]
    return replace(sources, rows=np.concatenate(cleaned))


def _chest_lead(filtered: FilteredLeads) -> Floats:
    return filtered.chest[np.argmax(filtered.chest.std(axis=1))]


def _cancel(
    signals: Floats,
    reference: Floats,
    filtered: FilteredLeads,
    predict: Callable[[Floats, Floats], Floats],
    order: int,
) -> Floats:
    # Advancing the reference by half the taps lets the mother reach either signal first.
    ahead = np.append(reference, np.zeros(order // 2))[order // 2 :]
    ahead += DITHER * reference.std() * np.random.default_rng(0).standard_normal(len(ahead))
    warm_up = min(round(WARM_UP_S * filtered.fs), len(ahead))
    samples = np.concatenate([np.arange(warm_up), np.arange(len(ahead))])
    return np.array([row - predict(row[samples], ahead[samples])[warm_up:] for row in signals])


METHODS = (
    *(
        Method(
            name,
            FAMILY,
            f"Cancel a chest lead from each abdominal lead by {title}.",
            in_series(stage),
            params,
            needs_chest=True,
            reference="Widrow et al. 1975",
        )
        for name, title, stage, params in (
            ("lms", "least mean squares", lms_from_chest, LmsParams),
            ("rls", "recursive least squares", rls_from_chest, RlsParams),
        )
    ),
    *(
        Method(
            f"{name}-ftf",
            FAMILY,
            f"Unmix by {ica.title}, then cancel the maternal source with a fast transversal filter.",
            in_series(unmixing(ica), ftf_from_source),
            combined(FtfParams, ica.settings),
            MIN_TO_UNMIX,
            reference="Jaros et al. 2023",
        )
        for name, ica in ICA.items()
    ),
)
