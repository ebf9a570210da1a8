"""The first page: what was found, and how far to trust it."""

from collections.abc import Sequence

import numpy as np

from dsp.patterns import Pattern
from dsp.patterns.reference import NORMAL_RATE_BPM
from dsp.patterns.series import in_rows, row_quantiles
from dsp.report.beat import draw_beat
from dsp.report.figures import Row, beat_rows, moment, quality_rows, rate_rows, shown_window
from dsp.report.header import ReportHeader
from dsp.report.page import (
    BODY_PT,
    COLUMN_MM,
    INK,
    LEFT_MM,
    MOTHER,
    MUTED,
    RIGHT_MM,
    RULE,
    SECOND_COLUMN_MM,
    SMALL_PT,
    WARNING,
    ReportPage,
)
from dsp.report.paper import NORMAL_BAND
from dsp.report.verdict import draw_verdict
from dsp.result import Result

VALUE_MM, REMARK_MM = 34.0, 68.0  # from the column's left edge
ROW_MM = 4.5
BEAT_HEIGHT_MM = 42.0
OVERVIEW_BOTTOM_MM, OVERVIEW_HEIGHT_MM = 195.0, 50.0  # it is lower where the tables need the room
MIN_OVERVIEW_MM = 15.0
OVERVIEW_BPM = (40.0, 240.0)
OVERVIEW_POINTS = 1500
LIMITS = "The Dawes-Redman criteria as a whole are not applied."
VALUE_LETTERS = 19  # a longer value pushes its remark to the next line


def draw_summary(page: ReportPage, result: Result, pattern: Pattern, about: ReportHeader) -> None:
    top = draw_verdict(page, pattern, about) + 3
    y = _table(page, LEFT_MM, page.heading(LEFT_MM, top, COLUMN_MM, "Heart rate"), rate_rows(result, pattern))
    left_end = page.paragraph(LEFT_MM, y, COLUMN_MM, LIMITS, SMALL_PT, MUTED)
    right_end = _beat(
        page, result, about, page.heading(SECOND_COLUMN_MM, top, COLUMN_MM, "Averaged fetal beat")
    )
    y, x = min((left_end, LEFT_MM), (right_end, SECOND_COLUMN_MM))
    y = _table(
        page, x, page.heading(x, y + 3, COLUMN_MM, "Quality and method"), quality_rows(result, pattern)
    )
    _overview(page, result, about, max(y, left_end, right_end) + 5)


def _table(page: ReportPage, x: float, y: float, rows: Sequence[Row]) -> float:
    for k, row in enumerate(rows):
        remark = (
            "As above."
            if k and row.remark and row.remark == rows[k - 1].remark and row.value == rows[k - 1].value
            else row.remark
        )
        page.text(x, y, row.label)
        page.text(
            x + VALUE_MM,
            y,
            row.value,
            color=WARNING if row.unusual else INK,
            weight="bold" if row.unusual else "normal",
        )
        y += 3.2 if remark and len(row.value) > VALUE_LETTERS else 0
        below = page.paragraph(x + REMARK_MM, y, COLUMN_MM - REMARK_MM, remark, SMALL_PT, MUTED, 4)
        y = max(y + ROW_MM, below + 1)
    return y


def _beat(page: ReportPage, result: Result, about: ReportHeader, y: float) -> float:
    x, window = SECOND_COLUMN_MM, shown_window(result.morphology)
    if window is None or not window.beat_uv:
        why = next(iter(window.reasons.values()), "") if window else "Morphology was not measured."
        return page.paragraph(x, y, COLUMN_MM, f"No beat could be averaged. {why}", BODY_PT) + 2
    page.text(
        x,
        y - 1,
        f"{window.n_beats} beats from {moment(window.start_s, about)} to {moment(window.end_s, about)}. "
        "± is one standard deviation due to noise. T/QRS is not validated on the abdomen.",
        SMALL_PT - 0.7,
        MUTED,
    )
    draw_beat(page, window, x + 8, y + 2, x + COLUMN_MM, y + BEAT_HEIGHT_MM)
    return _table(
        page, x, y + BEAT_HEIGHT_MM + 8, beat_rows(window, result.morphology, about.gestational_weeks)
    )


def _overview(page: ReportPage, result: Result, about: ReportHeader, free_from: float) -> None:
    left, bottom = LEFT_MM + 8, OVERVIEW_BOTTOM_MM
    top = max(bottom - OVERVIEW_HEIGHT_MM, free_from)
    if bottom - top < MIN_OVERVIEW_MM:
        return
    page.text(LEFT_MM, top - 2, "Whole recording", weight="bold")
    page.text(
        LEFT_MM + 29,
        top - 2,
        "Fetus black, mother purple. Not to CTG scale: read patterns on the pages that follow.",
        SMALL_PT,
        MUTED,
    )
    upper, lower = np.interp(NORMAL_RATE_BPM[::-1], OVERVIEW_BPM, (bottom, top))
    page.boxes([(left, upper, RIGHT_MM, lower)], NORMAL_BAND)
    page.rules([(left, top, RIGHT_MM, top), (left, bottom, RIGHT_MM, bottom)], RULE, 0.4)
    for bpm in (60, *NORMAL_RATE_BPM, 210):
        page.text(
            left - 1,
            float(np.interp(bpm, OVERVIEW_BPM, (bottom, top))) + 0.8,
            f"{bpm:g}",
            SMALL_PT,
            MUTED,
            ha="right",
        )
    for share, side in ((0, "left"), (0.25, "center"), (0.5, "center"), (0.75, "center"), (1, "right")):
        page.text(
            left + share * (RIGHT_MM - left),
            bottom + 3,
            moment(share * result.duration_s, about),
            SMALL_PT,
            MUTED,
            ha=side,
        )
    for rate, color in ((result.mhr_bpm, MOTHER), (result.fhr_bpm, INK)):
        if len(rate):
            # Each point's lowest and highest value, so that no deceleration is averaged away.
            width = -(-len(rate) // OVERVIEW_POINTS)
            extremes = row_quantiles(in_rows(rate, width), (0, 1), width / 2).T.ravel()
            page.curve(
                np.linspace(left, RIGHT_MM, len(extremes)),
                np.interp(extremes, OVERVIEW_BPM, (bottom, top)),
                color,
                0.4,
            )
