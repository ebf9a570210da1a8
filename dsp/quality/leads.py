"""Each lead's figures and flags, for each quality window."""

import math
from collections.abc import Sequence

import numpy as np

from dsp.arrays import Bools, Floats, Ints
from dsp.filters import highpass, lowpass
from dsp.quality.contact import CLIPPED, FLAT, MISSING, RAILED, Contact
from dsp.result import Flag, LeadQuality
from dsp.tracking.kernels import FS, epoch, overlap_add, quantile, to_samples
from dsp.tracking.noise import STEP
from dsp.tracking.preprocessing import PreprocessedWindow

# Shares of a window's samples that raise a flag.
MISSING_SHARE = 0.02
FLAT_SHARE = 0.04
SATURATED_SHARE = 0.01
MAINS_RATIO = 1.0  # hum with more power than the rest of the lead
# Motion is noise with this share of the mother's power that is also large enough to hide a fetus.
MOTION_SHARE = 0.15
RUBBING_BAND_HZ = (1.0, 8.0)  # electrodes moving on the skin; breathing is slower
RUBBING_UV = 5.5  # RMS over the window
BURST_UV = 12.0  # RMS of muscle noise in the two worst seconds, over that of a quiet one
SHORTEST_S = 4.0  # a last window of a moment is measured over the seconds before it as well
MATERNAL_HALF, FETAL_HALF = 12, 6  # samples on each side of an R peak: 100 ms and 50 ms in all
MIN_BEATS = 3
SNR_RANGE_DB = (-30.0, 60.0)
_SECOND = round(FS)


def rate_leads(
    names: Sequence[str],
    contact: Contact,
    preprocessed: PreprocessedWindow | None,
    fetal_beats_s: Floats,
    edges_s: Floats,
) -> list[tuple[LeadQuality, ...]]:
    """For each stretch between `edges_s`, every lead. `preprocessed` holds the leads that are alive."""
    shape = len(edges_s) - 1, len(names)
    figures = np.full((3, *shape), np.nan)
    raised = _contact_flags(contact, np.rint(edges_s * contact.fs).astype(int))
    raised |= {Flag.MOTION: np.zeros(shape, bool), Flag.MAINS: np.zeros(shape, bool)}
    if preprocessed is not None:
        stops = np.minimum(to_samples(edges_s[1:]), preprocessed.leads.shape[1])
        starts = np.maximum(np.minimum(to_samples(edges_s[:-1]), stops - round(SHORTEST_S * FS)), 0)
        valid_mask = _means(preprocessed.valid, starts, stops) * (stops - starts)[:, None] >= _SECOND
        measured = _figures(preprocessed, to_samples(fetal_beats_s), starts, stops)
        figures[:, :, contact.alive] = np.where(valid_mask, measured, np.nan)
        raised[Flag.MOTION][:, contact.alive] = valid_mask & _moving(preprocessed, starts, stops)
        hum, rest = (_means(part**2, starts, stops) for part in (preprocessed.hum, preprocessed.leads))
        raised[Flag.MAINS][:, contact.alive] = valid_mask & (hum > MAINS_RATIO * rest)

    def lead(w: int, k: int) -> LeadQuality:
        maternal_db, fetal_db, cv = (
            None if math.isnan(x) else round(x, 3) for x in figures[:, w, k].tolist()
        )
        return LeadQuality(
            names[k], maternal_db, fetal_db, cv, tuple(flag for flag in raised if raised[flag][w, k])
        )

    return [tuple(lead(w, k) for k in range(shape[1])) for w in range(shape[0])]


def _contact_flags(contact: Contact, edges: Ints) -> dict[Flag, Bools]:
    share = np.zeros((len(edges) - 1, len(contact.state), CLIPPED + 1))
    for w in range(len(share)):
        for k, states in enumerate(contact.state[:, edges[w] : edges[w + 1]]):
            if states.any():
                share[w, k] = np.bincount(states, minlength=CLIPPED + 1) / len(states)
    return {
        Flag.MISSING_DATA: share[..., MISSING] > MISSING_SHARE,
        Flag.LEAD_OFF: share[..., FLAT] > FLAT_SHARE,
        Flag.SATURATION: share[..., RAILED] + share[..., CLIPPED] > SATURATED_SHARE,
    }


