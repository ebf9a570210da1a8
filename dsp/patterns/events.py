"""Accelerations, decelerations, and baselines outside the normal range."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d

from dsp.arrays import Floats
from dsp.patterns.reference import NORMAL_RATE_BPM
from dsp.patterns.series import MINUTE, bridged, close_gaps, runs
from dsp.patterns.types import Event, EventKind
from dsp.result import RATE_HZ

# NICHD 2008
EVENT_BPM, EVENT_S = 15.0, 15.0
PRETERM_WEEKS, PRETERM_BPM, PRETERM_S = 32.0, 10.0, 10.0
ABRUPT_WITHIN_S = 30.0
PROLONGED_S = 120.0
OUTSIDE_RANGE_S = 600.0  # FIGO 2015

SMOOTHING_S = 1.0  # one odd beat is no peak
AT_BASELINE_BPM = 3.0  # an event starts and ends this near the baseline
LONGEST_GAP_S = 30.0  # an event is not followed across more missing signal than this
NADIR_SHARE = 0.9  # of the depth: on a flat bottom the very lowest sample falls anywhere
REPORTED_GAP_S = 5.0


def find_excursions(
    rate: Floats, baseline: Floats, gestational_weeks: float | None
) -> tuple[tuple[Event, ...], tuple[Event, ...]]:
    """Accelerations and decelerations. An unknown gestational age is taken as 32 weeks or more."""
    known = np.isfinite(rate)
    smooth = gaussian_filter1d(bridged(rate), SMOOTHING_S * RATE_HZ, mode="nearest")
    offset = np.where(close_gaps(known, int(LONGEST_GAP_S * RATE_HZ)), smooth - baseline, 0.0)
    preterm = gestational_weeks is not None and gestational_weeks < PRETERM_WEEKS
    rise = (PRETERM_BPM, PRETERM_S) if preterm else (EVENT_BPM, EVENT_S)

    def find(kind: EventKind, away: Floats, least_bpm: float, least_s: float) -> Iterator[Event]:
        for start, stop in _departures(away, least_bpm):
            seen = known[start:stop]
            height = np.where(seen, away[start:stop], 0.0)
            peak = int(np.argmax(height))
            if stop - start < least_s * RATE_HZ or seen.sum() < least_s * RATE_HZ * 2 / 3:
                continue
            if height[peak] >= least_bpm:
                yield Event(
                    kind,
                    start / RATE_HZ,
                    stop / RATE_HZ,
                    peak_s=(start + peak) / RATE_HZ,
                    peak_bpm=round(float(smooth[start + peak]), 1),
                    amplitude_bpm=round(float(height[peak]), 1),
                    shape=_shape(kind, height),
                )

    return (
        tuple(find(EventKind.ACCELERATION, offset, *rise)),
        tuple(find(EventKind.DECELERATION, -offset, EVENT_BPM, EVENT_S)),
    )


def _departures(away: Floats, least_bpm: float) -> Iterator[tuple[int, int]]:
    """Stretches off the baseline, cut where the rate all but returns between two peaks."""
    for start, stop in runs(away > AT_BASELINE_BPM).tolist():
        peaks = runs(away[start:stop] >= least_bpm) + start
        if len(peaks):
            dips = (
                left + int(np.argmin(away[left:right])) for (_, left), (right, _) in pairwise(peaks.tolist())
            )
            yield from pairwise([start, *(dip for dip in dips if away[dip] < least_bpm / 3), stop])


def _shape(kind: EventKind, height: Floats) -> str | None:
    if len(height) >= PROLONGED_S * RATE_HZ:
        return "prolonged"
    if kind is EventKind.ACCELERATION:
        return None
    to_nadir_s = np.argmax(height >= NADIR_SHARE * height.max()) / RATE_HZ
    return "abrupt" if to_nadir_s < ABRUPT_WITHIN_S else "gradual"


def find_outside_range(kind: EventKind, rate: Floats, baseline: Floats) -> tuple[Event, ...]:
    """Bradycardia or tachycardia: a baseline outside the normal range for over 10 min, mostly seen."""
    low = kind is EventKind.BRADYCARDIA
    level = np.rint(baseline)
    outside = level < NORMAL_RATE_BPM[0] if low else level > NORMAL_RATE_BPM[1]
    found = []
    for start, stop in runs(close_gaps(outside & np.isfinite(rate), 2 * MINUTE)).tolist():
        seen_s = np.isfinite(rate[start:stop]).sum() / RATE_HZ
        if stop - start > OUTSIDE_RANGE_S * RATE_HZ and seen_s >= OUTSIDE_RANGE_S / 2:
            peak = start + int((np.argmin if low else np.argmax)(baseline[start:stop]))
            found.append(Event(kind, start / RATE_HZ, stop / RATE_HZ, peak / RATE_HZ, float(level[peak])))
    return tuple(found)


def find_signal_gaps(rate: Floats) -> tuple[Event, ...]:
    return tuple(
        Event(EventKind.SIGNAL_LOSS, start / RATE_HZ, stop / RATE_HZ)
        for start, stop in runs(np.isnan(rate)).tolist()
        if stop - start >= REPORTED_GAP_S * RATE_HZ
    )
