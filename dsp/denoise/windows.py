"""Denoise a recording of any length, a minute at a time."""

from collections.abc import Callable

import numpy as np

from dsp.arrays import Floats
from dsp.denoise.catalogue import Denoiser, get_denoiser
from dsp.errors import DspError, MethodError, UnsuitableRecording
from dsp.filters import bridge_gaps, highpass
from dsp.inputs import require_recording
from dsp.recording import LeadRole, Recording

WINDOW_S = 60.0
CONTEXT_S = 4.0  # on each side of a window, for the filters to settle
BASELINE_HZ = 0.5
SHORTEST_S = 2.0
SLOWEST_FS = 100.0
FLAT_UV = 1e-3  # a lead that moves less holds only rounding errors


def denoise(
    recording: Recording,
    denoiser: str = "wavelet",
    *,
    highpass_hz: float = BASELINE_HZ,
    noise_channel: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Recording:
    """Denoise each ECG lead on its own.

    Parameters
    ----------
    recording
        Channels that are no ECG are copied as they are.
    denoiser
        A name in `DENOISERS`.
    highpass_hz
        Baseline wander below this is removed first; 0 leaves it.
    noise_channel
        The channel, from 0, that holds the noise alone, for `nlms` and `rls` to cancel.
    progress
        Called with the share done.

    Returns
    -------
    Recording
        A float32 copy. Missing samples stay missing.

    Raises
    ------
    MethodError
        If the denoiser is unknown, or takes no noise channel.
    UnsuitableRecording
        If the recording is too short or too slowly sampled.

    Examples
    --------
    >>> denoise(dsp.simulate(20, 500, leads=1, noise_uv=20).recording, "wavelet").samples.shape
    (1, 10000)
    """
    require_recording(recording)
    chosen, fs = get_denoiser(denoiser), recording.fs
    if not 0 <= highpass_hz < fs / 4:
        raise DspError(f"highpass_hz must be from 0 to below {fs / 4:g}, got {highpass_hz}")
    if recording.duration_s < SHORTEST_S or fs < SLOWEST_FS:
        raise UnsuitableRecording(
            f"denoising needs {SHORTEST_S:g} s or more at {SLOWEST_FS:g} Hz or more, "
            f"got {recording.duration_s:g} s at {fs:g} Hz"
        )
    if noise_channel is not None and chosen.cancel is None:
        raise MethodError(f"only nlms and rls take a noise channel, got {chosen.name}")
    if noise_channel is not None and not 0 <= noise_channel < recording.n_channels:
        raise DspError(f"noise_channel must be from 0 to {recording.n_channels - 1}, got {noise_channel}")
    not_ecg = (LeadRole.OTHER, LeadRole.CONTRACTION)
    ecg = [k for k, role in enumerate(recording.roles) if role not in not_ecg and k != noise_channel]
    cleaned = np.empty((recording.n_channels, recording.n_samples), dtype=np.float32)
    count, context = max(1, round(recording.duration_s / WINDOW_S)), round(CONTEXT_S * fs)
    for k in range(count):
        start, stop = (edge * recording.n_samples // count for edge in (k, k + 1))
        first = max(start - context, 0)
        window = np.array(recording.read(first, stop + context), dtype=np.float64)
        noise = None if noise_channel is None else _level(window[noise_channel], fs, highpass_hz)
        for channel in ecg:
            window[channel] = _clean(window[channel], noise, fs, chosen, highpass_hz)
        cleaned[:, start:stop] = window[:, start - first : stop - first]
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
        contraction_channel=recording.contraction_channel,
    )


def _level(lead: Floats, fs: float, highpass_hz: float) -> Floats:
    return highpass(bridge_gaps(lead), fs, highpass_hz) if highpass_hz else bridge_gaps(lead)


def _clean(lead: Floats, noise: Floats | None, fs: float, denoiser: Denoiser, highpass_hz: float) -> Floats:
    cleaned = _level(lead, fs, highpass_hz)
    if noise is not None and denoiser.cancel:
        cleaned = denoiser.cancel(cleaned, noise, fs)
    elif np.ptp(cleaned) > FLAT_UV:
        cleaned = denoiser.clean(cleaned, fs)
    return np.where(np.isfinite(lead), cleaned, np.nan)
