"""From spectral levels to the electrical activity's envelope, and to its bursts, which are contractions."""

import math

import numpy as np
import scipy  # its submodules load on first use, which a short recording never reaches

from dsp.arrays import Bools, Floats
from dsp.patterns import Contraction
from dsp.patterns.series import bridged, row_means
from dsp.uterine.levels import FRAME_S, STEP_S

SPIKE_S = 22  # the running median's length; it removes a kick or a cough
SMOOTHING_S = 6.0
REST_SPAN_S, REST_PERCENTILE = 602, 30  # the resting level is that of the quieter part of ten minutes
MIN_PEAK = 1.9  # times the resting level
MIN_PROMINENCE = 1.8  # times the troughs beside it
ENOUGH_LEADS = 3  # fewer average out less noise, so both thresholds are raised: to 2.2 and 2.0 on one
MIN_WIDTH_S = 25  # at half of the prominence
MIN_APART_S = 60
REACH_S = 400  # within which a burst's troughs are sought
EDGE_HEIGHT = 0.8  # a burst starts and ends this share of its prominence below its peak
CREST_HEIGHT = 0.2  # the middle of this top share times the peak more steadily than the highest point
MAX_FLANK_S = 75  # from the peak to either end, where the activity trails off slowly
MIN_SEEN = 0.7  # of a burst
MOVEMENT_RISE = 1.8  # times the movement band's resting level; contractions raise it up to about 1.4 times
MIN_BAND_RATIO = 0.5  # of the uterine band's level to the movement band's; 0.9 or more without a high-pass
MIN_BAND_S = 30


def has_uterine_band(levels: Floats) -> Bools:
    """Whether each lead holds the band. A high-pass leaves it below the ECG's own level throughout."""
    ratios = (_despiked(ratio[np.isfinite(ratio)]) for ratio in (levels[..., 0] - levels[..., 1]).T)
    seconds = [STEP_S * np.sum(ratio > math.log(MIN_BAND_RATIO)) for ratio in ratios]
    return np.array(seconds) >= MIN_BAND_S


def envelope(levels: Floats) -> Floats:
    """The activity as a multiple of its resting level, the geometric mean over leads; NaN where unknown."""
    rises = np.column_stack([_lead_rise(lead) for lead in levels.transpose(1, 0, 2)])
    return np.exp(row_means(rises))


def find_bursts(activity: Floats, n_leads: int) -> tuple[Contraction, ...]:
    """The contractions on an `envelope`. Their amplitude is the peak less the resting level of 1."""
    known = np.isfinite(activity)
    if not known.any():
        return ()
    rise, reach = bridged(np.log(activity)), REACH_S // STEP_S
    strictness = max(ENOUGH_LEADS / n_leads, 1) ** (1 / 6)
    peaks, _ = scipy.signal.find_peaks(
        rise,
        height=strictness * math.log(MIN_PEAK),
        prominence=strictness * math.log(MIN_PROMINENCE),
        width=MIN_WIDTH_S / STEP_S,
        distance=MIN_APART_S / STEP_S,
        wlen=reach,
    )
    tops = np.exp(rise[peaks])
    _, _, starts, ends = scipy.signal.peak_widths(rise, peaks, EDGE_HEIGHT, wlen=reach)
    middles = np.mean(scipy.signal.peak_widths(rise, peaks, CREST_HEIGHT, wlen=reach)[2:], axis=0)
    for k in np.flatnonzero(starts[1:] < ends[:-1]):  # bursts that run into each other part at their trough
        ends[k] = starts[k + 1] = peaks[k] + np.argmin(rise[peaks[k] : peaks[k + 1]])
    flank = MAX_FLANK_S / STEP_S
    starts, ends = np.maximum(starts, peaks - flank), np.minimum(ends, peaks + flank)
    times_s = (STEP_S * np.column_stack([starts, np.clip(middles, starts, ends), ends])).round(1)
    return tuple(
        Contraction(start_s, peak_s, end_s, round(top - 1, 2))
        for (start_s, peak_s, end_s), peak, top in zip(times_s.tolist(), peaks, tops.tolist(), strict=True)
        if known[peak] and known[int(start_s / STEP_S) : int(end_s / STEP_S) + 1].mean() >= MIN_SEEN
    )


def _lead_rise(levels: Floats) -> Floats:
    """One lead's uterine level above its rest, with movement left out."""
    uterine, upper = (_above_rest(band) for band in levels.T)
    # A strong contraction leaks into the movement band too, but by less than half as many decibels.
    moving = (upper > math.log(MOVEMENT_RISE)) & (upper > uterine / 2)
    if not moving.any():
        return uterine
    moving = scipy.ndimage.binary_dilation(moving, iterations=FRAME_S // 2 // STEP_S)
    return _above_rest(np.where(moving, np.nan, levels[:, 0]))


def _above_rest(level: Floats) -> Floats:
    """Gaps are closed up for the filters, so that they count neither as rest nor as activity."""
    rise, known = np.full(len(level), np.nan), np.isfinite(level)
    if known.any():
        smooth = scipy.ndimage.gaussian_filter1d(_despiked(level[known].astype(float)), SMOOTHING_S / STEP_S)
        span = min(REST_SPAN_S // STEP_S, len(smooth))
        rise[known] = smooth - scipy.ndimage.percentile_filter(smooth, REST_PERCENTILE, span)
    return rise


def _despiked(level: Floats) -> Floats:
    return scipy.ndimage.median_filter(level, SPIKE_S // STEP_S) if len(level) > SPIKE_S // STEP_S else level
