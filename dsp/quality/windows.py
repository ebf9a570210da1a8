"""The score and flags of each quality window."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.quality.rates import ScoredBeats, rate_series
from dsp.result import QUALITY_WINDOW_S, RATE_HZ, Flag, LeadQuality, QualityWindow
from dsp.tracking.qrs import interval_changes

# One lead is enough to raise these for the window; the other flags of a lead need half of them.
CONTACT_FLAGS = (Flag.MISSING_DATA, Flag.LEAD_OFF, Flag.SATURATION)
WEAK_BELOW = 0.8  # share of a window with a fetal rate
NO_MOTHER_BELOW = 0.3  # and with a maternal one
COINCIDE_BPM = 5.0
COINCIDE_SHARE = 0.15
UNEVEN_STEP = 0.18  # change of log interval from one beat to the next that no sinus rhythm makes
SURE_BEAT, GUESS = 0.9, 0.4  # confidences
LIKELY_INTERVAL = 0.5  # a pause too doubtful to show as a rate may still be worth a flag


def grade_windows(
    leads: Sequence[tuple[LeadQuality, ...]],
    fetal: ScoredBeats,
    fhr_bpm: Floats,
    mhr_bpm: Floats,
    duration_s: float,
    second_heart: Bools | None = None,
) -> tuple[QualityWindow, ...]:
    """A window for each entry of `leads`. Its score is its mean confidence, with 0 where no rate is shown."""
    shown = np.isfinite(fhr_bpm)
    confidence = np.zeros(len(fhr_bpm))
    if shown.any():
        confidence = shown * np.interp(np.arange(len(shown)) / RATE_HZ, fetal.times_s, fetal.confidence)
    # Rates that coincide may be the very reason that none is shown, so withheld ones count, but no guess.
    found_bpm = rate_series(replace(fetal, soundness=1.0 * (fetal.confidence > GUESS)), duration_s)
    close = np.abs(found_bpm - mhr_bpm) <= COINCIDE_BPM
    window_of = np.arange(len(shown)) // round(QUALITY_WINDOW_S * RATE_HZ)

    def share(values: Floats | Bools) -> Floats:
        return np.bincount(window_of, values) / np.bincount(window_of)

    raised = {
        Flag.NO_MATERNAL_BEATS: share(np.isfinite(mhr_bpm)) < NO_MOTHER_BELOW,
        Flag.RATES_COINCIDE: share(close) >= COINCIDE_SHARE,
        Flag.WEAK_FETAL_SIGNAL: share(shown) < WEAK_BELOW,
        Flag.IRREGULAR_RHYTHM: np.isin(np.arange(len(leads)), _uneven_beats_s(fetal) // QUALITY_WINDOW_S),
        Flag.SECOND_FETAL_HEART: np.zeros(len(leads), bool) if second_heart is None else second_heart,
    }
    windows = []
    for w, (window_leads, score) in enumerate(zip(leads, share(confidence).round(3).tolist(), strict=True)):
        counts = Counter(flag for lead in window_leads for flag in lead.flags)
        flags = {
            flag for flag, count in counts.items() if flag in CONTACT_FLAGS or 2 * count >= len(window_leads)
        }
        # Where nothing was recorded, the advice for a faint heart would only mislead.
        unrecorded = all(
            lead.fetal_snr_db is None and set(lead.flags) & set(CONTACT_FLAGS) for lead in window_leads
        )
        flags |= {flag for flag in raised if raised[flag][w] and not unrecorded}
        start_s, end_s = w * QUALITY_WINDOW_S, min((w + 1) * QUALITY_WINDOW_S, duration_s)
        windows.append(
            QualityWindow(start_s, end_s, score, tuple(f for f in Flag if f in flags), window_leads)
        )
    return tuple(windows)


def _uneven_beats_s(fetal: ScoredBeats) -> Floats:
    """Sure beats whose interval is far from the one before."""
    if len(fetal.times_s) < 3:
        return np.empty(0)
    step = interval_changes(fetal.times_s)
    sure = fetal.confidence > SURE_BEAT
    both_likely = np.minimum(fetal.soundness[1:-1], fetal.soundness[2:]) > LIKELY_INTERVAL
    return fetal.times_s[2:][(step > UNEVEN_STEP) & both_likely & sure[:-2] & sure[1:-1] & sure[2:]]
