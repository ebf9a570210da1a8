"""How clean an extracted or denoised ECG is."""

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats

_EXACT = 1e-12  # a share of the energy that counts as none


@dataclass(frozen=True)
class BeatSnr:
    """Hao et al. 2022, equations 4 and 5: ratios of amplitude, not decibels. NaN where undefined."""

    eigenvalue: float = math.nan
    correlation: float = math.nan


def beat_snr(ecg: Floats, fs: float, beats_s: Floats) -> BeatSnr:
    """How alike the beats of `ecg` are. It needs no reference.

    The paper does not say how beats are cut. Each is one usual interval about its R peak, and for
    equation 5 has unit energy, without which its root is not real.
    """
    if len(beats_s) < 3:
        return BeatSnr()
    half = round(float(np.median(np.diff(beats_s))) * fs / 2)
    peaks = np.rint(beats_s * fs).astype(np.int64)
    beats = ecg[peaks[(peaks >= half) & (peaks + half <= len(ecg)), None] + np.arange(-half, half)]
    norms = np.linalg.norm(beats.astype(np.float64), axis=1)
    beats, norms = beats[norms > 0], norms[norms > 0]  # NaN, for a beat with a gap, also fails this
    count = len(beats)
    if count < 2:
        return BeatSnr()
    largest_share = float(np.linalg.norm(beats, 2) ** 2 / np.sum(norms**2))
    total = (beats / norms[:, None]).sum(axis=0)
    mean_product = float(total @ total - count) / (count * (count - 1))
    return BeatSnr(_odds_root(largest_share), _odds_root(mean_product))


def _odds_root(share: float) -> float:
    return math.sqrt(share / max(1 - share, _EXACT)) if share >= 0 else math.nan


@dataclass(frozen=True)
class DenoisingScore:
    """A denoised signal against the clean one. PRD is the RMS error as a percentage of the clean RMS."""

    snr_gain_db: float
    rmse_uv: float
    prd_percent: float
    correlation: float


def score_denoising(clean_uv: Floats, noisy_uv: Floats, denoised_uv: Floats) -> DenoisingScore:
    """The figures of the thesis's chapter 7."""
    before, after, size = (
        math.sqrt(np.mean(values**2)) for values in (noisy_uv - clean_uv, denoised_uv - clean_uv, clean_uv)
    )
    return DenoisingScore(
        snr_gain_db=20 * math.log10(before / max(after, _EXACT * before)),
        rmse_uv=after,
        prd_percent=100 * after / size,
        correlation=float(np.corrcoef(clean_uv, denoised_uv)[0, 1]),
    )
