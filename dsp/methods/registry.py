"""Every method by name. The API, the command line and the dashboard all read this one list."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from difflib import get_close_matches
from functools import cached_property
from types import ModuleType
from typing import Any

from pydantic import ValidationError

from dsp.auto import METHOD as AUTO
from dsp.errors import MethodError, UnsuitableRecording
from dsp.method import Method, Params

LONGEST_QUOTE = 60  # characters of a caller's input that an error repeats


class _MethodsByName(Mapping[str, Method]):
    """A read-only mapping that is filled on first use."""

    def __init__(self, pick: Callable[[ModuleType], Iterable[Method]]) -> None:
        self._pick = pick

    @cached_property
    def _methods(self) -> dict[str, Method]:
        from dsp.methods import published

        return {method.name: method for method in self._pick(published)}

    def __getitem__(self, name: str) -> Method:
        return self._methods[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._methods)

    def __len__(self) -> int:
        return len(self._methods)


METHODS: Mapping[str, Method] = _MethodsByName(lambda published: (AUTO, *published.METHODS))

# These invent a rate when they find none, so `get_method` never returns them.
BENCHMARK_ONLY: Mapping[str, Method] = _MethodsByName(lambda published: published.BENCHMARK_ONLY)


def get_method(name: str) -> Method:
    """The method called `name`, in any case. `ica` stands for `jade`, in a chain as well."""
    wanted = "-".join("jade" if part == "ica" else part for part in name.strip().lower().split("-"))
    if wanted == AUTO.name:
        return AUTO
    if wanted in METHODS:
        return METHODS[wanted]
    if wanted in BENCHMARK_ONLY:
        raise MethodError(f"method {wanted} invents a rate when it finds none, so only the benchmark runs it")
    close = get_close_matches(wanted[:LONGEST_QUOTE], METHODS)
    nearest = f"the nearest are {', '.join(close)}; " if close else ""
    raise MethodError(f"unknown method {_quote(name)}; {nearest}`fecg methods` lists them all")


def parse_params(method: Method, values: Mapping[str, Any] | None) -> Params:
    """The method's parameters with `values` in place of the defaults. Numbers may come as text."""
    if values is not None and not isinstance(values, Mapping):
        raise MethodError(f"parameters of {method.name} must map names to values, got {_quote(values)}")
    try:
        return method.params.model_validate(dict(values or {}))
    except ValidationError as error:
        problems = "; ".join(_explain(method, problem) for problem in error.errors())
        raise MethodError(f"invalid parameters for {method.name}: {problems}") from None


def require_leads(method: Method, n_abdominal: int, n_chest: int) -> None:
    """Refuse a method that needs leads which the recording lacks, naming those that would work."""
    if _fits(method, n_abdominal, n_chest):
        return
    if n_abdominal < method.min_leads:
        plural = "s" if method.min_leads > 1 else ""
        lack = f"at least {method.min_leads} abdominal lead{plural} and the recording has {n_abdominal}"
    else:
        lack = "a chest lead and the recording has none"
    fitting = [name for name, other in METHODS.items() if _fits(other, n_abdominal, n_chest)]
    remedy = f"methods that would work: {', '.join(fitting)}" if fitting else "no method works without one"
    raise UnsuitableRecording(f"method {method.name} needs {lack}; {remedy}")


def _fits(method: Method, n_abdominal: int, n_chest: int) -> bool:
    return n_abdominal >= method.min_leads and (n_chest > 0 or not method.needs_chest)


def _explain(method: Method, problem: Mapping[str, Any]) -> str:
    if problem["type"] == "extra_forbidden":
        known = ", ".join(method.params.model_fields) or "none"
        return f"{_quote(problem['loc'][0])} is not a parameter (it takes {known})"
    message = problem["msg"].removeprefix("Value error, ")
    if not problem["loc"]:
        return str(message)
    return f"{problem['loc'][0]}: {message[0].lower()}{message[1:]}, got {_quote(problem['input'])}"


def _quote(value: object) -> str:
    text = repr(value)
    return text if len(text) <= LONGEST_QUOTE else f"{text[:LONGEST_QUOTE]}..."
