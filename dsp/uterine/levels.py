"""From abdominal leads to two spectral levels a lead: in the uterus's band, and above it.

A level is the geometric mean of the amplitude spectrum over its band. A contraction raises the whole band.
Breathing and the mother's heartbeat are narrow lines in it, and are cut down before the mean is taken.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.arrays import Floats
from dsp.filters.gaps import bridge_gaps
from dsp.filters.resampling import resample
from dsp.recording import LeadRole, Recording

EHG_HZ = 20  # the lowest sampling rate that holds both bands
UTERINE_BAND_HZ = (0.25, 1.0)
MOVEMENT_BAND_HZ = (3.0, 8.0)  # electrode motion reaches here; the uterus does not
FRAME_S, STEP_S = 16, 2
BLOCK_S = 120  # read at a time, which bounds the memory
MAX_LINE = 2.0  # times the band's median
MAX_MISSING = 0.2  # of a frame
MAX_LEADS = 16

_FRAME = FRAME_S * EHG_HZ
_TAPER = np.hanning(_FRAME) * math.sqrt(2 / EHG_HZ / np.sum(np.hanning(_FRAME) ** 2))
_RAMP = np.linspace(-1, 1, _FRAME) / np.linalg.norm(np.linspace(-1, 1, _FRAME))
_BINS = [
    slice(round(low * FRAME_S), round(high * FRAME_S) + 1)
    for low, high in (UTERINE_BAND_HZ, MOVEMENT_BAND_HZ)
]


def band_levels(recording: Recording) -> Floats:
    """Steps x abdominal leads x (uterine band, movement band), as the logarithm of µV/√Hz.

    Step k is centred on second k * `STEP_S`, and is NaN where the lead is missing or flat. No samples
    around the recording are needed, so the levels of a stream's consecutive pieces can be joined.
    """
    leads = recording.channels(LeadRole.ABDOMINAL)[:MAX_LEADS]
    levels = np.full((math.ceil(recording.duration_s / STEP_S), len(leads), 2), np.nan, np.float32)
    if not leads or recording.fs < EHG_HZ or recording.duration_s < FRAME_S:
        return levels
    for first in range(0, len(levels), BLOCK_S // STEP_S):
        block = levels[first : first + BLOCK_S // STEP_S]
        centres_s = STEP_S * (first + np.arange(len(block)))
        starts_s = np.clip(centres_s - FRAME_S / 2, 0, recording.duration_s - FRAME_S)
        samples = recording.read(
            math.floor(starts_s[0] * recording.fs), math.ceil((starts_s[-1] + FRAME_S) * recording.fs)
        )
        for column, lead in enumerate(leads):
            block[:, column] = _frame_levels(samples[lead], recording.fs, starts_s - starts_s[0])
    return levels


def _frame_levels(lead_uv: Floats, fs: float, starts_s: Floats) -> Floats:
    slow = resample(bridge_gaps(lead_uv), fs, EHG_HZ)
    starts = np.minimum((starts_s * EHG_HZ).astype(int), len(slow) - _FRAME)
    frames = sliding_window_view(slow, _FRAME)[starts]
    frames = frames - frames.mean(axis=1, keepdims=True) - np.outer(frames @ _RAMP, _RAMP)
    spectra = np.log(np.abs(np.fft.rfft(frames * _TAPER)) + 1e-12)
    uterine, movement = (spectra[:, bins] for bins in _BINS)
    uterine = np.minimum(uterine, np.median(uterine, axis=1, keepdims=True) + math.log(MAX_LINE))
    levels = np.column_stack([uterine.mean(axis=1), movement.mean(axis=1)])
    lost = sliding_window_view(_lost_share(lead_uv, fs, len(slow)), _FRAME)[starts].mean(axis=1)
    levels[lost > MAX_MISSING] = np.nan
    return levels


def _lost_share(lead_uv: Floats, fs: float, length: int) -> Floats:
    """At `EHG_HZ`: the share of each second that is missing, or 1 if the second is flat."""
    edges = np.ceil(np.arange(0, len(lead_uv) - 1, fs)).astype(int)
    missing = np.add.reduceat(~np.isfinite(lead_uv), edges, dtype=float) / fs
    moves = np.fmax.reduceat(lead_uv, edges) > np.fmin.reduceat(lead_uv, edges)
    return np.where(moves, missing, 1.0)[np.minimum(np.arange(length) // EHG_HZ, len(edges) - 1)]
