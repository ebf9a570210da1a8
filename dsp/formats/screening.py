"""Checks on what channels hold, for files whose names and units mislead or say nothing.

A channel is turned down only if no stretch that is looked at could be an ECG. No test depends on the size
of the values, so a faint lead passes as a strong one does.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from dsp.arrays import Floats
from dsp.recording import SampleSource

MIN_FS_HZ = 100.0  # a slower file is not an ECG recording, and the tests below would mean nothing
PROBE_S = 2.0
FIRST_PROBES, CONFIRMING_PROBES = 9, 300  # the second look covers all of ten minutes
MAX_PROBE_SAMPLES = 2**14
# On the abdomen the mother's ECG spans about 20 to 2000 uV. Each limit lies above that range in its unit.
SPAN_BELOW = {"V": 0.005, "mV": 5.0}
POSSIBLE_SPAN_UV = (1.0, 20_000.0)  # from under an amplifier's own noise to several times any ECG

MIN_COUNTER_STEPS = 20
COUNTER_SHARE = 0.7  # of a counter's steps are the same; noise steps up and down alike, so at most half
SLOPE_S = 0.015  # within this time, a QRS complex moves at least twice in one direction
MAX_MARKER_MOVES_HZ = 2.0  # a beat moves a lead at least twice
QRS_BAND_HZ = (10.0, 40.0)  # above breathing and pulse waves, below mains
COMPARED_BANDS_HZ = ((7.0, 19.0), (28.0, 40.0))  # equally wide
FILTER_S = 0.5
SLOW_BAND_SHARE = 0.02  # of a slow wave's standard deviation, at most, is noise in the QRS band
LEAKAGE_SHARE, MAX_SMOOTH_KURTOSIS = 0.005, 2.5  # what the filter lets through of a smooth pulse wave
NEGLIGIBLE_PEAK = 0.0001  # of a stretch's span
MIN_WAVE_STEPS = 4  # a lead that hardly leaves one of the converter's levels may be merely faint
ROUNDING_PEAK = 0.45  # of the converter's step: the most that rounding leaves in the QRS band


def _probes(source: SampleSource, fs: float, count: int) -> Iterator[Floats]:
    """Up to `count` evenly spread stretches, each channels x samples."""
    n_samples = source.shape[1]
    length = min(max(round(min(PROBE_S * fs, MAX_PROBE_SAMPLES)), 2), n_samples)
    for start in np.linspace(0, n_samples - length, min(count, -(-n_samples // length))).astype(int):
        yield source.read(int(start), int(start) + length)


@np.errstate(over="ignore", invalid="ignore")
def _spans(source: SampleSource, fs: float) -> Floats:
    """Channels x probes, from lowest to highest value; NaN where a stretch is missing."""
    probes = _probes(source, fs, FIRST_PROBES)
    return np.transpose([np.fmax.reduce(probe, axis=1) - np.fmin.reduce(probe, axis=1) for probe in probes])


@np.errstate(over="ignore", invalid="ignore")
def likely_unit(source: SampleSource, fs: float) -> str:
    """The unit that gives unscaled values the size of an ECG."""
    spans = _spans(source, fs)
    span = np.median(spans[spans > 0]) if (spans > 0).any() else math.inf
    return next((unit for unit, limit in SPAN_BELOW.items() if span < limit), "uV")


@np.errstate(over="ignore", invalid="ignore")
def impossible_spans_uv(source: SampleSource, fs: float) -> dict[int, float]:
    """The typical span of each channel, by its row, whose span no ECG has."""
    typical = {
        k: float(np.median(own[own > 0])) for k, own in enumerate(_spans(source, fs)) if (own > 0).any()
    }
    return {k: span for k, span in typical.items() if not POSSIBLE_SPAN_UV[0] <= span <= POSSIBLE_SPAN_UV[1]}


@np.errstate(all="ignore")
def why_no_ecg(source: SampleSource, fs: float) -> str | None:
    """What a source's one channel plainly is instead of an ECG; None if it may be one, or is only flat."""
    if not MIN_FS_HZ <= fs <= MAX_PROBE_SAMPLES:
        return None
    verdict = None
    for count in (FIRST_PROBES, CONFIRMING_PROBES):
        stretches = [probe[0][np.isfinite(probe[0])] for probe in _probes(source, fs, count)]
        moving = [stretch for stretch in stretches if len(stretch) > 1 and np.ptp(stretch) > 0]
        if not moving:
            verdict = None
        elif all(map(_is_counter, moving)):
            verdict = "a counter"
        elif _is_stepped(moving, fs):
            verdict = "a marker or a stepped value"
        elif _is_slow_wave(moving, fs):
            verdict = "a slow wave"
        else:
            return None
    return verdict


