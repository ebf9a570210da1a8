"""The figures of `fecg analyze` and `fecg denoise`."""

import statistics
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cli.analysis.findings import Findings
from cli.analysis.spool import WaveformSpool
from cli.errors import CommandError
from cli.terminal import printable
from dsp.arrays import Floats
from dsp.export.exportable import DISCLAIMER
from dsp.filters import bridge_gaps, highpass
from dsp.recording import LeadRole, Recording
from dsp.result import RATE_HZ, Result

SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
STRIP_S = 10.0
MAX_LEADS = 8
WANDER_HZ = 1.0
NORMAL_BPM = (110, 160)
RATE_AXIS_BPM = (50, 210)  # as on CTG paper; it widens for a rate beyond
FETAL, MATERNAL, DOUBTFUL = "#0072b2", "#d55e00", "0.55"
_WIDTH_IN, _DPI = 14, 110
_TIME_UNITS = ((3 * 3600, 3600, "h"), (300, 60, "min"), (0, 1, "s"))  # from this length on, this unit


def check_plot_path(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise CommandError(f"--plot must end in one of {', '.join(SUFFIXES)}, got {path.name!r}")


def analysis_figure(findings: Findings, spool: WaveformSpool, from_s: float | None) -> Figure:
    """Ten seconds of the leads and the extracted ECG, above the rates and flags of the whole recording."""
    recording, result = findings.recording, findings.result
    start_s = max(
        0.0, min(_typical_start_s(result) if from_s is None else from_s, result.duration_s - STRIP_S)
    )
    strip = start_s, start_s + STRIP_S
    leads = recording.channels(LeadRole.ABDOMINAL)
    heights = [0.8 + 0.55 * min(len(leads), MAX_LEADS), 1.7, 3, 0.4 + 0.2 * len(findings.result.flagged_s)]
    figure = Figure((_WIDTH_IN, sum(heights) + 2), _DPI, layout="constrained")
    lead_axes, fetal_axes, rate_axes, flag_axes = figure.subplots(4, height_ratios=heights)
    figure.suptitle(f"{printable(findings.name)}, method {result.method}. {DISCLAIMER}", parse_math=False)

    _draw_leads(lead_axes, recording, leads, strip)
    _draw_fetal(fetal_axes, findings, spool, strip)
    unit_s, unit = next((size, name) for least, size, name in _TIME_UNITS if result.duration_s >= least)
    _draw_rates(rate_axes, result, unit_s, strip)
    _draw_flags(flag_axes, findings, unit_s)
    flag_axes.set_xlabel(f"time ({unit})")
    return figure


def _typical_start_s(result: Result) -> float:
    middle = statistics.median_low(window.score for window in result.quality)
    return next(window.start_s for window in result.quality if window.score == middle)


def _strip(recording: Recording, span_s: tuple[float, float]) -> tuple[Floats, Floats]:
    start, stop = (round(edge * recording.fs) for edge in span_s)
    samples = recording.read(start, stop)
    return (start + np.arange(samples.shape[1])) / recording.fs, samples


def _draw_leads(axes: Axes, recording: Recording, leads: list[int], strip: tuple[float, float]) -> None:
    shown = leads[:MAX_LEADS]
    times_s, samples = _strip(recording, strip)
    level = highpass(bridge_gaps(samples[shown]), recording.fs, WANDER_HZ)
    ranges_uv = np.ptp(level, axis=1)
    for row, lead in enumerate(np.where(np.isfinite(samples[shown]), level, np.nan)):
        axes.plot(times_s, lead / max(ranges_uv[row], 1.0) - row, color="0.15", linewidth=0.6)
    labels = [
        f"{printable(recording.names[k])}\n{size:.0f} µV" for k, size in zip(shown, ranges_uv, strict=True)
    ]
    axes.set_yticks(-np.arange(len(shown)), labels, parse_math=False, fontsize=8)
    some = f" (the first {len(shown)} of {len(leads)})" if len(shown) < len(leads) else ""
    axes.set_title(f"Abdominal leads{some}, without wander, each scaled to its range", loc="left")
    axes.set_xlim(strip)
    axes.ticklabel_format(axis="x", useOffset=False)


def _draw_fetal(axes: Axes, findings: Findings, spool: WaveformSpool, strip: tuple[float, float]) -> None:
    def within(times_s: Floats) -> np.ndarray:
        return (times_s >= strip[0]) & (times_s <= strip[1])

    for piece in spool.pieces(*strip):
        times_s = piece.start_s + np.arange(len(piece.fetal_uv)) / piece.fs
        axes.plot(times_s[within(times_s)], piece.fetal_uv[within(times_s)], color=FETAL, linewidth=0.7)
    result = findings.result
    marks = [
        ("trusted beat", result.fetal_beats_s[result.fetal_accepted], "v", FETAL, 0.95),
        ("doubtful beat", result.fetal_beats_s[~result.fetal_accepted], "x", DOUBTFUL, 0.95),
        ("maternal beat", result.maternal_beats_s, "o", MATERNAL, 0.05),
    ]
    if findings.comparison:
        marks.append(("reference beat", findings.comparison.reference_s, "|", "black", 0.86))
    for label, beats_s, marker, colour, height in marks:
        near = beats_s[within(beats_s)]
        where = axes.get_xaxis_transform()
        axes.plot(near, np.full(len(near), height), marker, color=colour, ms=5, transform=where, label=label)
    axes.margins(y=0.3)
    axes.set_title("Extracted fetal ECG", loc="left")
    axes.set(xlim=strip, xlabel="time (s)", ylabel="µV")
    axes.ticklabel_format(axis="x", useOffset=False)
    _legend_above(axes)


def _draw_rates(axes: Axes, result: Result, unit_s: float, strip: tuple[float, float]) -> None:
    times = np.arange(len(result.fhr_bpm)) / RATE_HZ / unit_s
    axes.axhspan(*NORMAL_BPM, color="0.93", label=f"{NORMAL_BPM[0]} to {NORMAL_BPM[1]} bpm")
    axes.axvspan(*np.divide(strip, unit_s), color="gold", alpha=0.3, label="the strip above")
    axes.plot(times, result.mhr_bpm, color=MATERNAL, linewidth=0.8, label="mother")
    axes.plot(times, result.fhr_bpm, color=FETAL, linewidth=1.1, label="fetus")
    if not np.isfinite(result.fhr_bpm).any():
        axes.text(0.5, 0.55, "No fetal rate can be trusted", transform=axes.transAxes, ha="center", size=13)
    rates = np.concatenate([result.fhr_bpm, result.mhr_bpm])
    low, high = np.nanmin([*rates - 5, RATE_AXIS_BPM[0]]), np.nanmax([*rates + 5, RATE_AXIS_BPM[1]])
    axes.set_title("Heart rate, left blank where it cannot be trusted", loc="left")
    axes.set(xlim=(0, result.duration_s / unit_s), ylim=(low, high), ylabel="bpm")
    axes.grid(alpha=0.3)
    _legend_above(axes)


def _draw_flags(axes: Axes, findings: Findings, unit_s: float) -> None:
    windows, flags = findings.result.quality, list(findings.result.flagged_s)
    edges = np.array([0, *(window.end_s for window in windows)]) / unit_s
    scores = np.array([window.score for window in windows])
    axes.stairs(0.8 * scores - 0.4, edges, baseline=-0.4, fill=True, color="#009e73")
    for row, flag in enumerate(flags, 1):
        raised = np.array([flag in window.flags for window in windows])
        axes.stairs(0.8 * raised - row - 0.4, edges, baseline=-row - 0.4, fill=True, color=DOUBTFUL)
    axes.set_yticks(
        -np.arange(len(flags) + 1), ["quality", *(flag.replace("_", " ") for flag in flags)], fontsize=8
    )
    axes.set(xlim=(0, edges[-1]), ylim=(-len(flags) - 0.5, 0.5))


def _legend_above(axes: Axes) -> None:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, borderaxespad=0, fontsize=9)


def denoising_figure(before: Recording, after: Recording, title: str) -> Figure:
    """The first ten seconds of each lead, as recorded and denoised."""
    (times_s, recorded), (_, cleaned) = (_strip(recording, (0, STRIP_S)) for recording in (before, after))
    count = min(before.n_channels, MAX_LEADS)
    figure = Figure((_WIDTH_IN, 1 + 1.8 * count), _DPI, layout="constrained")
    panels = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    for axes, name, old, new in zip(panels, before.names, recorded, cleaned, strict=False):
        offset_uv = np.median(bridge_gaps(old - new))
        axes.plot(times_s, old - offset_uv, color=DOUBTFUL, linewidth=0.6, label="recorded, less its offset")
        axes.plot(times_s, new, color=FETAL, linewidth=0.8, label="denoised")
        axes.set_ylabel(f"{printable(name)} (µV)", parse_math=False)
    _legend_above(panels[0])
    panels[-1].set(xlabel="time (s)", xlim=(0, times_s[-1]))
    figure.suptitle(printable(title), parse_math=False)
    return figure
