"""The signal-averaged beat, with noise surrogates from which each figure's uncertainty is estimated."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.ndimage import gaussian_filter1d

from dsp.arrays import Floats, Ints
from dsp.morphology.beats import BEFORE, FETAL_QRS, FS, BeatEpochs

MS = FS / 1000  # samples in a millisecond
MIN_BEATS = 30
ALIKE_RR = 0.15  # QT follows RR, so a beat further than this from the median does not belong
MIN_KNOWN = 0.7  # of the best lead's beats; a lead with fewer is left out
DEAD_UV = 0.01
COPIES = 24
BRIDGED_NOISE = 1.1  # interpolating across the maternal QRS makes the noise look this much smaller
SHRINKAGE = 0.1  # of each lead's own noise, added before inverting: few beats give a rough covariance
KEPT_VIEW = 0.7  # keep the previous window's lead weights while they give this share of the best SNR
TALLER_LATER = 1.4  # of two opposite deflections the first is R, unless the second is this much taller
SLOW_MS = 8.0  # smoothing that leaves P and T


@dataclass(frozen=True)
class Average:
    """`uv` is leads x samples and `noise_uv` copies x leads x samples; `leads` numbers them.

    Each copy is the beats' deviations from their mean, summed with random signs (a wild bootstrap).
    """

    uv: Floats
    noise_uv: Floats
    leads: Ints
    n_beats: int
    rr_ms: float
    short_rr_ms: float
    maternal_phase: Floats

    def seen_by(self, weights: Floats) -> Floats:
        """The beat in one mix of the leads: row 0 as measured, the others with a copy of the noise added."""
        beat = weights @ self.uv
        return np.vstack([beat, beat + weights @ self.noise_uv])


def average_beats(beats: BeatEpochs) -> Average | None:
    """The noise-weighted mean beat. None if fewer than `MIN_BEATS` are alike and complete."""
    if len(beats) < MIN_BEATS:
        return None
    alive = beats.known & (np.ptp(beats.uv[:, :, BEFORE - FETAL_QRS : BEFORE + FETAL_QRS], axis=2) > DEAD_UV)
    leads = np.flatnonzero(alive.sum(axis=1) >= MIN_KNOWN * alive.sum(axis=1).max())
    kept = alive[leads].all(axis=0) & (np.abs(beats.rr_ms / np.median(beats.rr_ms) - 1) <= ALIKE_RR)
    if kept.sum() < MIN_BEATS:
        return None
    uv, rr_ms = beats.uv[np.ix_(leads, kept)], np.sort(beats.rr_ms[kept])
    rr = float(rr_ms[len(rr_ms) // 2])
    own = slice(max(BEFORE - round(0.3 * rr * MS), 0), BEFORE + round(0.7 * rr * MS))
    uv -= uv[:, :, own].mean(axis=2, keepdims=True)
    weight = np.full(uv.shape[:2], 1 / len(rr_ms), dtype=np.float32)
    for _ in range(2):
        off = uv[:, :, own] - weight[:, None] @ uv[:, :, own]
        power = np.einsum("lbs,lbs->lb", off, off)
        weight = 1 / (np.maximum(power, np.quantile(power, 0.25, axis=1, keepdims=True)) + DEAD_UV**2)
        weight = (weight / weight.sum(axis=1, keepdims=True)).astype(np.float32)
    mean = weight[:, None] @ uv
    noise = (_signs(len(rr_ms)) * weight[:, None]) @ (uv - mean)
    return Average(
        mean[:, 0].astype(np.float64),
        BRIDGED_NOISE * noise.transpose(1, 0, 2).astype(np.float64),
        leads,
        len(rr_ms),
        rr,
        float(rr_ms[len(rr_ms) // 5]),
        beats.maternal_phase[kept],
    )


def _signs(n_beats: int) -> Floats:
    return _sign_table(1 << n_beats.bit_length())[:, :n_beats]


@cache
def _sign_table(n_beats: int) -> Floats:
    return np.random.default_rng(0).choice(np.array([-1, 1], dtype=np.float32), (COPIES, n_beats))


def qrs_view(average: Average, before: Floats | None) -> Floats:
    """Lead weights that show the QRS upright, as large as in its best lead, and with little noise.

    They do not look at the T wave, and change only when they must, or T/QRS would move with them.
    """
    qrs = average.uv[:, BEFORE - FETAL_QRS : BEFORE + FETAL_QRS + 1]
    qrs = qrs - (qrs[:, :1] + qrs[:, -1:]) / 2
    noise = average.noise_uv.std(axis=(0, 2)) + DEAD_UV
    weights = np.linalg.svd(qrs / noise[:, None], full_matrices=False)[0][:, 0] / noise

    def snr(weights: Floats) -> float:
        return float(np.ptp(weights @ qrs) / (np.linalg.norm(weights * noise) + 1e-12))

    if before is not None and snr(before) >= KEPT_VIEW * snr(weights):
        return before
    seen = weights @ qrs
    first, second = seen[np.sort([seen.argmax(), seen.argmin()])]
    upright = np.copysign(1, second if abs(second) > TALLER_LATER * abs(first) else first)
    return weights * upright * np.ptp(qrs, axis=1).max() / (np.ptp(seen) + 1e-12)


def wave_view(average: Average, region: slice, sharp: bool = False) -> Floats:
    """Lead weights, of unit length, under which the wave in `region` stands highest above the noise.

    `sharp` looks at curvature, so that a P wave outweighs the tail of the T wave before it.
    """
    both = np.concatenate([average.uv[None, :, region], average.noise_uv[:, :, region]])
    both = gaussian_filter1d(both[:, :, ::2], SLOW_MS * MS / 2, mode="nearest")
    if sharp:
        both -= gaussian_filter1d(both, 3 * SLOW_MS * MS / 2, mode="nearest")
    both -= both.mean(axis=2, keepdims=True)
    wave, noise = both[0], np.hstack(list(both[1:]))
    covariance = noise @ noise.T / COPIES
    covariance += np.diag(SHRINKAGE * np.diag(covariance) + DEAD_UV**2)
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    weights = np.linalg.svd(whiten @ wave, full_matrices=False)[0][:, 0] @ whiten
    return weights / np.linalg.norm(weights)
