"""The settings of each ICA algorithm. Their bounds cap the time and memory that a caller can ask for."""

from typing import Annotated, Literal

from pydantic import Field

from dsp.method import Params

Iterations = Annotated[
    int, Field(ge=1, le=1000, description="Steps allowed before giving up on convergence.")
]
Sweeps = Annotated[int, Field(ge=1, le=200, description="Passes over all pairs of sources before giving up.")]
Tolerance = Annotated[
    float, Field(ge=1e-9, le=0.1, description="A step below this, in radians, counts as convergence.")
]
Relaxation = Annotated[
    float, Field(ge=1, lt=2, description="Over-relaxation factor of the Newton step; 1 is plain FastICA.")
]


class SeparationSettings(Params):
    max_sources: int = Field(
        8, ge=2, le=12, description="More leads than this are first reduced to their principal components."
    )


class SweepSettings(SeparationSettings):
    max_sweeps: Sweeps = 100
    tolerance: Tolerance = 1e-4


class IterationSettings(SeparationSettings):
    max_iterations: Iterations = 500
    tolerance: Tolerance = 1e-4


class DeflationSettings(IterationSettings):
    seed: int = Field(0, ge=0, le=2**32 - 1, description="Seed of the random starting weights.")


class FastIcaSettings(DeflationSettings):
    max_iterations: Iterations = 200
    tolerance: Tolerance = 1e-3
    nonlinearity: Literal["tanh", "gauss", "cube"] = Field("tanh", description="Derivative of the contrast.")
    relaxation: Relaxation = 1.0


class AmuseSettings(SeparationSettings):
    lag_samples: int = Field(1, ge=1, le=500, description="Lag of the covariance, in samples at 500 Hz.")


class SobiSettings(SweepSettings):
    lags: int = Field(100, ge=1, le=500, description="Covariances at 1 to this many samples at 500 Hz.")


class RadicalSettings(SeparationSettings):
    max_sweeps: int = Field(10, ge=1, le=20, description="Passes over all pairs of sources before giving up.")
    angles: int = Field(150, ge=10, le=300, description="Steps into which 90 degrees are divided.")
