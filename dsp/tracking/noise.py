"""A model of each lead's noise: a fixed spectrum, whose level in each band moves with time.

Muscle bursts, electrode motion and what is left of the mother each fill different bands at different
moments. Dividing by this model lets a quiet band of a quiet lead carry the search.
"""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numba import njit
from scipy import fft

from dsp.arrays import Floats, Ints
from dsp.filters import bandpass, moving_mean
from dsp.tracking.kernels import FS, as_float32, epoch, overlap_add, quantile

FRAME = 128  # samples in each spectrum: 2 Hz bins, fine enough to notch a stray tone
HOP = 96  # samples between frames
QUIET_SHARE = 0.25  # the spectrum is this quantile of the frames, which leaves out bursts
DEEPEST_DIP = 1e-4  # of the strongest frequency's power: emptier ones are not raised further
STEP = 4  # samples that share a level
MIN_LEVEL = 0.4  # of a band's usual level: a quiet moment is never taken to be quieter than this
SPIKE = 3.5  # times the level: more counts as a beat, which must not raise the noise that it is judged by
CLIP_GAIN = 1.1  # makes up for the noise that is clipped with it
RESIDUE_HALF = 9  # steps on each side of a maternal R peak
QRS_RESIDUE_HALF = 3  # or only these, where a fetus in step with her would pass for her residue
RESIDUE_CAUTION = 1.5  # what the mother leaves has heavier tails than noise of its variance
SHARED_NOISE_FLOOR = 0.02  # added to the leads' correlation matrix, so that it can be inverted
MAX_LEADS = 16  # more are reduced to this many principal components
SPIKE_BAND_HZ, SPIKE_S = (12.0, 90.0), 0.05  # the band and length of a fetal QRS
SPIKE_LIMIT = 4.0  # times the usual power
DITHER = 0.03  # of the peaks in a quiet second
SECOND = round(FS)
BINS_HZ = fft.rfftfreq(FRAME, 1 / FS)
_TAPER = as_float32(np.hanning(FRAME + 2)[1:-1])
_QUIET_POWER = -np.log(1 - QUIET_SHARE) * np.sum(_TAPER**2)  # that quantile, for white noise of variance 1


@dataclass(frozen=True)
class NoiseModel:
    """Leads seen through their noise model. Steps are `STEP` samples long."""

    gain: Floats  # leads x `BINS_HZ`: the filter that whitens the fixed spectrum
    bands: Floats  # leads x bands x samples: the whitened signal
    weights: Floats  # leads x bands x steps: one over the level; 0 where nothing was recorded
    edges_hz: tuple[float, ...]

    def weighted(self) -> Floats:
        """The signal times the inverse of its noise's covariance."""
        summed = np.einsum("lbt,lbt->lt", self.bands, np.repeat(self.weights, STEP, axis=2))
        return apply_gain(summed, self.gain)


