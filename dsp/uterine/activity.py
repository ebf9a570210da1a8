"""A recording's contraction trace and contractions, or the reason why it has none."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats
from dsp.errors import UnsuitableRecording
from dsp.patterns import Contraction, ContractionSource, Pattern, assess_fhr
from dsp.recording import Recording
from dsp.result import RATE_HZ
from dsp.uterine.bursts import envelope, find_bursts, has_uterine_band
from dsp.uterine.channel import channel_contractions, channel_trace, is_connected
from dsp.uterine.levels import EHG_HZ, STEP_S, UTERINE_BAND_HZ, band_levels

MIN_DURATION_S = 600  # a shorter signal does not show the resting level
MONITOR_TOP = 130.0  # a CTG monitor's values reach 127, and its paper ends at 100
ELECTRICAL_UNIT = "times rest"
TOO_SHORT = "The uterus's electrical activity needs 10 minutes of signal to be judged."
FILTERED = "The recorder's high-pass filter has removed the uterus's electrical activity (0.25 to 1 Hz)."


@dataclass(frozen=True)
class UterineActivity:
    """The lower half of a CTG.

    Attributes
    ----------
    trace : numpy.ndarray
        At 4 Hz from `start_s`, NaN where it is unknown. Empty if there is no trace.
    contractions : tuple of Contraction
        Each with `start_s`, `peak_s` and `end_s`. Without a trace, empty means unknown, not none.
    source : ContractionSource or None
        "channel" or "electrical"; None if there is no trace.
    unit : str
        The channel's own, which may be empty. Electrical activity is a multiple of its resting level, which
        says nothing about pressure.
    reason : str or None
        Why there is no trace.
    start_s : float
        The time of the trace's first value.

    Examples
    --------
    >>> UterineActivity(reason="The belt was off.")
    UterineActivity(no trace: The belt was off.)
    """

    trace: Floats = field(default_factory=lambda: np.empty(0))
    contractions: tuple[Contraction, ...] = ()
    source: ContractionSource | None = None
    unit: str = ""
    reason: str | None = None
    start_s: float = 0.0

    def __repr__(self) -> str:
        if self.source is None:
            return f"UterineActivity(no trace: {self.reason})"
        minutes = len(self.trace) / RATE_HZ / 60
        return f"UterineActivity({len(self.contractions)} contractions in {minutes:.0f} min, {self.source})"

    @property
    def label(self) -> str:
        """What to write beside the trace."""
        if self.source is ContractionSource.ELECTRICAL:
            return "Uterine electrical activity, not pressure"
        return "Contraction channel" if self.source else "No contraction trace"

    @property
    def scale(self) -> tuple[float, float]:
        """The bottom and top of a plot: the usual ones, widened where the trace would be cut off."""
        usual, reach = (8.0, 8.0) if self.source is ContractionSource.ELECTRICAL else (100.0, MONITOR_TOP)
        if not np.isfinite(self.trace).any():
            return 0.0, usual
        low, high = np.nanpercentile(self.trace, (0.5, 99.5)).tolist()
        fits = -0.1 * usual <= low and 0.05 * usual <= high <= reach
        if high == low or (fits and self.unit.lower() != "kpa"):
            return 0.0, usual
        step = 10.0 ** math.floor(math.log10((high - low) / 2))
        return (0.0 if 0 <= low < high / 2 else math.floor(low / step) * step), math.ceil(high / step) * step

    def delayed(self, by_s: float) -> "UterineActivity":
        """The same with every time `by_s` later."""
        contractions = tuple(
            replace(c, start_s=c.start_s + by_s, peak_s=c.peak_s + by_s, end_s=c.end_s + by_s)
            for c in self.contractions
        )
        return replace(self, contractions=contractions, start_s=self.start_s + by_s)

    def assess(self, fhr_bpm: ArrayLike, **options: Any) -> Pattern:
        """`assess_fhr` of a rate that starts at time 0, read against these contractions."""
        if self.source is None:
            pattern = assess_fhr(fhr_bpm, **options)
            why = {"contractions": self.reason} if self.reason else {}
            return replace(pattern, reasons=pattern.reasons | why)
        toco = np.full(np.size(fhr_bpm), np.nan)
        toco[: len(self.trace)] = self.trace[: len(toco)]
        return assess_fhr(
            fhr_bpm, toco, contractions=self.contractions, contraction_source=self.source, **options
        )


def uterine_activity(recording: Recording) -> UterineActivity:
    """Find the contractions: on the contraction channel if there is one, or else on the abdominal leads.

    What the leads give is the uterus's electrical activity, not pressure. It tells when the uterus
    contracts, not how strongly. A long recording is read two minutes at a time.

    Parameters
    ----------
    recording : Recording
        With a TOCO, UC or IUP channel, or with ten minutes of at least one abdominal lead at 20 Hz or more.

    Returns
    -------
    UterineActivity
        `trace` and `contractions`, or the `reason` why there are none.

    Raises
    ------
    UnsuitableRecording
        If `recording` is not a `Recording`.

    Examples
    --------
    >>> seconds = np.arange(900 * 20) / 20
    >>> burst_uv = np.where(seconds % 300 // 60 == 2, 8, 1)  # the third minute of every five
    >>> slow, fast = np.random.default_rng(0).normal(size=(2, len(seconds)))
    >>> lead_uv = burst_uv * np.convolve(slow, np.hanning(20), "same") + 3 * fast
    >>> uterine_activity(Recording(lead_uv, 20))
    UterineActivity(3 contractions in 15 min, electrical)
    >>> uterine_activity(Recording(lead_uv[:6000], 20)).reason
    "The uterus's electrical activity needs 10 minutes of signal to be judged."
    """
    if not isinstance(recording, Recording):
        raise UnsuitableRecording(
            f"uterine_activity takes a Recording, got {type(recording).__name__}; "
            "use dsp.read(path) or dsp.Recording(samples_uv, fs)"
        )
    channel = recording.contraction_channel
    if channel is not None and is_connected(trace := channel_trace(channel, recording.duration_s)):
        return from_channel(trace, channel.unit)
    if recording.fs < EHG_HZ:
        return UterineActivity(
            reason=f"The uterus's electrical activity needs {EHG_HZ} samples a second, not {recording.fs:g}."
        )
    if (recording.highpass_hz or 0) >= UTERINE_BAND_HZ[1]:
        return UterineActivity(reason=FILTERED)
    if recording.duration_s < MIN_DURATION_S:
        return UterineActivity(reason=TOO_SHORT)
    activity = from_levels(band_levels(recording))
    return replace(activity, trace=activity.trace[: math.ceil(recording.duration_s * RATE_HZ)])


def from_channel(trace: Floats, unit: str) -> UterineActivity:
    """The activity that a connected channel's 4 Hz trace shows."""
    return UterineActivity(trace, channel_contractions(trace, unit), ContractionSource.CHANNEL, unit)


def from_levels(levels: Floats) -> UterineActivity:
    """The electrical activity that `band_levels` show."""
    if not levels.shape[1]:
        return UterineActivity(reason="There is no contraction signal and no abdominal lead.")
    # A tenth may be missing, so that a ten-minute recording with a few lost packets is still judged.
    seen_s = STEP_S * np.isfinite(levels[..., 0]).any(axis=1).sum()
    if STEP_S * len(levels) < MIN_DURATION_S or seen_s < 0.9 * MIN_DURATION_S:
        return UterineActivity(reason=TOO_SHORT)
    usable = has_uterine_band(levels)
    if not usable.any():
        return UterineActivity(reason=FILTERED)
    activity = envelope(levels[:, usable])
    positions = np.arange(len(activity) * STEP_S * RATE_HZ) / (STEP_S * RATE_HZ)
    trace = np.interp(positions, np.arange(len(activity)), activity).round(2)
    contractions = find_bursts(activity, int(usable.sum()))
    return UterineActivity(trace, contractions, ContractionSource.ELECTRICAL, ELECTRICAL_UNIT)
