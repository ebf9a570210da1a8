"""Heart-rate traces whose events are known."""

import numpy as np


def trace(minutes, bpm=140.0, swing=8.0, seed=0):
    """A level trace that wanders by about `swing` bpm from peak to trough."""
    time_s = np.arange(round(minutes * 240)) / 4
    rng = np.random.default_rng(seed)
    tones = zip(rng.uniform(0.02, 0.12, 12), rng.uniform(0, 2 * np.pi, 12), strict=True)
    wander = sum(np.sin(2 * np.pi * hz * time_s + phase) for hz, phase in tones)
    return bpm + swing / 3.6 * wander / np.sqrt(6)


def with_event(rate, start_s, length_s, bpm, ramp_s=3.0):
    """`rate` with a trapezoid added."""
    corners_s = start_s + np.array([0, ramp_s, length_s - ramp_s, length_s])
    return rate + np.interp(np.arange(len(rate)) / 4, corners_s, [0, bpm, bpm, 0])


def with_gap(rate, start_s, length_s):
    rate = rate.copy()
    rate[round(4 * start_s) : round(4 * (start_s + length_s))] = np.nan
    return rate


def with_events(rate, starts_s, length_s, bpm, ramp_s=3.0):
    for start_s in starts_s:
        rate = with_event(rate, start_s, length_s, bpm, ramp_s)
    return rate


def toco(minutes, peaks_s):
    """A noisy contraction trace with a contraction of 80 s about each peak."""
    resting = 12 + np.random.default_rng(0).normal(0, 1.5, round(minutes * 240))
    return with_events(resting, np.subtract(peaks_s, 40), 80, 50, ramp_s=39)
