"""The top of the first page: the category with its reasons, the worst alerts, and the sign-off."""

from dsp.alerts import AlertKind, Episode, Severity
from dsp.patterns import Category, Pattern
from dsp.report.figures import moment
from dsp.report.header import ReportHeader, ReportSignOff
from dsp.report.page import (
    AMBER,
    BODY_PT,
    COLUMN_MM,
    INK,
    LEFT_MM,
    MUTED,
    RIGHT_MM,
    RISE,
    SECOND_COLUMN_MM,
    TOP_MM,
    WARNING,
    ReportPage,
    wrapped,
)

TITLE_PT = 14.0
LINE_MM = 3.9
REASON_LINES, ALERTS_SHOWN = 5, 3  # the list after the trace has the rest
SLOW_RATE_KINDS = (AlertKind.LOW_RATE, AlertKind.PROLONGED_DECELERATION)
CATEGORY_COLORS = {Category.PATHOLOGICAL: WARNING, Category.SUSPICIOUS: AMBER, Category.NORMAL: RISE}


def draw_verdict(page: ReportPage, pattern: Pattern, about: ReportHeader) -> float:
    """Returns the height at which the rest of the page may begin."""
    y = max(_category(page, pattern, about), _alerts(page, about))
    if about.sign_offs is None:
        return y
    if not about.sign_offs:
        page.text(LEFT_MM, y + 1, "Not signed off by a clinician.", weight="bold")
        return y + 1 + LINE_MM
    latest = about.sign_offs[-1]
    y = page.paragraph(LEFT_MM, y + 1, RIGHT_MM - LEFT_MM, signed(latest, about), most_lines=2)
    return page.paragraph(
        LEFT_MM, y, RIGHT_MM - LEFT_MM, " ".join(latest.caveats), color=WARNING, most_lines=2
    )


def signed(sign_off: ReportSignOff, about: ReportHeader) -> str:
    when = about.written(sign_off.signed_at, "%Y-%m-%d %H:%M %Z")
    return f"Signed off as {sign_off.category} by {sign_off.author}, {when}. {sign_off.comment or ''}".strip()


def reason_lines(pattern: Pattern) -> list[str]:
    return [line for reason in pattern.category_reasons for line in wrapped(reason, COLUMN_MM, BODY_PT, None)]


def _category(page: ReportPage, pattern: Pattern, about: ReportHeader) -> float:
    # Green beside an alert would reassure falsely.
    is_plain = about.alerts and pattern.category is Category.NORMAL
    color = INK if is_plain else CATEGORY_COLORS.get(pattern.category, MUTED)
    page.text(LEFT_MM, TOP_MM + 4, f"Category: {pattern.category}", TITLE_PT, color, weight="bold")
    lines = reason_lines(pattern)
    if len(lines) > REASON_LINES:
        lines[REASON_LINES - 1 :] = ["… All reasons are listed after the trace."]
    for k, line in enumerate(lines):
        page.text(LEFT_MM, TOP_MM + 9.5 + k * LINE_MM, line)
    return TOP_MM + 9.5 + len(lines) * LINE_MM


def _alerts(page: ReportPage, about: ReportHeader) -> float:
    x, y = SECOND_COLUMN_MM, TOP_MM + 9.5
    if not about.alerts:
        title = "No alert rules were applied" if about.alerts is None else "Alerts: none raised"
        page.text(x, TOP_MM + 4, title, TITLE_PT, MUTED)
        return y
    worst, *others = sorted(about.alerts, key=_seriousness)
    page.text(x, TOP_MM + 4, f"Worst alert: {worst.severity}", TITLE_PT, _color(worst), weight="bold")
    for alert in [worst, *others][:ALERTS_SHOWN]:
        page.text(x, y, moment(alert.start_s, about))
        page.text(x + 15, y, alert.severity, color=_color(alert), weight="bold")
        y = page.paragraph(x + 31, y, COLUMN_MM - 31, alert.message, most_lines=2)
    if (hidden := len(about.alerts) - ALERTS_SHOWN) > 0:
        page.text(x, y, f"And {hidden} more, listed after the trace.", color=WARNING)
        y += LINE_MM
    return y


def _seriousness(alert: Episode) -> tuple[bool, bool, float]:
    """Sorts critical first, then a slow heart before any other kind, then the longest."""
    return alert.severity != Severity.CRITICAL, alert.kind not in SLOW_RATE_KINDS, alert.start_s - alert.end_s


def _color(alert: Episode) -> str:
    return WARNING if alert.severity == Severity.CRITICAL else AMBER
