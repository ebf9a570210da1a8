"""What an analysis returns. Unknown is NaN in arrays and None elsewhere, never a stand-in value."""

import statistics
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from enum import StrEnum
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.errors import DspError
from dsp.morphology.types import MorphologyWindow

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

RATE_HZ = 4  # the grid of every heart-rate series, as on a CTG monitor
QUALITY_WINDOW_S = 10.0
WAVEFORM_HZ = 500.0


class Flag(StrEnum):
    """Why a window deserves attention, the most pressing first."""

    MISSING_DATA = "missing_data"
    LEAD_OFF = "lead_off"
    SATURATION = "saturation"
    MOTION = "motion"
    MAINS = "mains"
    NO_MATERNAL_BEATS = "no_maternal_beats"
    RATES_COINCIDE = "rates_coincide"
    WEAK_FETAL_SIGNAL = "weak_fetal_signal"
    IRREGULAR_RHYTHM = "irregular_rhythm"
    SECOND_FETAL_HEART = "second_fetal_heart"

    @property
    def advice(self) -> str:
        """What the wearer can do about it."""
        return _ADVICE[self]

    hint = advice  # its name in the JSON answers


_ADVICE = {
    Flag.MISSING_DATA: "Some of the signal did not arrive. Keep the phone close to the patch.",
    Flag.LEAD_OFF: "The patch has lost contact. Press the patch down.",
    Flag.SATURATION: "The signal is overloaded. Press the patch down and keep it still.",
    Flag.MOTION: "Movement is hiding the signal. Sit still for a minute.",
    Flag.MAINS: "There is electrical interference. Move away from chargers and cables.",
    Flag.NO_MATERNAL_BEATS: "Your own heartbeat cannot be seen. Check that the patch is on bare skin.",
    Flag.RATES_COINCIDE: (
        "Your heartbeat and the baby's are hard to tell apart. Sit still and keep recording."
    ),
    Flag.WEAK_FETAL_SIGNAL: (
        "The baby's heartbeat cannot be picked up clearly. Lie on your side or move the patch. "
        "If this goes on, or you are worried, call your midwife or doctor."
    ),
    Flag.IRREGULAR_RHYTHM: "Some beats look uneven. Keep recording, and tell your midwife or doctor.",
    Flag.SECOND_FETAL_HEART: (
        "There may be a second baby's heartbeat. Only one is followed. Tell your midwife or doctor."
    ),
}


@dataclass(frozen=True)
class LeadQuality:
    """One abdominal lead in one window. `beat_energy_cv` is the spread of maternal beat energies."""

    name: str
    maternal_snr_db: float | None
    fetal_snr_db: float | None
    beat_energy_cv: float | None
    flags: tuple[Flag, ...] = ()


@dataclass(frozen=True)
class QualityWindow:
    """`QUALITY_WINDOW_S` seconds, on a grid from time 0. `score` runs from 0 (useless) to 1."""

    start_s: float
    end_s: float
    score: float
    flags: tuple[Flag, ...]
    leads: tuple[LeadQuality, ...]


@dataclass(frozen=True)
class Waveforms:
    """The extracted fetal ECG and the maternal estimate, one lead each, at `WAVEFORM_HZ`."""

    start_s: float
    fetal_uv: Floats
    maternal_uv: Floats
    fs: float = WAVEFORM_HZ

    def __repr__(self) -> str:
        return f"Waveforms({len(self.fetal_uv) / self.fs:g} s from {self.start_s:g} s at {self.fs:g} Hz)"

    def fetal_between(self, start_s: float, end_s: float) -> tuple[Floats, Floats]:
        """Times in seconds, and the fetal ECG at each."""
        first, stop = (max(round((edge - self.start_s) * self.fs), 0) for edge in (start_s, end_s))
        fetal_uv = self.fetal_uv[first:stop]
        return self.start_s + (first + np.arange(len(fetal_uv))) / self.fs, fetal_uv


