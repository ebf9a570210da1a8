"""Accelerations, decelerations, and baselines outside the normal range."""

from bisect import bisect
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import binary_propagation, gaussian_filter1d, median_filter

from dsp.arrays import Floats
from dsp.patterns.reference import NORMAL_RATE_BPM, PATHOLOGICAL_BELOW_BPM, TACHYARRHYTHMIA_BPM
from dsp.patterns.series import MINUTE, bridged, close_gaps, long_runs, runs
from dsp.patterns.types import Event, EventKind
from dsp.result import RATE_HZ

# NICHD 2008
EVENT_BPM, EVENT_S = 15.0, 15.0
PRETERM_WEEKS, PRETERM_BPM, PRETERM_S = 32.0, 10.0, 10.0
ABRUPT_WITHIN_S = 30.0
PROLONGED_S = 120.0
OUTSIDE_RANGE_S = 600.0  # FIGO 2015

SPIKE_S = 7.0  # a running median this long removes odd beats and leaves an event's height
AT_BASELINE_BPM = 3.0  # an event starts and ends this near the baseline
LONGEST_GAP_S = 30.0  # an event is not followed across more missing signal than this
MIN_SOLID = 0.75  # of the least duration: seen, and at half the least height or more
NADIR_SHARE = 0.9  # of the depth: on a flat bottom the very lowest sample falls anywhere
DESCENT_SEEN = 0.75  # of the time from onset to nadir lies between leaving the baseline and that depth
REPORTED_GAP_S = 5.0

# Obstetricians pass over a brief peak that does not stand out from the fast variation (ripple) around it.
SURROUNDINGS = 5 * MINUTE  # to either side
RIPPLE_S = 4.0  # what is faster than this is ripple
STANDS_OUT = 12.0  # the area asked of such a peak: this many times the median ripple, for the least duration
AMONG_DECELERATIONS = 0.1  # the share of the surroundings that must be down before rises are doubted too
# A rise that adjoins a clearly larger deceleration is its shoulder, which does not reassure.
SHOULDER_WITHIN_S, SHOULDER_RATIO = 10.0, 1.5
ONSET_WITHIN = 15 * RATE_HZ  # the lower half of a rise must be seen this soon before its upper half
RETURN_WITHIN = 60 * MINUTE  # a rise from a low baseline to one held this recently is a return
RACING, UNFINISHED_HIGH = (
    45 * RATE_HZ,
    4 * MINUTE,
)  # over 200 and over 160 bpm: just under what raises an alert
RACING_RISE_BPM = 40.0  # a smaller rise to over 200 bpm is an acceleration from a high baseline
GAP_IN_FALL_S = 15.0  # a shorter gap cannot hide much of a fall


@dataclass(frozen=True)
class _Trace:
    """`offset` from the baseline is 0 in long gaps, and `ripple` NaN in all gaps."""

    smooth: Floats
    baseline: Floats
    offset: Floats
    ripple: Floats


def find_excursions(
    rate: Floats, baseline: Floats, gestational_weeks: float | None
) -> tuple[tuple[Event, ...], tuple[Event, ...]]:
    """Rises of an acceleration's size, which `is_acceleration` sifts, and decelerations.

    An unknown gestational age is taken as 32 weeks or more.
    """
    filled = bridged(rate)
    smooth = median_filter(filled, int(SPIKE_S * RATE_HZ) | 1, mode="nearest")
    offset = np.where(close_gaps(np.isfinite(rate), int(LONGEST_GAP_S * RATE_HZ)), smooth - baseline, 0.0)
    trace = _Trace(smooth, baseline, offset, np.abs(rate - gaussian_filter1d(filled, RIPPLE_S * RATE_HZ)))
    preterm = gestational_weeks is not None and gestational_weeks < PRETERM_WEEKS
    rises = _find(
        trace, EventKind.ACCELERATION, *((PRETERM_BPM, PRETERM_S) if preterm else (EVENT_BPM, EVENT_S))
    )
    low = rate < PATHOLOGICAL_BELOW_BPM
    falls = tuple(
        replace(
            fall, low_s=int(low[round(fall.start_s * RATE_HZ) : round(fall.end_s * RATE_HZ)].sum()) / RATE_HZ
        )
        for fall in _find(trace, EventKind.DECELERATION, EVENT_BPM, EVENT_S)
    )
    return tuple(rise for rise in rises if not _is_shoulder(rise, falls)), falls


def _find(trace: _Trace, kind: EventKind, least_bpm: float, least_s: float) -> Iterator[Event]:
    sign, least = 1 if kind is EventKind.ACCELERATION else -1, least_s * RATE_HZ
    for start, stop in runs(sign * trace.offset > AT_BASELINE_BPM).tolist():
        if stop - start < least:
            continue
        # From the baseline's nearest point, or a step in the baseline would pass for an event.
        height = sign * trace.smooth[start:stop] - np.max(sign * trace.baseline[start:stop])
        height = np.where(np.isfinite(trace.ripple[start:stop]), np.round(np.maximum(height, 0), 1), 0.0)
        peak = int(np.argmax(height))
        if height[peak] < least_bpm or np.sum(height >= least_bpm / 2) < MIN_SOLID * least:
            continue
        around = slice(max(start - SURROUNDINGS, 0), stop + SURROUNDINGS)
        doubted = np.sum(height >= least_bpm) < least and (
            sign < 0 or np.mean(trace.offset[around] < -EVENT_BPM) > AMONG_DECELERATIONS
        )
        if doubted and height.sum() < STANDS_OUT * least * np.nanmedian(trace.ripple[around]):
            continue
        yield Event(
            kind,
            start / RATE_HZ,
            stop / RATE_HZ,
            peak_s=(start + peak) / RATE_HZ,
            peak_bpm=round(float(trace.smooth[start + peak]), 1),
            amplitude_bpm=float(height[peak]),
            shape=shape_of(kind, height),
        )


