"""Contractions on a toco trace, how often they come, and how each deceleration is timed against them."""

from bisect import bisect
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d, median_filter

from dsp.arrays import Floats
from dsp.errors import DspError, UnsuitableRecording
from dsp.patterns.series import bridged, in_rows, row_means
from dsp.patterns.types import Contraction, ContractionSource, DecelerationType, Event, EventKind
from dsp.result import RATE_HZ

SPIKE_S, SMOOTHING_S = 15, 5.0
MIN_RISE = 10.0
MIN_WIDTH_S = 25.0
MIN_APART_S = 60

# FIGO 2015
MAX_IN_10_MIN = 5
TACHYSYSTOLE_SPAN_S = 1800.0
LATE_ONSET_S = 20.0
LATE_NADIR_S = 15.0


def as_toco(toco: ArrayLike) -> Floats:
    """A copy with NaN wherever the input has None, a masked value or no finite number."""
    try:
        trace = np.array(toco, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise UnsuitableRecording(f"toco must be a series of numbers: {error}") from error
    if trace.ndim != 1:
        raise UnsuitableRecording(f"toco must be one series at {RATE_HZ} Hz, got shape {trace.shape}")
    trace[~np.isfinite(trace) | np.ma.getmask(toco)] = np.nan
    return trace


def as_source(source: ContractionSource | str | None) -> ContractionSource:
    """None stands for a contraction channel."""
    try:
        return ContractionSource(source or ContractionSource.CHANNEL)
    except ValueError as error:
        raise DspError(
            f"contraction_source must be {' or '.join(ContractionSource)}, got {source!r}"
        ) from error


def find_contractions(toco: ArrayLike) -> tuple[Contraction, ...]:
    """Find the contractions on a 4 Hz tocodynamometer or intrauterine pressure trace."""
    seconds = row_means(in_rows(as_toco(toco), RATE_HZ))
    if not np.isfinite(seconds).any():
        return ()
    smooth = gaussian_filter1d(median_filter(bridged(seconds), SPIKE_S, mode="nearest"), SMOOTHING_S)
    peaks, found = scipy.signal.find_peaks(
        smooth, prominence=MIN_RISE, width=MIN_WIDTH_S, distance=MIN_APART_S, wlen=301
    )
    _, _, starts, ends = scipy.signal.peak_widths(smooth, peaks, 0.85, wlen=301)
    return tuple(
        Contraction(round(start, 1), float(peak), round(end, 1), round(rise, 1))
        for start, peak, end, rise in zip(
            starts.tolist(), peaks, ends.tolist(), found["prominences"].tolist(), strict=True
        )
    )


def find_tachysystole(
    contractions: Sequence[Contraction], span_s: float = TACHYSYSTOLE_SPAN_S, above: float = MAX_IN_10_MIN
) -> tuple[Event, ...]:
    """Stretches with over `above` contractions in 10 min, averaged over `span_s`.

    An event's `peak_s` is the peak of the contraction that first made it too many.
    """
    needed = int(above * span_s / 600) + 1
    found: list[Event] = []
    for first, last in zip(contractions, contractions[needed - 1 :], strict=False):
        if last.peak_s - first.peak_s >= span_s:
            continue
        if found and first.start_s <= found[-1].end_s:
            found[-1] = replace(found[-1], end_s=last.end_s)
        else:
            found.append(Event(EventKind.TACHYSYSTOLE, first.start_s, last.end_s, last.peak_s))
    return tuple(found)


def contraction_of(fall: Event, contractions: Sequence[Contraction]) -> Contraction | None:
    """The last contraction to begin before the nadir of a deceleration, unless it was over by then."""
    at = bisect(contractions, fall.peak_s or fall.start_s, key=lambda contraction: contraction.start_s)
    return contractions[at - 1] if at and fall.start_s <= contractions[at - 1].end_s + LATE_ONSET_S else None


def deceleration_type(fall: Event, contractions: Sequence[Contraction]) -> DecelerationType:
    """Variable by its shape alone; early or late by its timing against its contraction."""
    if fall.shape == "abrupt":
        return DecelerationType.VARIABLE
    contraction = contraction_of(fall, contractions)
    if contraction is None or fall.peak_s is None:
        return DecelerationType.UNTYPED
    if fall.peak_s - contraction.peak_s > LATE_NADIR_S:
        return DecelerationType.LATE
    return DecelerationType.EARLY
