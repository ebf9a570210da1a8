"""Variability in bpm, the Dawes-Redman variations in ms, and the sinusoidal pattern."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.arrays import Bools, Floats
from dsp.patterns.series import MINUTE, bridged, close_gaps, in_rows, row_means, row_quantiles, runs
from dsp.patterns.types import Event, EventKind
from dsp.result import RATE_HZ

TROUGH_AND_PEAK = (0.025, 0.975)  # quantiles, so that one odd beat sets neither

# Dawes-Redman
EPOCHS_A_MINUTE = 16
HIGH_VARIATION_MS, LOW_VARIATION_MS = 32.0, 30.0
EPISODE_MINUTES, EPISODE_AGREEING = 6, 5

SINUSOIDAL_CYCLES_A_MINUTE = (3.0, 5.0)
SINUSOIDAL_BPM = (5.0, 30.0)  # peak to trough: "5 to 15 bpm" is read both as that and as the amplitude
SINUSOIDAL_MINUTES = 20
SINUSOIDAL_WINDOW = 2 * MINUTE
SINUSOIDAL_PURITY = 0.7  # the share of the variance within half a cycle a minute of one frequency


@dataclass(frozen=True)
class MinuteVariation:
    """Short- and long-term variation of each minute, NaN for the minutes left out."""

    short_ms: Floats
    long_ms: Floats


def minute_variability(rate: Floats) -> Floats:
    """Peak to trough of each minute in bpm; NaN where over half of it is missing."""
    trough, peak = row_quantiles(in_rows(rate, MINUTE), TROUGH_AND_PEAK, MINUTE / 2)
    return peak - trough


def minute_variation(rate: Floats, decelerations: tuple[Event, ...]) -> MinuteVariation:
    """Minutes that touch a deceleration or are over half lost are left out."""
    minutes = in_rows(60_000 / rate, MINUTE)
    epochs = row_means(minutes.reshape(-1, MINUTE // EPOCHS_A_MINUTE)).reshape(-1, EPOCHS_A_MINUTE)
    epochs[np.isfinite(minutes).mean(axis=1) < 0.5] = np.nan
    for event in decelerations:
        epochs[int(event.start_s // 60) : int(np.ceil(event.end_s / 60))] = np.nan
    steps = np.abs(np.diff(epochs.ravel(), prepend=np.nan)).reshape(epochs.shape)
    shortest, longest = row_quantiles(epochs, (0, 1), 2)
    return MinuteVariation(row_means(steps), longest - shortest)


def find_variation_episodes(kind: EventKind, long_ms: Floats, duration_s: float) -> tuple[Event, ...]:
    """High or low episodes: five of six consecutive minutes beyond the limit."""
    beyond = long_ms > HIGH_VARIATION_MS if kind is EventKind.HIGH_VARIATION else long_ms < LOW_VARIATION_MS
    inside: Bools = np.zeros(len(beyond), dtype=bool)
    if len(beyond) >= EPISODE_MINUTES:
        for first in np.flatnonzero(
            sliding_window_view(beyond, EPISODE_MINUTES).sum(axis=1) >= EPISODE_AGREEING
        ):
            agreeing = first + np.flatnonzero(beyond[first : first + EPISODE_MINUTES])
            inside[agreeing[0] : agreeing[-1] + 1] = True
    return tuple(
        Event(kind, start * 60.0, min(stop * 60.0, duration_s)) for start, stop in runs(inside).tolist()
    )


def find_sinusoidal(rate: Floats, minutes: float = SINUSOIDAL_MINUTES) -> tuple[Event, ...]:
    """`minutes` or more of one regular wave. An acceleration spoils its purity and so ends it."""
    if len(rate) < minutes * MINUTE or np.isnan(rate).all():
        return ()
    hop = MINUTE // 2
    windows = sliding_window_view(bridged(rate), SINUSOIDAL_WINDOW)[::hop]
    seen = sliding_window_view(np.isfinite(rate), SINUSOIDAL_WINDOW)[::hop].mean(axis=1) >= 0.5
    taper = np.hanning(SINUSOIDAL_WINDOW)
    spectrum = np.fft.rfft((windows - windows.mean(axis=1, keepdims=True)) * taper)
    variance = 2 * np.abs(spectrum) ** 2 / (SINUSOIDAL_WINDOW * np.sum(taper**2))
    cycles = np.fft.rfftfreq(SINUSOIDAL_WINDOW, 1 / MINUTE)
    band = np.flatnonzero(
        (cycles >= SINUSOIDAL_CYCLES_A_MINUTE[0]) & (cycles <= SINUSOIDAL_CYCLES_A_MINUTE[1])
    )
    wave = (variance[:, band - 1] + variance[:, band] + variance[:, band + 1]).max(axis=1)
    swing = np.round(2 * np.sqrt(2 * wave))
    regular = seen & (wave >= SINUSOIDAL_PURITY * variance.sum(axis=1))
    regular &= (swing >= SINUSOIDAL_BPM[0]) & (swing <= SINUSOIDAL_BPM[1])
    found = []
    for first, last in runs(close_gaps(regular, SINUSOIDAL_WINDOW // hop)).tolist():
        start, stop = first * hop, (last - 1) * hop + SINUSOIDAL_WINDOW
        if stop - start >= minutes * MINUTE and regular[first:last].mean() >= SINUSOIDAL_PURITY:
            amplitude = float(np.median(swing[first:last]))
            found.append(
                Event(EventKind.SINUSOIDAL, start / RATE_HZ, stop / RATE_HZ, amplitude_bpm=amplitude)
            )
    return tuple(found)
