"""Estimate the mother's ECG in each lead, beat by beat."""

from functools import cache

import numpy as np

from dsp.arrays import Bools, Floats, Ints
from dsp.tracking.kernels import FS, as_float32, correlate, epoch, overlap_add, quantile, to_samples

BEFORE, AFTER = 80, 130  # samples of a beat around its R peak: 320 ms for the P wave, 520 ms for the T
QRS_HALF = 18  # samples: 72 ms
HANDOVER = 0.62  # of an interval: where one beat's T wave gives way to the next one's P wave
FADE = 8  # samples over which it does
MIN_BEATS = 3
ENOUGH_BEATS = 50  # with fewer, a known beat makes up the rest
TRIMMED = 0.2  # of the beats at each extreme, sample by sample
MAX_MODES = 6  # principal components of her QRS; each absorbs a little of an overlapping fetal beat
SINC_HALF = 5  # samples on each side of a fractional delay
DELAYS = 4096  # steps of it within one sample
_QRS = slice(BEFORE - QRS_HALF, BEFORE + QRS_HALF + 1)
_BESIDE_QRS = slice(_QRS.stop + 4, _QRS.stop + 4 + 2 * QRS_HALF + 1)
_QRS_TAPER = as_float32(np.minimum(2.5 * np.hanning(2 * QRS_HALF + 3)[1:-1], 1))
_SLOPE = as_float32(np.gradient(np.eye(2 * QRS_HALF + 1), axis=1))
_BEYOND_QRS = np.clip((np.abs(np.arange(-BEFORE, AFTER + 1)) - QRS_HALF + 6) / 8, 0, 1)


def estimate_mother(
    leads: Floats, valid: Floats, beats_s: Floats, white: Floats, known: Floats | None = None
) -> Floats:
    """A trimmed-mean beat at each of `beats_s`, with its QRS fitted to that beat.

    The fit is made on `white`, the same leads with their noise whitened. `known` is her beat in earlier
    windows. It steadies the P and T waves of a short window, which could absorb a fetus near her rate.
    """
    if len(beats_s) < MIN_BEATS:
        return np.zeros_like(leads)
    whole = epoch(valid, to_samples(beats_s), QRS_HALF, QRS_HALF).min(axis=2) > 0
    positions = _align(white, beats_s * FS, whole)
    centres = np.rint(positions).astype(np.int64)
    delay = positions - centres
    beats = _shift(epoch(leads, centres, BEFORE, AFTER), delay)
    template = _trimmed_mean(beats, whole)[:, None]
    if known is not None:
        share = max(1 - len(centres) / ENOUGH_BEATS, 0) * _BEYOND_QRS
        template = as_float32(
            template + share * np.reshape(known.any(axis=1), (-1, 1, 1)) * (known[:, None] - template)
        )
    white_beats = _shift(epoch(white, centres, BEFORE, AFTER), delay)
    smoother = _smoother(white_beats - _trimmed_mean(white_beats, whole)[:, None], whole)
    fitted = np.repeat(template, len(centres), axis=1)
    fitted[:, :, _QRS] += smoother @ ((beats - template)[:, :, _QRS] * whole[:, :, None]) * _QRS_TAPER
    return overlap_add(_shift(fitted, -delay) * _shares(centres), centres, BEFORE, leads.shape[1])


def average_beat(maternal: Floats, beats_s: Floats) -> Floats:
    """Leads x samples: the `known` of a later `estimate_mother`, from the ECG that this one gave."""
    return epoch(maternal, to_samples(beats_s[1:-1]), BEFORE, AFTER).mean(axis=1)


