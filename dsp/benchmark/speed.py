"""Processor time in a unit that carries over between machines: passes of one band-pass filter."""

import time
from collections.abc import Callable

import numpy as np
from scipy import signal

from dsp.recording import Recording

_BAND_HZ = (3.0, 100.0)
_BELOW_NYQUIST = 0.45  # of the sampling rate: keeps the band valid at 200 Hz, at the same cost
_FILTER_REPEATS = 15
_LARGE_BLOCK_BYTES = 30_000_000


def processor_time_s(work: Callable[[], object], repeats: int = 3) -> float:
    """The median processor time of `work`, after one run that warms it."""
    # Once glibc has freed a large block it stops mapping smaller ones afresh. Until then page faults
    # double a filter pass, which would flatter whatever is measured against it.
    np.empty(_LARGE_BLOCK_BYTES, np.uint8)
    work()
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return float(np.median(times))


def filter_pass_s(recording: Recording) -> float:
    """Processor time of one zero-phase band-pass over the recording's samples."""
    samples = np.nan_to_num(recording.samples).astype(np.float64)
    band = _BAND_HZ[0], min(_BAND_HZ[1], _BELOW_NYQUIST * recording.fs)
    sos = signal.butter(2, band, "bandpass", fs=recording.fs, output="sos")
    return processor_time_s(lambda: signal.sosfiltfilt(sos, samples), _FILTER_REPEATS)


def filter_passes(work: Callable[[], object], recording: Recording, repeats: int = 3) -> float:
    """The warm processor time of `work` as a multiple of `filter_pass_s(recording)`."""
    return processor_time_s(work, repeats) / filter_pass_s(recording)
