"""The multi-lead matched filter: how much more like this heart's beat than like noise is each moment?"""

import numpy as np
from numba import njit

from dsp.arrays import Floats, Ints
from dsp.auto.kernels import FS, add_correlation, cut, pad, singles, to_samples
from dsp.auto.tracker import Track
from dsp.auto.whitening import Whitened

BLOCK = 500  # samples that share a template
MEMORIES_S = (3.0, 10.0, 1000.0)  # how far a template may look for beats; the best predictor is taken
SIZE_SPREAD = 0.25  # of a beat's height about the template's


def match(signal: Whitened, beats: Track, half_s: float, independent: float) -> Floats:
    """At each sample, the log-likelihood ratio of a beat like those of `beats` around it.

    Each block is matched with a template from the other blocks alone, so no beat vouches for itself.
    `independent` is the number of independent values a second that each channel holds.
    """
    half = round(half_s * FS)
    weighted = signal.channels * signal.weights
    templates = _templates(weighted, signal.weights, to_samples(beats.beats_s), beats.probability, half)
    fit, energy = np.zeros((2, weighted.shape[1]), np.float32)
    _apply(pad(weighted, half, half), signal.weights, singles(templates), fit, energy)
    fit *= independent / FS
    energy *= independent / FS
    prior = SIZE_SPREAD**-2
    return 0.5 * (np.maximum(fit + prior, 0) ** 2 / (energy + prior) - prior - np.log1p(energy / prior))


def _templates(weighted: Floats, weights: Floats, centres: Ints, probability: Floats, half: int) -> Floats:
    """Channels x blocks x samples."""
    n_blocks = -(-weighted.shape[1] // BLOCK)
    blocks = np.arange(n_blocks)
    member = singles((centres // BLOCK == blocks[:, None]) * probability)
    sums = member @ cut(weighted, centres, half, half)
    counts = member @ weights[:, np.minimum(centres, weights.shape[1] - 1), None]
    apart_s = np.abs(blocks - blocks[:, None]) * (BLOCK / FS)
    taper = singles(np.hanning(2 * half + 3)[1:-1] ** 0.5)
    best, best_gain = np.zeros_like(sums), 0.0
    for memory_s in MEMORIES_S:
        near = singles((np.exp(-apart_s / memory_s) + 0.01) * (apart_s > 0))
        templates = (near @ sums) / (near @ counts + 1e-9) * taper
        # Each channel keeps the share of its template that the blocks left out bear out.
        fit, energy = (templates * sums).sum(axis=(1, 2)), (templates**2 * counts).sum(axis=(1, 2))
        share = np.clip(fit / (energy + 1e-9), 0, 1)
        gain = float(np.sum(share * fit - share**2 * energy / 2))
        if gain > best_gain:
            best, best_gain = templates * share[:, None, None], gain
    return best


@njit(cache=True, fastmath=True)
def _apply(padded: Floats, weights: Floats, templates: Floats, fit: Floats, energy: Floats) -> None:
    for channel in range(templates.shape[0]):
        for block in range(templates.shape[1]):
            start, taps = block * BLOCK, templates[channel, block]
            add_correlation(padded[channel, start:], taps, fit[start : start + BLOCK])
            size = np.float32(0.0)
            for tap in taps:
                size += tap * tap
            piece, weight = energy[start : start + BLOCK], weights[channel, start:]
            for i in range(len(piece)):
                piece[i] += size * weight[i]
