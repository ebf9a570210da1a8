"""Estimate a recording's bandwidth from its spectrum, since files seldom state their filters."""

import numpy as np
from scipy import fft

from dsp.arrays import Floats
from dsp.morphology.beats import FS
from dsp.morphology.delineate import SLOW_FIGURES
from dsp.recording import Recording

HIGHEST_CORNER_HZ = 1.5  # above this a high-pass bends the ST segment and shortens the T wave
LOWEST_RATE_HZ = 200.0  # below this a fetal QRS is under ten samples wide
LOOKED_AT = 8192  # samples: about 16 s
QRS_BAND_HZ = (6.0, 30.0)
FAST_BAND_HZ = (65.0, 95.0)
SLOWEST_HZ = 0.7
MIN_SLOW_POWER = 0.05  # per hertz up to the slower heart's rate, against the QRS band
MIN_FAST_POWER = 1e-6


def band_powers(leads: Floats, slowest_heart_hz: float) -> Floats:
    """Power per hertz in the slow, QRS and fast bands."""
    start = max(leads.shape[1] - LOOKED_AT, 0) // 2
    piece = leads[:, start : start + LOOKED_AT]
    piece = (piece - piece.mean(axis=1, keepdims=True)) * np.hanning(piece.shape[1])
    power = np.abs(fft.rfft(piece, LOOKED_AT)) ** 2
    bands = (SLOWEST_HZ, max(1.15 * slowest_heart_hz, 2 * SLOWEST_HZ)), QRS_BAND_HZ, FAST_BAND_HZ
    return np.array(
        [power[:, round(low * LOOKED_AT / FS) : round(high * LOOKED_AT / FS)].mean() for low, high in bands]
    )


def refused_figures(recording: Recording, powers: Floats) -> dict[str, str]:
    """The figures that the recording's bandwidth rules out, each with its reason."""
    slow, qrs, fast = powers
    refused = {}
    if recording.highpass_hz is not None and recording.highpass_hz > HIGHEST_CORNER_HZ:
        why = f"The recording was filtered below {recording.highpass_hz:g} Hz, which distorts P, ST and T."
        refused = dict.fromkeys(SLOW_FIGURES, why)
    elif slow < MIN_SLOW_POWER * qrs:
        why = "The recording's low frequencies were filtered out, which distorts P, ST and T."
        refused = dict.fromkeys(SLOW_FIGURES, why)
    if recording.fs < LOWEST_RATE_HZ or fast < MIN_FAST_POWER * qrs:
        why = "The recording's high frequencies were filtered out, which widens and lowers the QRS."
        refused = dict.fromkeys(("qrs_ms", "t_qrs"), why) | refused
    return refused
