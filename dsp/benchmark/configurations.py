"""The methods that a benchmark runs, with their parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from dsp.errors import MethodError
from dsp.method import Method
from dsp.methods.custom import load_method
from dsp.methods.registry import BENCHMARK_ONLY, METHODS, parse_params
from dsp.pipeline import analyze
from dsp.recording import Recording
from dsp.result import Result

EVERY_METHOD = "all"


@dataclass(frozen=True)
class MethodConfiguration:
    """A method by name, which unlike the method itself can be sent to another process."""

    name: str
    params: Mapping[str, Any] = field(default_factory=dict)

    @property
    def method(self) -> Method:
        return BENCHMARK_ONLY.get(self.name.strip().lower()) or load_method(self.name)

    def analyze(self, recording: Recording, *, morphology: bool = False) -> Result:
        return analyze(recording, self.method, self.params, morphology=morphology)


def configurations(
    names: Sequence[str], params: Mapping[str, Any] | None = None
) -> list[MethodConfiguration]:
    """The named methods (`all` for every one), each with those of `params` that it takes."""
    params = params or {}
    wanted = [*METHODS, *BENCHMARK_ONLY] if EVERY_METHOD in names else names
    methods = {method.name: method for method in (MethodConfiguration(name).method for name in wanted)}
    if not methods:
        raise MethodError("name at least one method")
    taken = {key for method in methods.values() for key in method.params.model_fields}
    chosen = []
    for name, method in methods.items():
        # A name that no method takes is kept, so that the check below reports it.
        own = {
            key: value
            for key, value in params.items()
            if key in method.params.model_fields or key not in taken
        }
        parse_params(method, own)
        chosen.append(MethodConfiguration(name, own))
    return chosen
