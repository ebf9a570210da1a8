"""The panels that `Recording.plot`, `Result.plot` and the commands' figures are made of."""

import re
from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dsp.arrays import Bools, Floats
from dsp.errors import DspError
from dsp.filters import bridge_gaps, highpass

STRIP_S = 10.0
WANDER_HZ = 1.0
NORMAL_BPM = (110, 160)
RATE_AXIS_BPM = (50, 210)  # as on CTG paper; it widens for a rate beyond
FETAL, MATERNAL, DOUBTFUL = "#0072b2", "#d55e00", "0.55"
WIDTH_IN, DPI = 14, 110
_TIME_UNITS = ((3 * 3600, 3600, "h"), (300, 60, "min"), (0, 1, "s"))  # from this length on, this unit
_BEAT_MARKS = {  # marker, colour, and height in the panel
    "trusted beat": ("v", FETAL, 0.95),
    "doubtful beat": ("x", DOUBTFUL, 0.95),
    "maternal beat": ("o", MATERNAL, 0.05),
    "reference beat": ("|", "black", 0.86),
}

Strip = tuple[float, float]


class NamedSamples(Protocol):
    """What a plot needs of a `Recording`."""

    fs: float
    n_samples: int
    names: tuple[str, ...]

    def read(self, start: int, stop: int) -> Floats: ...


def new_figure(height_in: float, *, pyplot: bool) -> Figure:
    """With `pyplot`, a figure that `plt.show()` and notebooks display; without, one to be saved."""
    if not pyplot:
        return Figure((WIDTH_IN, height_in), DPI, layout="constrained")
    from matplotlib import pyplot as plt

    return plt.figure(figsize=(WIDTH_IN, height_in), dpi=DPI, layout="constrained")


def strip_within(total_s: float, start_s: float, duration_s: float) -> Strip:
    if not 0 <= start_s < total_s:
        raise DspError(f"start_s must be from 0 to below {total_s:g} s, got {start_s:g}")
    if not duration_s > 0:
        raise DspError(f"duration_s must be positive, got {duration_s:g}")
    return start_s, min(start_s + duration_s, total_s)


def plot_recording(recording: NamedSamples, start_s: float = 0.0, duration_s: float = STRIP_S) -> Figure:
    strip = strip_within(recording.n_samples / recording.fs, start_s, duration_s)
    figure = new_figure(1.4 + 0.6 * len(recording.names), pyplot=True)
    axes = figure.subplots()
    draw_leads(axes, recording, range(len(recording.names)), strip, "Channels")
    axes.set_xlabel("time (s)")
    return figure


def read_strip(recording: NamedSamples, strip: Strip) -> tuple[Floats, Floats]:
    """Times in seconds, and channels x samples."""
    start, stop = (round(edge * recording.fs) for edge in strip)
    samples = recording.read(start, max(stop, start + 1))
    return (start + np.arange(samples.shape[1])) / recording.fs, samples


def draw_leads(axes: Axes, recording: NamedSamples, leads: Sequence[int], strip: Strip, title: str) -> None:
    times_s, samples = read_strip(recording, strip)
    samples = samples[list(leads)]
    level = highpass(bridge_gaps(samples), recording.fs, min(WANDER_HZ, recording.fs / 100))
    ranges_uv = np.ptp(level, axis=1)
    for row, lead in enumerate(np.where(np.isfinite(samples), level, np.nan)):
        axes.plot(times_s, lead / max(ranges_uv[row], 1.0) - row, color="0.15", linewidth=0.6)
    names = [re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", recording.names[k]) for k in leads]
    labels = [f"{name}\n{size:.0f} µV" for name, size in zip(names, ranges_uv, strict=True)]
    axes.set_yticks(-np.arange(len(leads)), labels, parse_math=False, fontsize=8)
    axes.set_title(f"{title}, without baseline wander, each scaled to its range", loc="left")
    axes.set_xlim(strip)
    axes.ticklabel_format(axis="x", useOffset=False)


def draw_fetal_ecg(
    axes: Axes, pieces: Sequence[tuple[Floats, Floats]], beats_s: Mapping[str, Floats], strip: Strip
) -> None:
    """`pieces` are (times, microvolts); `beats_s` is keyed by the legend's labels."""
    for times_s, fetal_uv in pieces:
        axes.plot(times_s, fetal_uv, color=FETAL, linewidth=0.7)
    for label, times_s in beats_s.items():
        marker, colour, height = _BEAT_MARKS[label]
        near = times_s[(times_s >= strip[0]) & (times_s <= strip[1])]
        where = axes.get_xaxis_transform()
        axes.plot(near, np.full(len(near), height), marker, color=colour, ms=5, transform=where, label=label)
    axes.margins(y=0.3)
    axes.set_title("Extracted fetal ECG" if pieces else "Beats (the waveforms were not kept)", loc="left")
    axes.set(xlim=strip, xlabel="time (s)", ylabel="µV")
    axes.ticklabel_format(axis="x", useOffset=False)
    legend_above(axes)


def draw_rates(axes: Axes, fhr_bpm: Floats, mhr_bpm: Floats, rate_hz: float, strip: Strip) -> None:
    duration_s = len(fhr_bpm) / rate_hz
    unit_s, _ = _time_unit(duration_s)
    times = np.arange(len(fhr_bpm)) / rate_hz / unit_s
    axes.axhspan(*NORMAL_BPM, color="0.93", label=f"{NORMAL_BPM[0]} to {NORMAL_BPM[1]} bpm")
    axes.axvspan(*np.divide(strip, unit_s), color="gold", alpha=0.3, label="the strip above")
    axes.plot(times, mhr_bpm, color=MATERNAL, linewidth=0.8, label="mother")
    axes.plot(times, fhr_bpm, color=FETAL, linewidth=1.1, label="fetus")
    if not np.isfinite(fhr_bpm).any():
        axes.text(0.5, 0.55, "No fetal rate can be trusted", transform=axes.transAxes, ha="center", size=13)
    rates = np.concatenate([fhr_bpm, mhr_bpm])
    low, high = np.nanmin([*rates - 5, RATE_AXIS_BPM[0]]), np.nanmax([*rates + 5, RATE_AXIS_BPM[1]])
    axes.set_title("Heart rate, left blank where it cannot be trusted", loc="left")
    axes.set(xlim=(0, duration_s / unit_s), ylim=(low, high), ylabel="bpm")
    axes.grid(alpha=0.3)
    legend_above(axes)


def draw_quality(axes: Axes, ends_s: Floats, scores: Floats, raised: Mapping[str, Bools]) -> None:
    """Each window's score, and below it a row for each flag."""
    unit_s, unit = _time_unit(ends_s[-1])
    edges = np.insert(ends_s, 0, 0) / unit_s
    axes.stairs(0.8 * scores - 0.4, edges, baseline=-0.4, fill=True, color="#009e73")
    for row, where in enumerate(raised.values(), 1):
        axes.stairs(0.8 * where - row - 0.4, edges, baseline=-row - 0.4, fill=True, color=DOUBTFUL)
    labels = ["quality", *(flag.replace("_", " ") for flag in raised)]
    axes.set_yticks(-np.arange(len(labels)), labels, fontsize=8)
    axes.set(xlim=(0, edges[-1]), ylim=(0.5 - len(labels), 0.5), xlabel=f"time ({unit})")


def legend_above(axes: Axes) -> None:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, borderaxespad=0, fontsize=9)


def _time_unit(duration_s: float) -> tuple[int, str]:
    return next((size, name) for least, size, name in _TIME_UNITS if round(duration_s) >= least)
