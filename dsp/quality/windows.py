"""The score and flags of each quality window."""

from collections.abc import Sequence

import numpy as np

from dsp.arrays import Floats
from dsp.quality.rates import Beats
from dsp.result import QUALITY_WINDOW_S, RATE_HZ, Flag, LeadQuality, QualityWindow

CONTACT_FLAGS = (Flag.MISSING_DATA, Flag.LEAD_OFF, Flag.SATURATION)  # one lead is enough to raise these
NOISE_FLAGS = (Flag.MOTION, Flag.MAINS)  # these need half of the leads
WEAK_BELOW = 0.8  # share of a window with a fetal rate
NO_MOTHER_BELOW = 0.3  # and with a maternal one
COINCIDE_BPM = 5.0
COINCIDE_SHARE = 0.3
UNEVEN_STEP = 0.18  # change of log interval from one beat to the next that no sinus rhythm makes
SURE_BEAT = 0.9


def grade_windows(
    leads: Sequence[tuple[LeadQuality, ...]],
    fetal: Beats,
    fhr_bpm: Floats,
    mhr_bpm: Floats,
    duration_s: float,
) -> tuple[QualityWindow, ...]:
    """One window for each entry of `leads`. Its score is its mean confidence where a rate is shown, else 0."""
    shown = np.isfinite(fhr_bpm)
    sureness = np.zeros(len(fhr_bpm))
    if shown.any():
        sureness = shown * np.interp(np.arange(len(shown)) / RATE_HZ, fetal.times_s, fetal.confidence)
    uneven = np.bincount((_uneven_beats_s(fetal) // QUALITY_WINDOW_S).astype(int), minlength=len(leads))
    windows = []
    for w, window_leads in enumerate(leads):
        start_s, end_s = w * QUALITY_WINDOW_S, min((w + 1) * QUALITY_WINDOW_S, duration_s)
        part = slice(round(start_s * RATE_HZ), round((w + 1) * QUALITY_WINDOW_S * RATE_HZ))
        counts = {
            flag: sum(flag in lead.flags for lead in window_leads) for flag in CONTACT_FLAGS + NOISE_FLAGS
        }
        raised = {flag: counts[flag] > 0 for flag in CONTACT_FLAGS}
        raised |= {flag: 2 * counts[flag] >= len(window_leads) for flag in NOISE_FLAGS}
        close = np.abs(fhr_bpm[part] - mhr_bpm[part]) <= COINCIDE_BPM
        raised[Flag.NO_MATERNAL_BEATS] = np.isfinite(mhr_bpm[part]).mean() < NO_MOTHER_BELOW
        raised[Flag.RATES_COINCIDE] = close.mean() >= COINCIDE_SHARE
        raised[Flag.WEAK_FETAL_SIGNAL] = shown[part].mean() < WEAK_BELOW
        raised[Flag.IRREGULAR_RHYTHM] = uneven[w] > 0
        flags = tuple(flag for flag in Flag if raised[flag])
        windows.append(
            QualityWindow(start_s, end_s, round(float(sureness[part].mean()), 3), flags, window_leads)
        )
    return tuple(windows)


def _uneven_beats_s(fetal: Beats) -> Floats:
    """Sure beats whose interval is far from the one before."""
    if len(fetal.times_s) < 3:
        return np.empty(0)
    step = np.abs(np.diff(np.log(np.diff(fetal.times_s))))
    sure = fetal.confidence > SURE_BEAT
    both_shown = fetal.trusted[1:-1] & fetal.trusted[2:]
    return fetal.times_s[2:][(step > UNEVEN_STEP) & both_shown & sure[:-2] & sure[1:-1] & sure[2:]]
