"""Parameters of the stages that published methods share. A method's own are a union of these."""

from functools import cache
from typing import Annotated

from pydantic import Field, create_model

from dsp.detection import DetectorName
from dsp.method import Params

HighpassHz = Annotated[float, Field(ge=0.5, le=20, description="Lower corner of the first filter.")]
LowpassHz = Annotated[float, Field(ge=30, le=200, description="Upper corner of the first filter.")]
Detector = Annotated[
    DetectorName, Field(description="Finds the fetal beats. `tracker` borrows that of the auto method.")
]


class FrontEndParams(Params):
    """The filter before a method and the detector after it; defaults from Behar et al. 2013, table 1."""

    highpass_hz: HighpassHz = 10.0
    lowpass_hz: LowpassHz = 99.0
    detector: Detector = "pan-tompkins"


class TemplateParams(FrontEndParams):
    template_cycles: int = Field(20, ge=3, le=1000, description="Maternal cycles averaged into the template.")


class PrincipalCycleParams(FrontEndParams):
    components: int = Field(2, ge=1, le=10, description="Principal components fitted to each maternal cycle.")


@cache
def combined(first: type[Params], second: type[Params]) -> type[Params]:
    """The parameters of two stages as one flat set."""
    return create_model(f"{first.__name__}With{second.__name__}", __base__=(second, first))
