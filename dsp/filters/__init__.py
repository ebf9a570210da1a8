"""Conditioning shared by every method. Each function works along the last axis and delays nothing."""

from dsp.filters.gaps import bridge_gaps
from dsp.filters.iir import bandpass, highpass, lowpass
from dsp.filters.mains import find_mains, remove_mains
from dsp.filters.resampling import resample
from dsp.filters.smoothing import moving_mean

__all__ = [
    "bandpass",
    "bridge_gaps",
    "find_mains",
    "highpass",
    "lowpass",
    "moving_mean",
    "remove_mains",
    "resample",
]
