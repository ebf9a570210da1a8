"""The averaged beat with its marks."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from dsp.morphology.types import MorphologyWindow
from dsp.report.page import BASELINE, INK, MUTED, RULE, SHADE, SMALL_PT, ReportPage

TICK_MS = 100
INTERVALS = (
    ("PR", "p_onset", "qrs_onset", 0),
    ("QRS", "qrs_onset", "qrs_end", 0),
    ("QT", "qrs_onset", "t_end", 1),
)
PEAKS = {"p_peak": "P", "r_peak": "R", "t_peak": "T"}
BRACKET_MM = 4.0  # the height of each of two rows of intervals beneath the beat


def draw_beat(
    page: ReportPage, window: MorphologyWindow, left: float, top: float, right: float, bottom: float
) -> None:
    uv = np.array(window.beat_uv)
    ms = window.beat_start_ms + 1000 * np.arange(len(uv)) / (window.beat_fs_hz or 1)
    floor = bottom - 2 * BRACKET_MM - 2

    def x(at_ms: float) -> float:
        return float(np.interp(at_ms, ms[[0, -1]], [left, right]))

    span_uv = [uv.min(), max(uv.max(), uv.min() + 1)]
    y_mm = np.interp(uv, span_uv, [floor, top + 4])
    for tick in MaxNLocator(4, steps=[1, 2, 5]).tick_values(*span_uv):
        if span_uv[0] <= tick <= span_uv[1]:
            y = float(np.interp(tick, span_uv, [floor, top + 4]))
            page.rules([(left, y, right, y)], SHADE if tick else RULE, 0.4)
            page.text(left - 1, y + 0.8, f"{tick:zg}", SMALL_PT, MUTED, ha="right")
    for tick in np.arange(np.ceil(ms[0] / TICK_MS) * TICK_MS, ms[-1], TICK_MS):
        page.rules([(x(tick), top, x(tick), bottom)], SHADE, 0.4)
        page.text(x(tick), bottom + 3, f"{tick:zg}", SMALL_PT, MUTED, ha="center")
    page.text(left - 1, top + 1, "µV", SMALL_PT, MUTED, ha="right")
    page.text(left - 1, bottom + 3, "ms", SMALL_PT, MUTED, ha="right")
    page.curve(np.linspace(left, right, len(uv)), y_mm, INK, 0.9)

    marks = window.marks_ms
    for name, letter in PEAKS.items():
        if name in marks:
            page.text(
                x(marks[name]),
                float(np.interp(marks[name], ms, y_mm)) - 1.5,
                letter,
                color=BASELINE,
                ha="center",
            )
    for label, first, last, row in INTERVALS:
        if first in marks and last in marks:
            start, end, y = x(marks[first]), x(marks[last]), floor + (row + 1) * BRACKET_MM + 1
            page.rules([(start, y, end, y)], BASELINE, 0.8)
            page.rules([(start, top + 4, start, y), (end, top + 4, end, y)], BASELINE, 0.3)
            page.text((start + end) / 2, y - 0.8, label, SMALL_PT, BASELINE, ha="center")