def model_noise(
    leads: Floats,
    valid: Floats,
    gain: Floats,
    edges_hz: tuple[float, ...],
    span_s: float,
    maternal: Ints | None = None,
    reach: int = RESIDUE_HALF,
) -> NoiseModel:
    """Levels are averaged over `span_s`. Within `reach` steps of a `maternal` R peak, her residue adds."""
    n = leads.shape[1]
    size = _transform_size(n)
    shapes = band_shapes(edges_hz, size)
    spectrum = fft.rfft(leads, size) * _stretch(gain, size)
    bands = fft.irfft(spectrum[:, None] * shapes, size)[:, :, :n]
    power = (bands**2).reshape(-1, STEP) @ np.full(STEP, 1 / STEP, np.float32)
    power = power.reshape(len(leads), len(shapes), -1) / np.mean(shapes**2, axis=1)[:, None]
    power = power.reshape(-1, n // STEP)
    known = np.repeat(valid[:, STEP // 2 :: STEP], len(shapes), axis=0)
    usual = _level(power, known, span_s)
    if maternal is not None and len(maternal) >= 3:
        clipped = np.minimum(power, SPIKE * usual)
        residue, typical = _residue(power, (maternal / STEP).astype(np.int64), reach)
        usual = CLIP_GAIN * _level(clipped, known / (1 + residue / typical) ** 2, span_s) + residue
    return NoiseModel(gain, bands, as_float32(known / usual).reshape(len(leads), len(shapes), -1), edges_hz)


def whitening_gain(leads: Floats, valid: Floats) -> Floats:
    """Leads x `BINS_HZ`: the gain that leaves the quieter stretches white, at unit variance."""
    starts = np.arange(0, leads.shape[1] - FRAME + 1, HOP)
    whole = valid[:, starts[:, None] + np.arange(0, FRAME, 16)].min(axis=2) > 0
    spectra = fft.rfft(epoch(leads, starts, 0, FRAME - 1) * _TAPER)
    power = np.array(
        [
            quantile(lead[kept] if kept.any() else lead, QUIET_SHARE, axis=0)
            for lead, kept in zip(spectra.real**2 + spectra.imag**2, whole, strict=True)
        ]
    )
    power[:, 1:-1] = (power[:, :-2] + 2 * power[:, 1:-1] + power[:, 2:]) / 4
    power /= _QUIET_POWER
    return as_float32((power + DEEPEST_DIP * power[:, 4:].max(axis=1, keepdims=True) + 1e-10) ** -0.5)


def without_spikes(leads: Floats) -> Floats:
    """The leads with anything like a QRS cut down, so that a strong fetus is not measured as noise."""
    spiky = bandpass(leads, FS, *SPIKE_BAND_HZ)
    power = moving_mean(spiky**2, SPIKE_S * FS) + 1e-20
    kept = np.sqrt(np.minimum(SPIKE_LIMIT * quantile(power[:, ::STEP], 0.4)[:, None] / power, 1))
    return as_float32(leads - (1 - kept) * spiky)


def dithered(leads: Floats, probe: Floats) -> Floats:
    """The leads with a little fixed white noise. Without any, whitening would blow up rounding errors.

    `probe` is the leads in the band that matters; the noise is scaled to its peaks in the quieter seconds.
    """
    seconds = np.abs(probe[:, : probe.shape[1] // SECOND * SECOND]).reshape(len(probe), -1, SECOND)
    size = DITHER * quantile(seconds.max(axis=2), 0.15)
    noise = _white_noise()
    noise = noise[: leads.size] if leads.size <= len(noise) else np.resize(noise, leads.size)
    return leads + size[:, None] * noise.reshape(leads.shape)


@cache
def _white_noise() -> Floats:
    # A prime length, so that no two leads of any window get the same stretch. The stream is frozen.
    return as_float32(np.random.RandomState(0).standard_normal(100_003))


def apply_gain(leads: Floats, gain: Floats) -> Floats:
    """A zero-phase filter for each lead, given at `BINS_HZ`."""
    size = _transform_size(leads.shape[1])
    return fft.irfft(fft.rfft(leads, size) * _stretch(gain, size), size)[:, : leads.shape[1]]


def whiten_spatially(
    leads: Floats, valid: Floats, probe: Floats, mixing: Floats | None = None
) -> tuple[Floats, Floats]:
    """Mixtures of the leads that share no noise, and where each is valid. `mixing` is `spatial_mixing`'s."""
    mixing = spatial_mixing(valid, probe) if mixing is None else mixing
    if len(mixing) < len(leads):
        valid = np.repeat(valid.max(axis=0, keepdims=True), len(mixing), axis=0)
    return mixing @ leads * valid, valid


def spatial_mixing(valid: Floats, probe: Floats) -> Floats:
    """The matrix that decorrelates the leads' noise and keeps each as like itself as can be (ZCA).

    `probe` is the leads in the band that matters.
    """
    level = _level(np.square(probe[:, ::STEP]), valid[:, ::STEP], 0.5)
    normalised = probe[:, ::STEP] / np.sqrt(as_float32(level))
    normalised /= np.sqrt(np.maximum(np.mean(normalised**2, axis=0), 1.0))  # beats must not count as noise
    covariance = (normalised @ normalised.T).astype(np.float64)
    spread = np.sqrt(np.diag(covariance)) + 1e-9
    values, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
    values, vectors = values[-MAX_LEADS:], vectors[:, -MAX_LEADS:]
    kept = values > SHARED_NOISE_FLOOR / 10  # a lead that repeats others must not count twice
    mixing = (vectors[:, kept] / np.sqrt(values[kept] + SHARED_NOISE_FLOOR)).T
    if len(mixing) == len(probe):
        mixing = vectors @ mixing
    return as_float32(mixing / np.sqrt(quantile(level, 0.5)))


@lru_cache(maxsize=32)
def band_shapes(edges_hz: tuple[float, ...], size: int) -> Floats:
    """Bands x frequencies of a transform of `size` samples. Neighbouring bands sum to one."""
    above = (fft.rfftfreq(size, 1 / FS) / np.array(edges_hz)[:, None]) ** 10
    return as_float32(-np.diff(above / (1 + above), axis=0))


def _transform_size(n_samples: int) -> int:
    return fft.next_fast_len(n_samples // FRAME + 2, real=True) * FRAME


def _stretch(gain: Floats, size: int) -> Floats:
    """`gain` at every frequency of a longer transform."""
    step = size // FRAME
    stretched = np.empty((len(gain), (gain.shape[1] - 1) * step + 1), np.float32)
    _interpolate(as_float32(gain), step, stretched)
    return stretched


@njit(cache=True, fastmath=True)
def _interpolate(rows: Floats, step: int, out: Floats) -> None:
    for row in range(len(rows)):
        for k in range(rows.shape[1] - 1):
            slope = (rows[row, k + 1] - rows[row, k]) / step
            for i in range(step + 1):
                out[row, k * step + i] = rows[row, k] + slope * i


def _level(power: Floats, weights: Floats, span_s: float) -> Floats:
    """The mean of `power` around each step, weighted by `weights`, and never far under its usual value."""
    width = span_s * FS / STEP
    total, count = moving_mean(moving_mean(np.array([power * weights, weights]), width), width / 2)
    level = total / (count + 1e-9)
    sparse = np.sort(np.where(count[:, ::8] > 0.1, level[:, ::8], np.inf), axis=1)
    usual = sparse[np.arange(len(sparse)), (0.3 * np.isfinite(sparse).sum(axis=1)).astype(int)]
    return np.maximum(level, MIN_LEVEL * np.where(np.isfinite(usual), usual, 1.0)[:, None] + 1e-6)


def _residue(power: Floats, maternal: Ints, reach: int) -> tuple[Floats, Floats]:
    """The power that the mother's QRS leaves over and above the noise, at each step; and the noise's."""
    profile = quantile(epoch(power, maternal, RESIDUE_HALF, RESIDUE_HALF), 0.6, axis=1)
    typical = quantile(profile, 0.3)[:, None] + 1e-6
    within = np.abs(np.arange(-RESIDUE_HALF, RESIDUE_HALF + 1)) <= reach
    excess = RESIDUE_CAUTION * np.maximum(profile - 1.3 * typical, 0) * within
    at_each_beat = np.repeat(excess[:, None], len(maternal), axis=1)
    return overlap_add(at_each_beat, maternal, RESIDUE_HALF, power.shape[1]), typical
