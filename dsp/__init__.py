"""Abdominal ECG in, fetal beats and heart rate out. Not a certified medical device."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dsp.errors import DspError, LimitError, MethodError, ReadError, UnsuitableRecording
from dsp.recording import LeadRole, Recording

if TYPE_CHECKING:
    from dsp.formats import Hints, read
    from dsp.patterns import assess_fhr
    from dsp.pipeline import analyze
    from dsp.result import Flag, Result
    from dsp.simulation import simulate

__all__ = [
    "DspError",
    "Flag",
    "Hints",
    "LeadRole",
    "LimitError",
    "MethodError",
    "ReadError",
    "Recording",
    "Result",
    "UnsuitableRecording",
    "analyze",
    "assess_fhr",
    "read",
    "simulate",
]

# Loaded on first use, so that a process that only needs the types does not pay for numba and scipy.
_HOMES = {
    "Flag": "dsp.result",
    "Hints": "dsp.formats",
    "Result": "dsp.result",
    "analyze": "dsp.pipeline",
    "assess_fhr": "dsp.patterns",
    "read": "dsp.formats",
    "simulate": "dsp.simulation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'dsp' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
