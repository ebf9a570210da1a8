"""Contractions on a toco trace, how often they come, and how each deceleration is timed against them."""

import warnings
from bisect import bisect
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d, median_filter

from dsp.arrays import Floats
from dsp.errors import DspError, UnsuitableRecording
from dsp.patterns.series import bridged, in_rows, row_means
from dsp.patterns.types import Contraction, ContractionSource, DecelerationType, Event, EventKind, Pattern
from dsp.result import RATE_HZ

SPIKE_S, SMOOTHING_S = 5, 7.0  # coughs and breathing are faster than these
RESTING_WITHIN_S = 90  # a rise is measured from the resting level this near its peak, on the higher side
MIN_APART_S = 45
MIN_RISE = 16.0  # mmHg, or a monitor's units
MIN_WIDTH_S = 20.0  # at half its rise
MIN_OVER_NOISE = 4.0  # times the mean distance between the trace and its smoothed form
MIN_SEEN = 0.5  # of a contraction
EDGE_SHARE = 0.2  # of its rise is left where a contraction starts and ends
MIN_COUNTED_S = 600.0  # of contraction signal, before their frequency is given

# FIGO 2015
MAX_IN_10_MIN = 5
TACHYSYSTOLE_SPAN_S = 1800.0
PROLONGED_S = 180.0

FOLLOWS_WITHIN_S = 20.0  # a deceleration may begin this long after its contraction has ended
COINCIDENT_S = 15.0  # a nadir this near the peak is with the contraction; a later one is late
SHALLOW_BPM = 40.0  # "early" reassures, so a deeper deceleration is not called that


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
    """Find the contractions on a tocodynamometer or intrauterine pressure trace.

    A contraction is a hump that is high and wide enough and stands out from the noise about it.
    It starts and ends where a fifth of its rise is left.

    Parameters
    ----------
    toco : array_like
        At 4 Hz, in mmHg or a monitor's units of 0 to 100. NaN or None is no signal.

    Returns
    -------
    tuple of Contraction
        In order of time, without overlap. Times are seconds from the first value.

    Raises
    ------
    UnsuitableRecording
        If `toco` is not one series of numbers.

    Examples
    --------
    >>> time_s = np.arange(2400) / 4
    >>> [each.peak_s for each in find_contractions(10 + 50 * np.sin(np.pi * time_s / 300) ** 8)]
    [150.0, 450.0]
    """
    seconds = row_means(in_rows(as_toco(toco), RATE_HZ))
    known = np.isfinite(seconds)
    if not known.any():
        return ()
    raw = bridged(seconds)
    smooth = gaussian_filter1d(median_filter(raw, SPIKE_S, mode="nearest"), SMOOTHING_S)
    found: list[Contraction] = []
    for peak, rise, start_s, end_s in _humps(smooth):
        around = slice(max(peak - RESTING_WITHIN_S, 0), peak + RESTING_WITHIN_S)
        noise = np.abs(raw[around] - smooth[around]).mean()
        if rise >= MIN_OVER_NOISE * noise and known[int(start_s) : int(end_s) + 1].mean() >= MIN_SEEN:
            if found and start_s < found[-1].end_s:
                last = int(found[-1].peak_s)
                start_s = float(last + np.argmin(smooth[last:peak]))
                found[-1] = replace(found[-1], end_s=start_s)
            found.append(Contraction(round(start_s, 1), float(peak), round(end_s, 1), round(rise, 1)))
    return tuple(found)


def _humps(smooth: Floats) -> Iterator[tuple[int, float, float, float]]:
    """The peak, rise, start and end of each hump of a 1 Hz trace that is high and wide enough."""
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "some peaks have a prominence of 0"
        )  # plateaus wider than the reach
        peaks, shape = scipy.signal.find_peaks(
            smooth,
            prominence=MIN_RISE,
            width=MIN_WIDTH_S,
            distance=MIN_APART_S,
            wlen=2 * RESTING_WITHIN_S + 1,
        )
    bases = shape["prominences"], shape["left_bases"], shape["right_bases"]
    _, _, starts_s, ends_s = scipy.signal.peak_widths(smooth, peaks, 1 - EDGE_SHARE, bases)
    return zip(peaks.tolist(), shape["prominences"].tolist(), starts_s.tolist(), ends_s.tolist(), strict=True)


def with_contractions(
    pattern: Pattern, toco: ArrayLike | None, given: Iterable[Contraction] | None, source: ContractionSource
) -> Pattern:
    """`pattern` with the contractions that are `given`, or else those of `toco`, and typed decelerations."""
    trace = None if toco is None else as_toco(toco)[: round(pattern.duration_s * RATE_HZ)]
    if given is None and trace is not None:
        if _is_live(trace):
            given = find_contractions(trace)
        else:
            why = "The contraction trace is missing or flat throughout."
            pattern = replace(pattern, reasons=pattern.reasons | {"contractions": why})
    if given is not None:
        found = tuple(sorted(given, key=lambda contraction: contraction.peak_s))
        seen_s = pattern.duration_s if trace is None else float(np.isfinite(trace).sum()) / RATE_HZ
        pattern = replace(
            pattern,
            contractions=found,
            contraction_source=source,
            contractions_per_10_min=round(600 * len(found) / seen_s, 1) if seen_s >= MIN_COUNTED_S else None,
            tachysystole=find_tachysystole(found),
        )
    falls = (
        replace(fall, type=deceleration_type(fall, pattern.contractions)) for fall in pattern.decelerations
    )
    return replace(pattern, decelerations=tuple(falls))


def _is_live(toco: Floats) -> bool:
    known = toco[np.isfinite(toco)]
    return bool(len(known) and np.ptp(known) > 0)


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
    return (
        contractions[at - 1] if at and fall.start_s <= contractions[at - 1].end_s + FOLLOWS_WITHIN_S else None
    )


def deceleration_type(fall: Event, contractions: Sequence[Contraction]) -> DecelerationType:
    """Variable by its shape alone; early or late by its timing against its contraction."""
    if fall.shape == "abrupt":
        return DecelerationType.VARIABLE
    contraction = contraction_of(fall, contractions)
    if contraction is None or fall.peak_s is None or fall.duration_s > PROLONGED_S:
        return DecelerationType.UNTYPED
    # The lowest sample of a broad trough falls anywhere in it, so it is averaged with the middle.
    lag_s = (fall.peak_s + (fall.start_s + fall.end_s) / 2) / 2 - contraction.peak_s
    if lag_s > COINCIDENT_S:
        return DecelerationType.LATE
    if lag_s >= -COINCIDENT_S and (fall.amplitude_bpm or 0) < SHALLOW_BPM:
        return DecelerationType.EARLY
    return DecelerationType.UNTYPED
