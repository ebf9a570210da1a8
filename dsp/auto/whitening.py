"""Flatten the noise: over frequency, across leads and in time."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from dsp.arrays import Floats, Ints
from dsp.auto.kernels import FS, correlate, cut, place, quantile, singles
from dsp.filters import moving_mean

FRAME = 64  # samples in each spectrum
QUIET_SHARE = 0.4  # the noise is this quantile of the frames, which leaves out beats and bursts
DEEPEST_DIP = 1e-4  # of the strongest frequency's power: emptier ones are not raised further
LEAST_VARIANCE = 0.5  # of a channel's usual: a lull is not trusted beyond this
SHARED_NOISE_FLOOR = 0.02  # added to the leads' correlation matrix, so that it can be inverted
STEP = 5  # samples that share a variance
RESIDUE_HALF = 35  # samples on each side of a maternal R peak
_TAPER = np.hanning(FRAME + 2)[1:-1].astype(np.float32)
_BINS_HZ = fft.rfftfreq(FRAME, 1 / FS)

Band = tuple[float, float]


@dataclass(frozen=True)
class Whitened:
    """Channels of roughly white noise, and the inverse of its variance at each sample."""

    channels: Floats
    weights: Floats


def noise_spectrum(leads: Floats, valid: Floats) -> Floats:
    """Leads x frequencies: the power of the background."""
    n_frames = leads.shape[1] // FRAME
    shape = len(leads), n_frames, FRAME
    spectra = fft.rfft(leads[:, : n_frames * FRAME].reshape(shape) * _TAPER)
    whole = valid[:, : n_frames * FRAME].reshape(shape)[:, :, ::8].min(axis=2) > 0
    power = np.array(
        [
            quantile(frames[kept] if kept.any() else frames, QUIET_SHARE, axis=0)
            for frames, kept in zip(spectra.real**2 + spectra.imag**2, whole, strict=True)
        ]
    )
    return power + DEEPEST_DIP * power[:, 2:].max(axis=1, keepdims=True) + 1e-12


def whitening_taps(spectrum: Floats, band: Band) -> Floats:
    """For each lead, a zero-phase filter that leaves white noise of about unit variance in `band`."""
    shape = _band_shape(band)
    taps = np.roll(fft.irfft(shape / np.sqrt(spectrum)), FRAME // 4, axis=1)[:, : FRAME // 2 + 1]
    unit = np.sqrt(-np.log(1 - QUIET_SHARE) * np.sum(_TAPER**2) / np.mean(shape**2))
    return taps * (unit * np.hanning(FRAME // 2 + 5)[2:-2] ** 0.5)


def whiten(leads: Floats, spectrum: Floats, band: Band) -> Floats:
    return correlate(leads, whitening_taps(spectrum, band))


def decorrelate(channels: Floats, weights: Floats) -> Floats:
    """Remove the noise that channels share, leaving each as like itself as can be (ZCA)."""
    if len(channels) == 1:
        return channels
    calm = channels[:, ::2] * np.sqrt(weights[:, ::2])
    calm /= np.sqrt(np.maximum(np.mean(calm**2, axis=0), 1.0))  # beats must not count as noise
    covariance = (calm @ calm.T).astype(np.float64)
    spread = np.sqrt(np.diag(covariance)) + 1e-9
    values, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
    gains = np.sqrt(np.maximum(values, 0)) / (values + SHARED_NOISE_FLOOR)
    return singles((vectors * gains) @ vectors.T) @ channels


def local_variance(channels: Floats, heed: Floats, span_s: float) -> Floats:
    """Each channel's variance in the `span_s` around each sample, from the samples that `heed` weights."""
    n = channels.shape[1]
    both = np.zeros((2, len(channels), -(-n // STEP) * STEP), np.float32)
    both[0, :, :n], both[1, :, :n] = channels**2 * heed, heed
    coarse = both.reshape(2, len(channels), -1, STEP) @ np.full(STEP, 1 / STEP, np.float32)
    power, count = moving_mean(moving_mean(coarse, span_s * FS / STEP), span_s * FS / STEP / 2)
    variance = power / (count + 1e-6)
    usual = np.array(
        [
            quantile(row[known] if known.any() else row, 0.3)
            for row, known in zip(variance[:, ::4], count[:, ::4] > 0.3, strict=True)
        ]
    )
    variance = np.maximum(variance, LEAST_VARIANCE * usual[:, None] + 1e-6)
    return np.repeat(singles(variance), STEP, axis=1)[:, :n]


def maternal_variance(channels: Floats, maternal: Ints) -> Floats:
    """The variance that the mother's QRS leaves behind, over and above the noise, at each sample."""
    if len(maternal) < 3:
        return np.zeros_like(channels)
    power = cut(channels, maternal, RESIDUE_HALF, RESIDUE_HALF) ** 2
    kept = np.sort(power, axis=1)[:, : max(int(0.9 * len(maternal)), 1)]
    profile = moving_mean(kept.mean(axis=1), 5) / 0.62  # the mean of a chi-square without its top tenth
    excess = np.maximum(profile - 1.2 * quantile(profile, 0.3)[:, None], 0)
    return place(np.repeat(excess[:, None], len(maternal), axis=1), maternal, RESIDUE_HALF, channels.shape[1])


@lru_cache(maxsize=8)
def _band_shape(band: Band) -> Floats:
    """Fourth-order edges, so that the powers of neighbouring bands sum to one."""
    low, high = (_BINS_HZ / band[0]) ** 8, (_BINS_HZ / band[1]) ** 8
    return np.sqrt(low / (1 + low) / (1 + high))