def _align(white: Floats, positions: Floats, whole: Bools) -> Floats:
    """One Gauss-Newton step towards the timing at which each QRS fits the others."""
    centres = np.rint(positions).astype(np.int64)
    beats = _shift(epoch(white, centres, QRS_HALF, QRS_HALF), positions - centres)
    template = _trimmed_mean(beats, whole)
    errors = beats - template[:, None]
    slope = template @ _SLOPE
    noise = np.mean(errors**2, axis=2)
    weights = whole / (noise + quantile(noise, 0.5)[:, None] + 1e-9)
    pull = np.sum(weights * (errors @ slope[:, :, None])[:, :, 0], axis=0)
    return positions - np.clip(pull / (np.sum(slope**2, axis=1) @ weights + 4.0), -1, 1)


def _smoother(errors: Floats, whole: Bools) -> Floats:
    """Beats x beats: keeps the principal components in which the QRS varies more than its surroundings.

    What varies beside it is noise and the fetus, so a mode no stronger than that is left alone.
    """
    noise = np.mean(errors[:, :, _BESIDE_QRS] ** 2 + errors[:, :, : 2 * QRS_HALF + 1] ** 2, axis=2) / 2
    scale = np.sqrt(np.maximum(noise, quantile(noise, 0.6)[:, None]) + 1e-9)
    by_lead = quantile(scale, 0.5)[:, None]
    by_beat = np.sqrt(np.mean((scale / by_lead) ** 2, axis=0))
    scaled = errors * (whole / (by_lead * by_beat))[:, :, None]
    qrs, beside = (
        (scaled[:, :, part] * _QRS_TAPER).transpose(1, 0, 2).reshape(len(by_beat), -1)
        for part in (_QRS, _BESIDE_QRS)
    )
    strengths, modes = np.linalg.eigh(qrs @ qrs.T)
    floor = np.linalg.eigvalsh(beside @ beside.T)[-1]
    strengths, modes = strengths[-MAX_MODES:], modes[:, -MAX_MODES:]
    gains = np.clip(1 - floor / np.maximum(strengths, 1e-9), 0, 1)
    return (modes * gains * by_beat[:, None]) @ (modes.T / by_beat)


def _trimmed_mean(beats: Floats, whole: Bools) -> Floats:
    """For each lead, of the beats that it recorded `whole`."""
    means = np.zeros((len(beats), beats.shape[2]), np.float32)
    for lead in np.flatnonzero(whole.any(axis=1)):
        ranked = np.sort(beats[lead, whole[lead]], axis=0)
        drop = int(TRIMMED * len(ranked))
        means[lead] = ranked[drop : len(ranked) - drop].mean(axis=0)
    return means


def _shift(beats: Floats, delay: Floats) -> Floats:
    """Each beat read `delay` of a sample later."""
    taps = _delay_filters()[np.rint((delay + 0.5) * DELAYS).astype(int)]
    rows = beats.reshape(-1, beats.shape[2])
    return correlate(rows, np.concatenate([taps] * len(beats))).reshape(beats.shape)


@cache
def _delay_filters() -> Floats:
    """A windowed sinc for each delay from -0.5 to 0.5 of a sample."""
    offset = np.arange(-SINC_HALF, SINC_HALF + 1) - np.linspace(-0.5, 0.5, DELAYS + 1)[:, None]
    taps = np.sinc(offset) * np.cos(np.pi / 2 * offset / (SINC_HALF + 1)) ** 2
    return as_float32(taps / taps.sum(axis=1, keepdims=True))


def _shares(centres: Ints) -> Floats:
    """Beats x samples: how much of each sample belongs to this beat and not to a neighbour."""
    gaps = np.concatenate([[np.inf], centres[1:] - centres[:-1], [np.inf]], dtype=np.float32)[:, None]
    ends = np.minimum(HANDOVER * gaps[1:], AFTER - FADE)
    starts = np.minimum((1 - HANDOVER) * gaps[:-1], BEFORE - FADE)
    offset = np.arange(-BEFORE, AFTER + 1, dtype=np.float32)
    return (np.minimum(ends - offset, starts + offset) / FADE + 0.5).clip(0, 1)
