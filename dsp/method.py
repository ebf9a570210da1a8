"""The contract between a method and the pipeline that runs it window by window."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, ConfigDict

from dsp.arrays import Bools, Floats


@dataclass(frozen=True)
class Leads:
    """One window of a recording, 10 s to a few minutes, unfiltered and at its own rate.

    Arrays are leads x samples, float64 microvolts, all finite: the pipeline bridges missing samples
    and drops leads that are dead throughout the window. It calls a method only if enough remain.
    `recorded` is False where an abdominal sample was bridged, and None if none was.
    """

    abdominal: Floats
    fs: float
    chest: Floats | None = None
    recorded: Bools | None = None


@dataclass(frozen=True)
class Extraction:
    """What a method found in one window. Times are seconds from the window's start.

    `fetal_ecg` and `maternal_ecg` are one lead each, at `fs`, in microvolts. The pipeline, not the
    method, decides how far each beat is trusted. `notes` are plain sentences for the result.
    """

    fetal_beats_s: Floats
    maternal_beats_s: Floats
    fetal_ecg: Floats
    maternal_ecg: Floats
    fs: float
    notes: tuple[str, ...] = ()


class Params(BaseModel):
    """Base of every method's parameters: typed, bounded, and strict about unknown names."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


@dataclass(frozen=True)
class Method:
    """A named way from leads to beats. Raise `version` whenever its results change."""

    name: str
    family: str
    summary: str
    extract: Callable[[Leads, Any], Extraction]
    params: type[Params] = Params
    min_leads: int = 1
    needs_chest: bool = False
    reference: str | None = None
    version: int = 1