def _figures(preprocessed: PreprocessedWindow, fetal: Ints, starts: Ints, stops: Ints) -> Floats:
    """Maternal SNR, fetal SNR and the variation of maternal beat energy, each windows x leads."""
    maternal = to_samples(preprocessed.mother.beats_s)
    fetal_shares, n_fetal = _shares(fetal, starts, stops)
    maternal_shares, n_maternal = _shares(maternal, starts, stops)

    beats = epoch(preprocessed.residual, fetal, FETAL_HALF, FETAL_HALF)
    of_mean = np.mean((fetal_shares @ beats) ** 2, axis=2).T
    # The mean of n beats still holds 1/n of their noise.
    fetal_power = of_mean - (fetal_shares @ np.mean(beats**2, axis=2).T - of_mean) / np.maximum(
        n_fetal - 1, 1
    )
    left = (
        _means(preprocessed.residual**2, starts, stops) / (_means(preprocessed.valid, starts, stops) + 1e-6)
        + 1e-12
    )
    duty = n_fetal * beats.shape[2] / (stops - starts)[:, None]
    noise = np.maximum(left - np.maximum(fetal_power, 0) * duty, 0.01 * left)

    estimated, energy = (
        np.mean(epoch(part, maternal, MATERNAL_HALF, MATERNAL_HALF) ** 2, axis=2, dtype=np.float64).T
        for part in (preprocessed.maternal, preprocessed.leads)
    )
    mean_energy = maternal_shares @ energy + 1e-12
    cv = np.sqrt(np.maximum(maternal_shares @ energy**2 / mean_energy**2 - 1, 0))
    figures = np.stack([_decibels(maternal_shares @ estimated / noise), _decibels(fetal_power / noise), cv])
    return np.where(np.stack([n_maternal, n_fetal, n_maternal]) >= MIN_BEATS, figures, np.nan)


def _moving(preprocessed: PreprocessedWindow, starts: Ints, stops: Ints) -> Bools:
    slow = highpass(preprocessed.wander, FS / STEP, RUBBING_BAND_HZ[0], order=4)
    slow += lowpass(preprocessed.residual[:, ::STEP], FS / STEP, RUBBING_BAND_HZ[1])
    maternal = to_samples(preprocessed.mother.beats_s) // STEP
    if len(maternal) >= MIN_BEATS:  # much of her T wave is this slow too
        half = int(quantile(np.diff(maternal), 0.5)) // 2
        wave = quantile(epoch(slow, maternal, half, half), 0.5, axis=1)
        slow -= overlap_add(np.repeat(wave[:, None], len(maternal), axis=1), maternal, half, slow.shape[1])
    rubbing = _means((slow * preprocessed.valid[:, ::STEP]) ** 2, starts // STEP, stops // STEP)

    bursts = np.empty_like(rubbing)
    for w, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        whole = preprocessed.residual[:, start : stop - (stop - start) % _SECOND]
        power = np.sort(np.mean(whole.reshape(len(whole), -1, _SECOND) ** 2, axis=2), axis=1)
        bursts[w] = (power[:, -1] + power[:, -2]) / 2 - power[:, 1]

    least = MOTION_SHARE * _means(preprocessed.maternal**2, starts, stops)
    unit_uv = preprocessed.unit_uv[:, 0]
    return (rubbing > np.maximum(least, (RUBBING_UV / unit_uv) ** 2)) | (
        bursts > np.maximum(least, (BURST_UV / unit_uv) ** 2)
    )


def _means(rows: Floats, starts: Ints, stops: Ints) -> Floats:
    """Windows x rows."""
    sums = [rows[:, start:stop].sum(axis=1) for start, stop in zip(starts, stops, strict=True)]
    return np.array(sums) / (stops - starts)[:, None]


def _shares(beats: Ints, starts: Ints, stops: Ints) -> tuple[Floats, Ints]:
    """Windows x beats: the weights that average each window's beats; and how many it has."""
    inside = (beats >= starts[:, None]) & (beats < stops[:, None])
    count = inside.sum(axis=1, keepdims=True)
    return inside / np.maximum(count, 1), count


def _decibels(ratio: Floats) -> Floats:
    return np.clip(10 * np.log10(np.maximum(ratio, 1e-12)), *SNR_RANGE_DB)
