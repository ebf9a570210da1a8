"""CTG paper, true to size. A clinician's eye is trained on these scales."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Floats
from dsp.errors import DspError
from dsp.report.page import ReportPage
from dsp.result import RATE_HZ

LEFT_MM, WIDTH_MM = 28.0, 240.0
STRIP_TOPS_MM = (22.5, 112.5)
FINE, BOLD, NORMAL_BAND, OFF_SCALE = "#f3c9c0", "#dd9485", "#f0f7ee", "#e67700"
OFF_SCALE_S = 10.0  # more than this beyond the paper calls for the wider scale


@dataclass(frozen=True)
class Paper:
    """The European paper, unless changed.

    `origin_s` is the time at the left edge of the first strip. With contractions, a page has one strip.
    """

    cm_per_min: int = 1
    bpm_per_cm: int = 20
    lowest_bpm: int = 50
    highest_bpm: int = 210
    origin_s: float = 0.0
    strips_per_page: int = len(STRIP_TOPS_MM)

    @property
    def strip_s(self) -> float:
        return WIDTH_MM / 10 / self.cm_per_min * 60

    @property
    def height_mm(self) -> float:
        return (self.highest_bpm - self.lowest_bpm) / self.bpm_per_cm * 10

    def count_pages(self, duration_s: float) -> int:
        return max(math.ceil((duration_s - self.origin_s) / self.strip_s / self.strips_per_page), 1)


def choose_paper(cm_per_min: int, fhr_bpm: Floats) -> Paper:
    """The American vertical scale goes with 3 cm/min, and with a trace that the European would cut off."""
    if cm_per_min not in (1, 2, 3):
        raise DspError(f"cm_per_min must be 1, 2 or 3, got {cm_per_min!r}")
    paper = Paper(cm_per_min)
    beyond_s = np.sum((fhr_bpm < paper.lowest_bpm) | (fhr_bpm > paper.highest_bpm)) / RATE_HZ
    wide = cm_per_min == 3 or beyond_s > OFF_SCALE_S
    return replace(paper, bpm_per_cm=30, lowest_bpm=30, highest_bpm=240) if wide else paper


@dataclass(frozen=True)
class PaperStrip:
    """One page's width of paper. It turns seconds and bpm into millimetres."""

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

    def holds(self, time_s: float) -> bool:
        return self.start_s <= time_s < self.end_s

    def x(self, time_s: float) -> float:
        return LEFT_MM + min(max((time_s - self.start_s) / self.paper.strip_s, 0), 1) * WIDTH_MM

    def y(self, bpm: float) -> float:
        return self.bottom - (bpm - self.paper.lowest_bpm) / self.paper.bpm_per_cm * 10

    def cut(self, series: Floats, step_s: float) -> tuple[Floats, Floats]:
        """Of a series that starts at time 0: where its values on this strip go, and those values."""
        first = max(round(self.start_s / step_s), 0)
        shown = series[first : round(self.end_s / step_s)]
        times_s = (first + np.arange(len(shown)) + 0.5) * step_s
        return LEFT_MM + (times_s - self.start_s) / self.paper.strip_s * WIDTH_MM, shown

    def rule_time(self, top: float, bottom: float) -> None:
        """The vertical lines: bold ones each minute."""
        for step_s, color in ((10 if self.paper.cm_per_min == 3 else 30, FINE), (60, BOLD)):
            times_s = np.arange(self.start_s, self.end_s + 1, step_s)
            self.page.rules([(self.x(t), top, self.x(t), bottom) for t in times_s], color, 0.3)