def is_acceleration(rise: Event, rate: Floats, baseline: Floats) -> bool:
    """Whether a rise was seen to begin and end, and is no tachyarrhythmia or return from a low rate."""
    start, stop = round(rise.start_s * RATE_HZ), round(rise.end_s * RATE_HZ)
    up = start + int(np.argmax(rate[start:stop] - baseline[start:stop] >= (rise.amplitude_bpm or 0) / 2))
    if stop == len(rate) or np.isnan(rate[max(up - ONSET_WITHIN, 0) : up]).all():
        return False
    if (rise.amplitude_bpm or 0) >= RACING_RISE_BPM and _races(rate[start:stop]):
        return False
    level_bpm = baseline[start:stop].min()
    if level_bpm >= NORMAL_RATE_BPM[0]:
        return True
    earlier_bpm = baseline[max(start - RETURN_WITHIN, 0) : stop].max()
    has_fallen = earlier_bpm - level_bpm >= EVENT_BPM and (rise.peak_bpm or 0) < earlier_bpm + EVENT_BPM
    return level_bpm >= PATHOLOGICAL_BELOW_BPM and not has_fallen


def find_sustained_highs(rate: Floats) -> tuple[Event, ...]:
    """Rates too fast for an acceleration, and a tachycardia that the end of the trace cuts short."""
    found = []
    high = close_gaps(rate > NORMAL_RATE_BPM[1], int(EVENT_S * RATE_HZ))
    for start, stop in long_runs(high, RACING).tolist():
        unfinished = stop - start >= UNFINISHED_HIGH and len(rate) - stop <= EVENT_S * RATE_HZ
        if unfinished or _races(rate[start:stop]):
            peak_bpm = round(float(np.nanquantile(rate[start:stop], 0.9)), 1)
            found.append(Event(EventKind.TACHYCARDIA, start / RATE_HZ, stop / RATE_HZ, peak_bpm=peak_bpm))
    return tuple(found)


def _races(rate: Floats) -> bool:
    return bool(np.count_nonzero(rate > TACHYARRHYTHMIA_BPM) >= RACING)


def _is_shoulder(rise: Event, falls: tuple[Event, ...]) -> bool:
    after = bisect(falls, rise.start_s, key=lambda fall: fall.start_s)
    return any(
        max(fall.start_s - rise.end_s, rise.start_s - fall.end_s) < SHOULDER_WITHIN_S
        and (fall.amplitude_bpm or 0) > SHOULDER_RATIO * (rise.amplitude_bpm or 0)
        for fall in falls[max(after - 1, 0) : after + 1]
    )


def shape_of(kind: EventKind, height: Floats) -> str | None:
    """`height` is the event's distance from the baseline at each of its samples."""
    if len(height) >= PROLONGED_S * RATE_HZ:
        return "prolonged"
    if kind is EventKind.ACCELERATION:
        return None
    to_nadir_s = np.argmax(height >= NADIR_SHARE * height.max()) / RATE_HZ / DESCENT_SEEN
    return "abrupt" if to_nadir_s < ABRUPT_WITHIN_S else "gradual"


def find_outside_range(kind: EventKind, rate: Floats, baseline: Floats) -> tuple[Event, ...]:
    """Bradycardia or tachycardia: a baseline outside the normal range for over 10 min, mostly seen."""
    low = kind is EventKind.BRADYCARDIA
    level = np.rint(baseline)
    both = np.stack([level, rate])
    outside, rate_outside = both < NORMAL_RATE_BPM[0] if low else both > NORMAL_RATE_BPM[1]
    # The baseline takes a moment to follow a sudden change; the rate itself dates it.
    outside = binary_propagation(outside, mask=outside | rate_outside)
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


def find_gaps_in_falls(gaps: tuple[Event, ...], rate: Floats, baseline: Floats) -> tuple[Event, ...]:
    """The gaps that began while the rate was a deceleration's depth down and not yet recovering.

    Each gets the last rate seen as `peak_bpm`, and its distance from the baseline as `amplitude_bpm`.
    """
    found = []
    for gap in gaps:
        start = round(gap.start_s * RATE_HZ)
        before = rate[max(start - 10 * RATE_HZ, 0) : start]
        before = before[np.isfinite(before)]
        if gap.duration_s < GAP_IN_FALL_S or len(before) < 3 * RATE_HZ:
            continue
        last_bpm = round(float(np.median(before[-3 * RATE_HZ :])), 1)
        depth_bpm = round(float(baseline[start]) - last_bpm, 1)
        if depth_bpm >= EVENT_BPM and last_bpm <= np.median(before) + AT_BASELINE_BPM:
            found.append(replace(gap, peak_bpm=last_bpm, amplitude_bpm=depth_bpm))
    return tuple(found)