@dataclass(frozen=True)
class Result:
    """One method's reading of one recording. Times are seconds from its first sample.

    A confidence is the probability that its beat is real. `fetal_accepted` marks the beats that the
    shown rate rests on; only those feed morphology and beat-to-beat figures. The rates are sampled at
    `RATE_HZ` from time 0 and have `ceil(duration_s * RATE_HZ)` values.
    """

    method: str
    params: Mapping[str, Any]
    algorithm_version: int
    duration_s: float
    fetal_beats_s: Floats
    fetal_confidence: Floats
    fetal_accepted: Bools
    maternal_beats_s: Floats
    maternal_confidence: Floats
    fhr_bpm: Floats
    mhr_bpm: Floats
    quality: tuple[QualityWindow, ...]
    morphology: tuple[MorphologyWindow, ...] = ()
    waveforms: Waveforms | None = None
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        shown = self.fhr_bpm[np.isfinite(self.fhr_bpm)]
        rate = "no trusted fetal rate"
        if len(shown):
            rate = (
                f"median {np.median(shown):.0f} bpm, shown {len(shown) / len(self.fhr_bpm):.0%} of the time"
            )
        return f"Result({self.method}, {self.duration_s:g} s, {len(self.fetal_beats_s)} fetal beats, {rate})"

    @property
    def flagged_s(self) -> dict[Flag, float]:
        """For how long each flag that occurs was raised, the most pressing first."""
        seconds = {
            flag: sum(window.end_s - window.start_s for window in self.quality if flag in window.flags)
            for flag in Flag
        }
        return {flag: total for flag, total in seconds.items() if total}

    def to_frame(self, table: Literal["rates", "beats", "quality", "morphology"] = "rates") -> "DataFrame":
        """One part of the result as a pandas table.

        Parameters
        ----------
        table
            "rates" has a row every 0.25 s, "beats" one for each beat of either heart, "quality" one for
            each 10 s window with a column for each flag, and "morphology" one for each averaged beat.

        Returns
        -------
        pandas.DataFrame
            NaN where a value is unknown.

        Raises
        ------
        DspError
            If `table` is none of these.

        Examples
        --------
        >>> result = dsp.analyze(dsp.simulate(20, 500).recording)
        >>> list(result.to_frame("rates"))
        ['time_s', 'fhr_bpm', 'mhr_bpm']
        >>> result.to_frame("quality").end_s.tolist()
        [10.0, 20.0]
        """
        from pandas import DataFrame

        if table not in _TABLES:
            raise DspError(f"table must be one of {', '.join(_TABLES)}, got {table!r}")
        return DataFrame(_TABLES[table](self))

    def plot(self, start_s: float | None = None, duration_s: float = 10.0) -> "Figure":
        """Draw a strip of the fetal ECG above the rates and quality of the whole recording.

        Parameters
        ----------
        start_s
            Where the strip starts. By default at a window of median quality, so as not to flatter.
        duration_s
            Its length.

        Returns
        -------
        matplotlib.figure.Figure
            Show it with `matplotlib.pyplot.show()`, or save it with its `savefig`.

        Raises
        ------
        DspError
            If the strip lies outside the recording.

        Examples
        --------
        >>> figure = dsp.analyze(dsp.simulate(20, 500).recording).plot()
        >>> figure.savefig("result.png")
        """
        from dsp import plotting

        start_s = typical_start_s(self, duration_s) if start_s is None else start_s
        strip = plotting.strip_within(self.duration_s, start_s, duration_s)
        heights_in = panel_heights_in(self)
        figure = plotting.new_figure(sum(heights_in) + 2, pyplot=True)
        figure.suptitle(f"Method {self.method}. Not a certified medical device.", parse_math=False)
        pieces = [self.waveforms] if self.waveforms else []
        draw_result(figure.subplots(3, height_ratios=heights_in), self, pieces, strip)
        return figure


def typical_start_s(result: Result, duration_s: float) -> float:
    """The start of a strip of `duration_s` at a window of median quality."""
    middle = statistics.median_low(window.score for window in result.quality)
    start_s = next(window.start_s for window in result.quality if window.score == middle)
    return max(0.0, min(start_s, result.duration_s - duration_s))


def panel_heights_in(result: Result) -> list[float]:
    return [1.7, 3.0, 0.4 + 0.2 * len(result.flagged_s)]


def draw_result(
    panels: Sequence["Axes"],
    result: Result,
    pieces: Iterable[Waveforms],
    strip: tuple[float, float],
    reference_s: Floats | None = None,
) -> None:
    """Fill three panels: the fetal ECG in `strip`, the rates, and the quality."""
    from dsp import plotting

    beats_s = {
        "trusted beat": result.fetal_beats_s[result.fetal_accepted],
        "doubtful beat": result.fetal_beats_s[~result.fetal_accepted],
        "maternal beat": result.maternal_beats_s,
    }
    if reference_s is not None:
        beats_s["reference beat"] = reference_s
    quality = _quality_columns(result)
    raised = {str(flag): quality[flag] for flag in result.flagged_s}
    plotting.draw_fetal_ecg(panels[0], [piece.fetal_between(*strip) for piece in pieces], beats_s, strip)
    plotting.draw_rates(panels[1], result.fhr_bpm, result.mhr_bpm, RATE_HZ, strip)
    plotting.draw_quality(panels[2], quality["end_s"], quality["score"], raised)


def _rate_columns(result: Result) -> dict[str, Any]:
    times_s = np.arange(len(result.fhr_bpm)) / RATE_HZ
    return {"time_s": times_s, "fhr_bpm": result.fhr_bpm, "mhr_bpm": result.mhr_bpm}


def _beat_columns(result: Result) -> dict[str, Any]:
    """`accepted` is False for the mother: only fetal beats feed the shown fetal rate."""
    counts = len(result.fetal_beats_s), len(result.maternal_beats_s)
    columns = {
        "time_s": np.concatenate([result.fetal_beats_s, result.maternal_beats_s]),
        "heart": np.repeat(["fetal", "maternal"], counts),
        "confidence": np.concatenate([result.fetal_confidence, result.maternal_confidence]),
        "accepted": np.concatenate([result.fetal_accepted, np.zeros(counts[1], bool)]),
    }
    order = np.argsort(columns["time_s"], kind="stable")
    return {name: values[order] for name, values in columns.items()}


def _quality_columns(result: Result) -> dict[str, Any]:
    windows = result.quality
    figures = {name: np.array([getattr(w, name) for w in windows]) for name in ("start_s", "end_s", "score")}
    return figures | {flag.value: np.array([flag in w.flags for w in windows], bool) for flag in Flag}


def _morphology_columns(result: Result) -> dict[str, Any]:
    numbers: dict[Any, type] = {float: float, int: int, float | None: float}
    return {
        field.name: np.array([getattr(w, field.name) for w in result.morphology], numbers[field.type])
        for field in fields(MorphologyWindow)
        if field.type in numbers and not field.name.startswith("beat_")
    }


_TABLES = {
    "rates": _rate_columns,
    "beats": _beat_columns,
    "quality": _quality_columns,
    "morphology": _morphology_columns,
}
