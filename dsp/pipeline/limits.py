"""What can be analysed."""

from collections.abc import Mapping
from typing import Any

from dsp.errors import UnsuitableRecording
from dsp.formats.limits import MAX_DURATION_S as LONGEST_FILE_S
from dsp.method import Method
from dsp.methods.registry import get_method, parse_params, require_leads
from dsp.recording import LeadRole, Recording

MIN_DURATION_S = 10.0  # fewer maternal beats make no template
MAX_DURATION_S = 24 * 3600.0  # a file may overrun it, to `LONGEST_FILE_S`: few are stopped on the second
MIN_FS_HZ, MAX_FS_HZ = 200.0, 4000.0
MAX_LEADS = 32
_ROUNDING = 1e-6  # relative; a rate worked out from a time column is never exact


def check(
    recording: Recording, method: str | Method = "auto", params: Mapping[str, Any] | None = None
) -> None:
    """Raise the error that `analyze` would, without reading a sample."""
    chosen = resolve(method)
    parse_params(chosen, params)
    if not _within(recording.fs, MIN_FS_HZ, MAX_FS_HZ):
        raise UnsuitableRecording(
            f"the sampling rate must be {MIN_FS_HZ:g} to {MAX_FS_HZ:g} Hz, got {recording.fs:g} Hz"
        )
    if not _within(recording.duration_s, MIN_DURATION_S, LONGEST_FILE_S):
        fault = "short" if recording.duration_s < MIN_DURATION_S else "long"
        raise UnsuitableRecording(
            f"the recording is too {fault}: it must last {MIN_DURATION_S:g} s to "
            f"{MAX_DURATION_S / 3600:g} h, got {recording.duration_s:g} s"
        )
    n_abdominal = len(recording.channels(LeadRole.ABDOMINAL))
    if not 1 <= n_abdominal <= MAX_LEADS:
        raise UnsuitableRecording(
            f"the recording must have 1 to {MAX_LEADS} abdominal leads, got {n_abdominal} "
            f"among its {recording.n_channels} channels; say which channels are abdominal"
        )
    require_leads(chosen, n_abdominal, len(recording.channels(LeadRole.CHEST)))


def resolve(method: str | Method) -> Method:
    return method if isinstance(method, Method) else get_method(method)


def _within(value: float, low: float, high: float) -> bool:
    return low * (1 - _ROUNDING) <= value <= high * (1 + _ROUNDING)
