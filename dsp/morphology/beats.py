"""The wide-band path: from raw leads to aligned fetal beats with the mother taken out.

The filters that find beats flatten the T wave, so this starts again from the recording. Both hearts'
average cycles are fitted in turn, each to what the other leaves, so that neither soaks up the other.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from dsp.arrays import Bools, Floats, Ints
from dsp.filters import bridge_gaps, highpass, moving_mean, remove_mains, resample
from dsp.morphology.cycles import CyclePositions

FS = 500.0
BEFORE, AFTER = 130, 260  # samples kept around the R peak: P to the end of T at any fetal rate
LARGEST_UV = 1e8  # no amplifier gives 100 V: such a sample is a broken number
HIGHPASS_HZ = (0.5, 1.0)
HIGHPASS_SHARE = 0.35  # of the fetal rate, where the filter takes 1.5 % of the beat's fundamental
FETAL_QRS = 15  # samples to either side of the R peak
MATERNAL_QRS = 32
ANCHOR = 4  # samples averaged at each end of the interpolation across a maternal QRS
LARGEST_SHIFT = 6  # samples by which a beat may be realigned
MAX_BRIDGED = 4  # missing samples that a beat may have
ROUNDS = 2
MIN_WEIGHT = 1e-3  # of a sample inside the other heart's QRS
BURST_S = 1.2
MEDIAN_STRIDE = 50  # samples; the smoothed power changes slowly
BURST_POWER = 4.0  # times the median power: above it, samples are weighted down


@dataclass(frozen=True)
class BeatEpochs:
    """`uv` is leads x beats x samples, with the R peak at sample `BEFORE`; `known` is leads x beats.

    `maternal_phase` tells where in the mother's cycle each beat fell, from 0 to 1, or NaN.
    """

    uv: Floats
    known: Bools
    peaks: Ints
    rr_ms: Floats
    maternal_phase: Floats

    def __len__(self) -> int:
        return len(self.rr_ms)

    def __add__(self, later: "BeatEpochs") -> "BeatEpochs":
        return BeatEpochs(
            np.concatenate([self.uv, later.uv], axis=1),
            np.concatenate([self.known, later.known], axis=1),
            np.concatenate([self.peaks, later.peaks]),
            np.concatenate([self.rr_ms, later.rr_ms]),
            np.concatenate([self.maternal_phase, later.maternal_phase]),
        )

    def __getitem__(self, which: Bools) -> "BeatEpochs":
        return BeatEpochs(
            self.uv[:, which],
            self.known[:, which],
            self.peaks[which],
            self.rr_ms[which],
            self.maternal_phase[which],
        )


def condition(samples: Floats, fs: float) -> tuple[Floats, Bools]:
    """Leads at `FS` without gaps or mains hum, and which of their samples were missing."""
    known = np.abs(samples) < LARGEST_UV
    samples = samples if known.all() else np.where(known, samples, np.nan)
    leads = remove_mains(resample(bridge_gaps(samples), fs, FS), FS)
    at = np.minimum((np.arange(leads.shape[1]) * (fs / FS)).astype(int), samples.shape[1] - 1)
    return leads, ~known[:, at]


def cut_beats(leads: Floats, missing: Bools, fetal: Ints, wanted: Bools, maternal: Ints) -> BeatEpochs:
    """The `wanted` of the `fetal` beats. Beats are sample indices, two or more of them fetal."""
    n = leads.shape[1]
    rr = float(np.median(np.diff(fetal)))
    leads = highpass(leads, FS, float(np.clip(HIGHPASS_SHARE * FS / rr, *HIGHPASS_HZ)))
    power = moving_mean(leads**2, BURST_S * FS)
    usual = BURST_POWER * np.median(power[:, ::MEDIAN_STRIDE], axis=1, keepdims=True) + 1e-12
    weight = np.where(missing, 0.0, usual / np.maximum(power, usual))

    fetus = CyclePositions.around(fetal, n)
    if len(maternal) > 2:
        leads = _without_mother(leads, weight, fetus, maternal)
    following = np.diff(fetal, append=fetal[-1] + rr) * (1000 / FS)
    wanted = wanted & (fetal >= BEFORE + LARGEST_SHIFT) & (fetal < n - AFTER - LARGEST_SHIFT)
    peaks = _realigned(leads, fetal[wanted])
    at = peaks[:, None] + np.arange(-BEFORE, AFTER)
    lost = np.cumsum(missing, axis=1)
    known = np.less_equal(lost[:, peaks + AFTER - 1] - lost[:, peaks - BEFORE], MAX_BRIDGED)
    return BeatEpochs(
        leads[:, at].astype(np.float32), known, peaks, following[wanted], _phase(peaks, maternal)
    )


def _without_mother(leads: Floats, weight: Floats, fetus: CyclePositions, maternal: Ints) -> Floats:
    """Subtract the mean maternal cycle, and interpolate linearly across her QRS, which varies too much."""
    n = leads.shape[1]
    mother = CyclePositions.around(maternal, n)
    for_mother = weight * np.where(fetus.near_beat(FETAL_QRS), MIN_WEIGHT, 1.0)
    for_fetus = weight * np.where(mother.near_beat(MATERNAL_QRS), MIN_WEIGHT, 1.0)
    reach = MATERNAL_QRS + ANCHOR
    at = np.clip(maternal[:, None] + np.arange(-reach, reach + 1), 0, n - 1)
    ramp = np.linspace(0, 1, 2 * reach + 1)

    fetal_part = np.zeros_like(leads)
    for _ in range(ROUNDS):
        rest = leads - mother.fit(leads - fetal_part, for_mother)
        fetal_part = fetus.fit(rest, for_fetus)
    noise = rest - fetal_part
    left, right = noise[:, at[:, :ANCHOR]].mean(axis=2), noise[:, at[:, -ANCHOR:]].mean(axis=2)
    noise[:, at] = left[..., None] + (right - left)[..., None] * ramp
    return fetal_part + noise


def _realigned(leads: Floats, peaks: Ints) -> Ints:
    """Move each beat to where it best matches the average QRS."""
    if not len(peaks):
        return peaks
    reach = FETAL_QRS + LARGEST_SHIFT
    around = leads[:, peaks[:, None] + np.arange(-reach, reach + 1)]
    qrs = around[..., LARGEST_SHIFT:-LARGEST_SHIFT]
    template = qrs.mean(axis=1) * np.hanning(2 * FETAL_QRS + 1)
    template -= template.mean(axis=1, keepdims=True)
    template /= np.median(np.var(qrs - qrs.mean(axis=1, keepdims=True), axis=2), axis=1)[:, None] + 1e-12
    size = fft.next_fast_len(2 * reach + 1)
    product = fft.rfft(around, size) * fft.rfft(template, size).conj()[:, None]
    match = fft.irfft(product.sum(axis=0), size)[:, : 2 * LARGEST_SHIFT + 1]
    return peaks + np.argmax(match, axis=1) - LARGEST_SHIFT


def _phase(peaks: Ints, maternal: Ints) -> Floats:
    if len(maternal) < 2:
        return np.full(len(peaks), np.nan)
    return np.interp(peaks, maternal, np.arange(len(maternal)), left=np.nan, right=np.nan) % 1
