"""Errors for the mistakes that a newcomer makes first, each saying what to do instead."""

import os

from dsp.errors import UnsuitableRecording
from dsp.recording import Recording


def require_recording(given: object) -> None:
    """Raise `UnsuitableRecording` unless `given` is a `Recording`."""
    if isinstance(given, Recording):
        return
    if isinstance(given, str | bytes | os.PathLike):
        remedy = "open the file first, with dsp.read(path)"
    elif isinstance(getattr(given, "recording", None), Recording):
        remedy = "pass its .recording"
    elif hasattr(given, "get_data"):
        remedy = 'for MNE data, use dsp.Recording(raw.get_data() * 1e6, fs=raw.info["sfreq"])'
    else:
        remedy = "wrap channels x samples, in microvolts, with their rate: dsp.Recording(samples, fs=1000)"
    raise UnsuitableRecording(f"recording must be a dsp.Recording, got {type(given).__name__}; {remedy}")
