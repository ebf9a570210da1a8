"""The trace on CTG paper, true to size. A clinician's eye is trained on these scales."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Floats
from dsp.errors import DspError
from dsp.patterns import EventKind, Pattern
from dsp.patterns.reference import NORMAL_RATE_BPM
from dsp.patterns.series import runs
from dsp.report.figures import elapsed
from dsp.report.header import ReportHeader
from dsp.report.page import BASELINE, INK, MOTHER, MUTED, RISE, SHADE, SMALL_PT, WARNING, ReportPage
from dsp.result import RATE_HZ, Result

LEFT_MM, WIDTH_MM = 28.0, 240.0
STRIP_TOPS_MM = (22.5, 112.5)
FINE, BOLD, NORMAL_BAND, OFF_SCALE = "#f3c9c0", "#dd9485", "#f0f7ee", "#e67700"
BAR_MM = 2.6
OFF_SCALE_S = 10.0  # more than this beyond the paper calls for the wider scale
BARS = {
    EventKind.ACCELERATION: ("A", RISE, 0),
    EventKind.DECELERATION: ("D", WARNING, 0),
    EventKind.BRADYCARDIA: ("bradycardia", WARNING, 1),
    EventKind.TACHYCARDIA: ("tachycardia", WARNING, 1),
    EventKind.SINUSOIDAL: ("sinusoidal", WARNING, 2),
    EventKind.IRREGULAR_RHYTHM: ("irregular", OFF_SCALE, 2),
}


@dataclass(frozen=True)
class Paper:
    """The European paper, unless changed."""

    cm_per_min: int = 1
    bpm_per_cm: int = 20
    lowest_bpm: int = 50
    highest_bpm: int = 210

    @property
    def strip_s(self) -> float:
        return WIDTH_MM / 10 / self.cm_per_min * 60

    @property
    def height_mm(self) -> float:
        return (self.highest_bpm - self.lowest_bpm) / self.bpm_per_cm * 10

    def count_pages(self, duration_s: float) -> int:
        return max(math.ceil(duration_s / self.strip_s / len(STRIP_TOPS_MM)), 1)


def choose_paper(cm_per_min: int, fhr_bpm: Floats) -> Paper:
    """The American vertical scale goes with 3 cm/min, and with a trace that the European would cut off."""
    if cm_per_min not in (1, 2, 3):
        raise DspError(f"cm_per_min must be 1, 2 or 3, got {cm_per_min!r}")
    paper = Paper(cm_per_min)
    beyond_s = np.sum((fhr_bpm < paper.lowest_bpm) | (fhr_bpm > paper.highest_bpm)) / RATE_HZ
    wide = cm_per_min == 3 or beyond_s > OFF_SCALE_S
    return replace(paper, bpm_per_cm=30, lowest_bpm=30, highest_bpm=240) if wide else paper


@dataclass(frozen=True)
class _Strip:
    page: ReportPage
    paper: Paper
    start_s: float
    top: float

    @property
    def end_s(self) -> float:
        return self.start_s + self.paper.strip_s

    @property
    def bottom(self) -> float:
        return self.top + self.paper.height_mm

    def x(self, time_s: float) -> float:
        return LEFT_MM + min(max((time_s - self.start_s) / self.paper.strip_s, 0), 1) * WIDTH_MM

    def y(self, bpm: float) -> float:
        return self.bottom - (bpm - self.paper.lowest_bpm) / self.paper.bpm_per_cm * 10


def draw_trace(
    page: ReportPage, number: int, paper: Paper, result: Result, pattern: Pattern, about: ReportHeader
) -> None:
    """Page `number` of the trace, from 0."""
    for k, top in enumerate(STRIP_TOPS_MM):
        strip = _Strip(page, paper, (number * len(STRIP_TOPS_MM) + k) * paper.strip_s, top)
        if k and strip.start_s >= result.duration_s:
            break
        _grid(strip, about)
        _events(strip, pattern, about)
        baseline = np.array(pattern.baseline_series_bpm, dtype=np.float64)
        _series(strip, baseline, pattern.baseline_step_s, BASELINE, 0.5, linestyle="--")
        _series(strip, result.mhr_bpm, 1 / RATE_HZ, MOTHER, 0.4)
        _series(strip, result.fhr_bpm, 1 / RATE_HZ, INK, 0.55)
    _legend(page, paper)


def _grid(strip: _Strip, about: ReportHeader) -> None:
    page, paper, right = strip.page, strip.paper, LEFT_MM + WIDTH_MM
    page.boxes([(LEFT_MM, strip.y(NORMAL_RATE_BPM[1]), right, strip.y(NORMAL_RATE_BPM[0]))], NORMAL_BAND)
    fine_s = 10 if paper.cm_per_min == 3 else 30
    labelled = range(60 if paper.bpm_per_cm == 20 else 30, paper.highest_bpm + 1, paper.bpm_per_cm)
    for step_s, levels, color in (
        (fine_s, range(paper.lowest_bpm, paper.highest_bpm + 1, 10), FINE),
        (60, labelled, BOLD),
    ):
        times_s = np.arange(strip.start_s, strip.end_s + 1, step_s)
        across = [(LEFT_MM, strip.y(bpm), right, strip.y(bpm)) for bpm in levels]
        page.rules([(strip.x(t), strip.top, strip.x(t), strip.bottom) for t in times_s] + across, color, 0.3)
    for bpm in labelled:
        page.text(LEFT_MM - 1.5, strip.y(bpm) + 0.8, str(bpm), SMALL_PT, MUTED, ha="right")
        page.text(right + 1.5, strip.y(bpm) + 0.8, str(bpm), SMALL_PT, MUTED)
    page.text(
        LEFT_MM - 8,
        (strip.top + strip.bottom) / 2,
        "bpm",
        SMALL_PT,
        MUTED,
        rotation=90,
        ha="right",
        va="center",
    )
    for time_s in np.linspace(strip.start_s, strip.end_s, 5):
        clock = about.clock(time_s)
        label = elapsed(time_s) + (f" ({clock})" if clock else "")
        page.text(strip.x(time_s), strip.bottom + 3, label, SMALL_PT, MUTED, ha="center")


def _events(strip: _Strip, pattern: Pattern, about: ReportHeader) -> None:
    page, gaps = strip.page, []
    for event in pattern.events:
        left, right = strip.x(event.start_s), strip.x(event.end_s)
        if right <= left:
            continue
        if event.kind is EventKind.SIGNAL_LOSS:
            gaps.append((left, strip.top, right, strip.bottom))
        elif event.kind in BARS:
            label, color, row = BARS[event.kind]
            top = strip.top + row * BAR_MM
            page.rules([(left, top + BAR_MM, right, top + BAR_MM)], color, 1.5)
            page.text(
                (left + right) / 2, top + BAR_MM - 0.6, label, SMALL_PT - 1, color, ha="center", weight="bold"
            )
    page.boxes(gaps, SHADE)
    for alert in about.alerts or ():
        if strip.start_s < alert.met_at_s <= strip.end_s:
            page.text(strip.x(alert.met_at_s), strip.top - 0.5, "▼", color=WARNING, ha="center")
    if strip.start_s < pattern.duration_s < strip.end_s:
        end = strip.x(pattern.duration_s)
        page.rules([(end, strip.top, end, strip.bottom)], INK, 0.6)
        page.text(end + 1, strip.bottom - 1.5, "end", SMALL_PT)


def _series(
    strip: _Strip, bpm: Floats, step_s: float, color: str, width_pt: float, linestyle: str = "-"
) -> None:
    first = round(strip.start_s / step_s)
    shown = bpm[first : round(strip.end_s / step_s)]
    x = LEFT_MM + (np.arange(len(shown)) + 0.5) * step_s / strip.paper.strip_s * WIDTH_MM
    beyond = (shown < strip.paper.lowest_bpm) | (shown > strip.paper.highest_bpm)
    y = np.interp(shown, (strip.paper.lowest_bpm, strip.paper.highest_bpm), (strip.bottom, strip.top))
    strip.page.curve(x, np.where(beyond, np.nan, y), color, width_pt, linestyle=linestyle)
    strip.page.rules([(x[a] - 0.2, y[a], x[b - 1] + 0.2, y[a]) for a, b in runs(beyond)], OFF_SCALE, 2.0)


def _legend(page: ReportPage, paper: Paper) -> None:
    entries = (
        (0, f"{paper.cm_per_min} cm/min, {paper.bpm_per_cm} bpm/cm when printed at 100 %", INK),
        (62, "— fetus", INK),
        (76, "— mother", MOTHER),
        (93, "- - baseline", BASELINE),
        (111, "A acceleration", RISE),
        (134, "D deceleration", WARNING),
        (157, "▼ alert", WARNING),
        (171, "— off the scale", OFF_SCALE),
        (195, "grey: no trustworthy fetal rate", MUTED),
    )
    for x, text, color in entries:
        page.text(LEFT_MM + x, 200, text, SMALL_PT, color)
