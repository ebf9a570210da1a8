"""Denoise a recording of any length, a minute at a time."""

from collections.abc import Callable

import numpy as np

from dsp.arrays import Floats
from dsp.denoise.catalogue import Denoiser, get_denoiser
from dsp.errors import DspError, UnsuitableRecording
from dsp.filters import bridge_gaps, highpass
from dsp.recording import LeadRole, Recording

WINDOW_S = 60.0
CONTEXT_S = 4.0  # on each side of a window, for the filters to settle
BASELINE_HZ = 0.5
SHORTEST_S = 2.0
SLOWEST_FS = 100.0


def denoise(
    recording: Recording,
    denoiser: str = "wavelet",
    *,
    highpass_hz: float = BASELINE_HZ,
    progress: Callable[[float], None] | None = None,
) -> Recording:
    """A float32 copy in which each ECG lead is denoised on its own. Missing samples stay missing.

    Baseline wander below `highpass_hz` is removed first; 0 leaves it.
    """
    chosen, fs = get_denoiser(denoiser), recording.fs
    if not 0 <= highpass_hz < fs / 4:
        raise DspError(f"highpass_hz must be from 0 to below {fs / 4:g}, got {highpass_hz}")
    if recording.duration_s < SHORTEST_S or fs < SLOWEST_FS:
        raise UnsuitableRecording(
            f"denoising needs {SHORTEST_S:g} s or more at {SLOWEST_FS:g} Hz or more, "
            f"got {recording.duration_s:g} s at {fs:g} Hz"
        )
    cleaned = np.empty((recording.n_channels, recording.n_samples), dtype=np.float32)
    count, context = max(1, round(recording.duration_s / WINDOW_S)), round(CONTEXT_S * fs)
    for k in range(count):
        start, stop = (edge * recording.n_samples // count for edge in (k, k + 1))
        first = max(start - context, 0)
        for row, lead, role in zip(
            cleaned, recording.read(first, stop + context), recording.roles, strict=True
        ):
            window = lead if role is LeadRole.OTHER else _clean(lead, fs, chosen, highpass_hz)
            row[start:stop] = window[start - first : stop - first]
        if progress:
            progress((k + 1) / count)
    return Recording(
        cleaned,
        fs,
        names=recording.names,
        roles=recording.roles,
        started_at=recording.started_at,
        highpass_hz=max(highpass_hz, recording.highpass_hz or 0) or None,
        assumptions=recording.assumptions,
    )


def _clean(lead: Floats, fs: float, denoiser: Denoiser, highpass_hz: float) -> Floats:
    bridged = bridge_gaps(lead)
    level = highpass(bridged, fs, highpass_hz) if highpass_hz else bridged
    return np.where(np.isfinite(lead), denoiser.clean(level, fs) if np.ptp(bridged) else level, np.nan)
