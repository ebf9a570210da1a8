"""Estimate the mother's ECG in each lead, beat by beat."""

import numpy as np

from dsp.arrays import Floats
from dsp.auto.kernels import FS, cut, place, singles, to_samples

BEFORE, AFTER = 62, 112  # samples of a beat around its R peak: 250 ms for the P wave, 450 ms for the T
QRS_HALF = 18  # samples: 72 ms
HANDOVER = 0.64  # of an interval: where one beat's T wave gives way to the next one's P wave
FADE = 8  # samples over which it does
FEWEST_BEATS = 3
TRIMMED = 0.2  # of the beats at each extreme, sample by sample
_QRS = slice(BEFORE - QRS_HALF, BEFORE + QRS_HALF + 1)
_QRS_TAPER = singles(np.minimum(2.5 * np.hanning(2 * QRS_HALF + 3)[1:-1], 1))


def estimate_mother(leads: Floats, beats_s: Floats) -> Floats:
    """A trimmed-mean beat at each of `beats_s`, with its QRS fitted to that beat."""
    if len(beats_s) < FEWEST_BEATS:
        return np.zeros_like(leads)
    centres = to_samples(beats_s)
    delay = singles(beats_s * FS - centres)[:, None]
    beats = cut(leads, centres, BEFORE, AFTER)
    rough = _trimmed_mean(beats)
    slope = _derivative(rough)
    moved = -delay * slope[:, None] + (delay**2 - np.mean(delay**2)) / 2 * _derivative(slope)[:, None]
    template = _trimmed_mean(beats - moved)
    fitted = template[:, None] + moved
    fitted[:, :, _QRS] += _fit_qrs(beats[:, :, _QRS] - fitted[:, :, _QRS], template)
    return place(fitted * _shares(centres), centres, BEFORE, leads.shape[1])


def _trimmed_mean(beats: Floats) -> Floats:
    drop = int(TRIMMED * beats.shape[1])
    return np.sort(beats, axis=1)[:, drop : beats.shape[1] - drop].mean(axis=1)


def _derivative(rows: Floats) -> Floats:
    slope = np.zeros_like(rows)
    slope[:, 2:-2] = (8 * (rows[:, 3:-1] - rows[:, 1:-3]) - (rows[:, 4:] - rows[:, :-4])) / 12
    return slope


def _fit_qrs(errors: Floats, template: Floats) -> Floats:
    """The part of each beat's error that a change of size, timing or width explains."""
    slope = _derivative(template)
    basis = np.stack([template, slope, _derivative(slope)], axis=1)[:, :, _QRS] * _QRS_TAPER
    # Fitted on differences, where slow noise is small.
    steep = np.diff(basis, axis=2)
    gram = steep @ steep.transpose(0, 2, 1)
    gram += (1e-4 * np.trace(gram, axis1=1, axis2=2)[:, None, None] + 1e-12) * np.eye(3, dtype=np.float32)
    amounts = np.diff(errors, axis=2) @ steep.transpose(0, 2, 1) @ np.linalg.inv(gram)
    return amounts @ basis


def _shares(centres: np.ndarray) -> Floats:
    """Beats x samples: how much of each sample belongs to this beat and not to a neighbour."""
    gaps = np.diff(centres)
    ends = np.minimum(np.append(HANDOVER * gaps, AFTER), AFTER - FADE / 2)
    starts = np.minimum(np.insert((1 - HANDOVER) * gaps, 0, BEFORE), BEFORE - FADE / 2)
    offset = np.arange(-BEFORE, AFTER + 1)
    return singles(np.clip(np.minimum(ends[:, None] - offset, starts[:, None] + offset) / FADE + 0.5, 0, 1))
