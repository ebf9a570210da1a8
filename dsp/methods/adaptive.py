"""Adaptive cancellation of the mother, from a chest lead (Widrow et al. 1975) or an ICA source."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field, model_validator

from dsp.adaptive import ftf, lms, rls
from dsp.arrays import Floats
from dsp.detection.peaks import windows
from dsp.methods.base import Method
from dsp.methods.params import Detector, FrontEndParams, HighpassHz, LowpassHz, combined
from dsp.methods.stages import FEWEST_TO_UNMIX, Channels, Scene, in_series, unmixing
from dsp.separation import ICA

FAMILY = "adaptive"
REHEARSAL_S = 10.0  # the filter first runs over this much, so that it starts the window converged
# Band-passing leaves the taps nearly dependent. Noise this far below the reference conditions them.
DITHER = 0.01
QRS_HALF_S = 0.05

Order = Annotated[int, Field(ge=1, le=64, description="Taps at 500 Hz, centred on the sample.")]
Forgetting = Annotated[float, Field(ge=0.95, le=1, description="Weight left to the past after each sample.")]


class LmsParams(FrontEndParams):
    order: Order = 20
    step: float = Field(0.02, gt=0, le=1, description="Step, as a share of 1 / (order x reference power).")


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


def lms_from_chest(channels: Channels, scene: Scene, params: LmsParams) -> Channels:
    predict = partial(lms, order=params.order, step=params.step)
    return _cancel(channels, _chest_lead(scene), scene, predict, params.order)


def rls_from_chest(channels: Channels, scene: Scene, params: RlsParams) -> Channels:
    predict = partial(rls, order=params.order, forgetting=params.forgetting)
    return _cancel(channels, _chest_lead(scene), scene, predict, params.order)


def ftf_from_source(sources: Channels, scene: Scene, params: FtfParams) -> Channels:
    """Take the most maternal source as the reference, and cancel it from each of the others.

    The paper filters only the source with the best SNR, on leads picked for each record. Here all are
    filtered and the smoothness indicator chooses.
    """
    if not len(sources.rows) or not len(scene.maternal):
        return sources
    half = round(QRS_HALF_S * scene.fs)
    mother = np.argmax(
        np.sum(np.median(windows(sources.rows, scene.maternal, half, half), axis=1) ** 2, axis=1)
    )
    others = replace(sources, rows=np.delete(sources.rows, mother, axis=0))
    predict = partial(ftf, order=params.order, forgetting=params.forgetting)
    return _cancel(others, sources.rows[mother], scene, predict, params.order)


def _chest_lead(scene: Scene) -> Floats:
    return scene.chest[np.argmax(scene.chest.std(axis=1))]


def _cancel(
    channels: Channels,
    reference: Floats,
    scene: Scene,
    predict: Callable[[Floats, Floats], Floats],
    order: int,
) -> Channels:
    # Advancing the reference by half the taps lets the mother reach either signal first.
    ahead = np.append(reference, np.zeros(order // 2))[order // 2 :]
    ahead += DITHER * reference.std() * np.random.default_rng(0).standard_normal(len(ahead))
    rehearsal = min(round(REHEARSAL_S * scene.fs), len(ahead))
    order_of_play = np.concatenate([np.arange(rehearsal), np.arange(len(ahead))])
    rows = channels.rows.copy()
    for row in rows:
        row -= predict(row[order_of_play], ahead[order_of_play])[rehearsal:]
    return replace(channels, rows=rows)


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
            FEWEST_TO_UNMIX,
            reference="Jaros et al. 2023",
        )
        for name, ica in ICA.items()
    ),
)