def _is_counter(stretch: Floats) -> bool:
    steps = np.diff(stretch)
    steps = steps[steps != 0]
    if len(steps) < MIN_COUNTER_STEPS:
        return False
    usual = np.median(steps)
    is_usual = np.isclose(steps, usual, rtol=1e-3, atol=0)
    # A rounded lead on a steep drift also repeats one step, but turns back by steps as small, not by a wrap.
    turns_gently = (steps * usual < 0) & (np.abs(steps) <= 2 * abs(usual))
    return bool(is_usual.mean() > COUNTER_SHARE and not turns_gently.any())


def _is_stepped(stretches: Sequence[Floats], fs: float) -> bool:
    """Whether the values only jump between levels. A coarsely rounded lead has slopes, or else flickers."""
    n_moves, flickers = 0, False
    for steps in map(np.diff, stretches):
        moves = np.flatnonzero(steps)
        is_soon = np.diff(moves) <= SLOPE_S * fs
        if (is_soon & (np.diff(np.sign(steps[moves])) == 0)).any():
            return False
        n_moves, flickers = n_moves + len(moves), flickers or bool(is_soon.any())
    values = np.concatenate(stretches)
    return not flickers or n_moves <= MAX_MARKER_MOVES_HZ * len(values) / fs or len(np.unique(values)) == 2


def _band_pass(stretch: Floats, fs: float, band_hz: tuple[float, float]) -> Floats:
    """A windowed-sinc filter, without its edge effects. Opening a file must not wait for scipy."""
    t = np.arange(-(half := round(FILTER_S * fs / 2)), half + 1) / fs
    low, high = (np.sinc(2 * hz * t) * np.blackman(len(t)) for hz in band_hz)
    size = 1 << len(stretch).bit_length()
    response = np.fft.rfft(high / high.sum() - low / low.sum(), size)
    return np.fft.irfft(np.fft.rfft(stretch - stretch.mean(), size) * response)[len(t) - 1 : len(stretch)]


def _is_slow_wave(stretches: Sequence[Floats], fs: float) -> bool:
    """Whether the QRS band holds nothing, or only a little noise with no sign of heartbeats."""
    if not (stretches := [stretch for stretch in stretches if len(stretch) > 2 * FILTER_S * fs]):
        return False
    step = min(np.abs(steps[steps != 0]).min() for steps in map(np.diff, stretches))
    noisy, in_band = [], []
    for stretch in stretches:
        band = _band_pass(stretch, fs, QRS_BAND_HZ)
        if not np.abs(band).max() <= max(ROUNDING_PEAK * step, NEGLIGIBLE_PEAK * np.ptp(stretch)):
            noisy.append(stretch)
            in_band.append(band)
    spread = np.concatenate(stretches).std()
    if not noisy:
        return bool(spread > MIN_WAVE_STEPS * step)
    noise = np.concatenate(in_band)
    is_below_band = np.diff(noise).std() * fs / (2 * math.pi) < QRS_BAND_HZ[0] * noise.std()
    if is_below_band and noise.std() < LEAKAGE_SHARE * spread and _kurtosis(noise) < MAX_SMOOTH_KURTOSIS:
        return True
    return bool(noise.std() < SLOW_BAND_SHARE * spread) and _is_white_noise(noise, noisy, fs)


def _kurtosis(values: Floats) -> float:
    return float(np.mean(values**4) / np.mean(values**2) ** 2)


def _is_white_noise(noise: Floats, stretches: Sequence[Floats], fs: float) -> bool:
    """Heartbeats make peaks, and put more power low in the band. `noise` is the stretches' QRS band."""
    error = 1 / math.sqrt((QRS_BAND_HZ[1] - QRS_BAND_HZ[0]) * len(noise) / fs)  # relative, of a power
    low, high = (
        np.mean(np.concatenate([_band_pass(stretch, fs, band) for stretch in stretches]) ** 2)
        for band in COMPARED_BANDS_HZ
    )
    # Gaussian white noise gives 3 and 1. Each margin is about three standard errors.
    return bool(_kurtosis(noise) < 3 + max(0.2, 10 * error) and low / high < 1 + max(0.1, 7 * error))
