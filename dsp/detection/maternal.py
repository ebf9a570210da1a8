"""The mother's beats, from all leads at once."""

import numpy as np

from dsp.arrays import Floats, Ints
from dsp.detection.pan_tompkins import MOTHER, slope_energy, threshold_peaks
from dsp.detection.peaks import block_peaks, snap_to_peaks, windows
from dsp.filters import bandpass, resample

SEARCH_HZ = 125.0  # ample for the band below, and cheap
MATCH_BAND_HZ = (5.0, 30.0)
MATCH_HALF_S = 0.08  # the whole of an adult QRS
RIDGE = 0.01  # of the leads' mean background power; keeps duplicate leads solvable
QUIETEST = 1e-5  # of the largest sample; stands in for the background of a flat lead
MIN_BEATS = 3


def find_maternal_beats(leads: Floats, fs: float) -> Ints:
    """Sample indices of the maternal R peaks in leads x samples (or one lead), filtered or not.

    Pan-Tompkins on the leads' pooled energy gives a first list. Its median beat then serves as a matched
    filter, which drops fetal beats and artefacts and marks every beat at the same point of its QRS.
    """
    slow = resample(np.atleast_2d(leads), fs, SEARCH_HZ)
    beats = threshold_peaks(_pooled_energy(slow), SEARCH_HZ, MOTHER.refractory_s)
    if len(beats) < MIN_BEATS:
        return np.empty(0, dtype=np.int64)
    band = bandpass(slow, SEARCH_HZ, *MATCH_BAND_HZ)
    # Each lead is scaled by its background, so that a loose one cannot dominate.
    band /= np.median(np.abs(band), axis=1, keepdims=True) + QUIETEST * np.abs(band).max()
    for _ in range(2):
        match = _match(band, beats)
        beats = threshold_peaks(np.maximum(match, 0) ** 2, SEARCH_HZ, MOTHER.refractory_s)
        if len(beats) < MIN_BEATS:
            return np.empty(0, dtype=np.int64)
    at = np.rint((beats + peak_offsets(windows(match, beats, 1, 1))) * fs / SEARCH_HZ)
    return np.unique(np.clip(at, 0, leads.shape[-1] - 1).astype(np.int64))


def peak_offsets(triples: Floats) -> Floats:
    """Where a parabola through each row of three samples peaks, in samples from the middle one."""
    left, middle, right = triples.T
    bend = 2 * middle - left - right
    return np.clip(np.divide(right - left, 2 * bend, out=np.zeros(len(bend)), where=bend > 0), -1, 1)


def _pooled_energy(leads: Floats) -> Floats:
    """Each lead counts by how far its beats stand above its background."""
    energy = slope_energy(bandpass(leads, SEARCH_HZ, MOTHER.low_hz, MOTHER.high_hz), SEARCH_HZ, MOTHER)
    peak = np.median(block_peaks(energy, SEARCH_HZ), axis=1)
    floor = np.median(energy, axis=1)
    scale = np.sqrt(peak * np.maximum(floor, 1e-4 * peak))
    return np.divide(1, scale, out=np.zeros(len(scale)), where=scale > 0) @ energy


def _match(band: Floats, beats: Ints) -> Floats:
    half = round(MATCH_HALF_S * SEARCH_HZ)
    strongest = np.argmax(np.median(np.ptp(windows(band, beats, half, half), axis=2), axis=1))
    beats = snap_to_peaks(band[strongest], beats, half // 2)
    template = np.median(windows(band, beats, half, half), axis=1)
    # Weighting by what the template leaves unexplained turns down noisy leads and the fetus alike.
    rest = band.copy()
    inside = beats[(beats >= half) & (beats < band.shape[1] - half)]
    rest[:, inside[:, None] + np.arange(-half, half + 1)] -= template[:, None]
    background = rest @ rest.T
    background += (RIDGE * np.trace(background) / len(band) + np.finfo(float).tiny) * np.eye(len(band))
    kernel = np.linalg.solve(background, template)
    return np.sum([np.correlate(lead, taps, "same") for lead, taps in zip(band, kernel, strict=True)], axis=0)
