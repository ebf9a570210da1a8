"""Leads and tocograms whose contractions are known."""

import numpy as np

from dsp.filters.iir import bandpass

PEAKS_S = (150, 390, 600)


def bumps(seconds, peaks_s=PEAKS_S):
    return sum(np.exp(-(((seconds - peak_s) / 28) ** 2)) for peak_s in peaks_s) + 0 * seconds


def leads_uv(duration_s=720, fs=20, leads=3, peaks_s=PEAKS_S, burst_uv=20, seed=0):
    """Resting activity of 4 µV with bursts, over a little white noise."""
    seconds = np.arange(round(duration_s * fs)) / fs
    slow, white = np.random.default_rng(seed).normal(size=(2, leads, len(seconds)))
    slow = bandpass(slow, fs, 0.2, 1.0)
    return slow / slow.std() * (4 + burst_uv * bumps(seconds, peaks_s)) + white * np.sqrt(fs / 20)


def toco(duration_s=720, fs=4, peaks_s=PEAKS_S):
    return 10 + 60 * bumps(np.arange(round(duration_s * fs)) / fs, peaks_s)
