"""The contraction trace, beneath the rate and on the same time axis."""

import numpy as np

from dsp.patterns import ContractionSource, Pattern
from dsp.patterns.series import runs
from dsp.report.page import INK, MUTED, SHADE, SMALL_PT, WARNING
from dsp.report.paper import BOLD, FINE, LEFT_MM, WIDTH_MM, PaperStrip
from dsp.result import RATE_HZ
from dsp.uterine import UterineActivity

GAP_MM, HEIGHT_MM = 10.0, 40.0  # CTG paper gives 4 cm to its 100 units
LINE_PT = 0.6


def draw_contractions(strip: PaperStrip, uterine: UterineActivity, pattern: Pattern) -> float:
    """Returns the panel's lower edge."""
    page, right = strip.page, LEFT_MM + WIDTH_MM
    top, bottom = strip.bottom + GAP_MM, strip.bottom + GAP_MM + HEIGHT_MM
    low, high = scale = uterine.scale
    unit = f" ({uterine.unit})" if uterine.unit else ""
    caution = ". Its height does not show a contraction's strength." * (
        uterine.source is ContractionSource.ELECTRICAL
    )
    page.text(LEFT_MM, top - 1.2, f"{uterine.label}{unit}{caution}", SMALL_PT, weight="bold")
    strip.rule_time(top, bottom)
    for k, value in enumerate(np.linspace(low, high, 5)):
        y = bottom - k * HEIGHT_MM / 4
        page.rules([(LEFT_MM, y, right, y)], FINE if k % 2 else BOLD, 0.3)
        page.text(LEFT_MM - 1.5, y + 0.8, f"{value:z.4g}", SMALL_PT, MUTED, ha="right")
        page.text(right + 1.5, y + 0.8, f"{value:z.4g}", SMALL_PT, MUTED)
    x, shown = strip.cut(uterine.trace, 1 / RATE_HZ)
    page.boxes([(x[a], top, x[b - 1], bottom) for a, b in runs(np.isnan(shown))], SHADE)
    page.curve(x, np.interp(shown, scale, (bottom, top)), INK, LINE_PT)
    for each in uterine.contractions:
        if strip.x(each.start_s) < strip.x(each.end_s):
            page.rules([(strip.x(each.start_s), top + 2.6, strip.x(each.end_s), top + 2.6)], MUTED, 1.5)
        if strip.holds(each.peak_s):
            page.text(strip.x(each.peak_s), top + 2, "C", SMALL_PT - 1, MUTED, ha="center", weight="bold")
    for event in pattern.tachysystole:
        if (left := strip.x(event.start_s)) < (end := strip.x(event.end_s)):
            page.rules([(left, top + 5.6, end, top + 5.6)], WARNING, 1.5)
            page.text((left + end) / 2, top + 5, "tachysystole", SMALL_PT - 1, WARNING, ha="center")
    return bottom
