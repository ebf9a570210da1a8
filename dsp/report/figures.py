"""The report's findings in words: each with its value and, beside it, a reference or a reason."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.morphology.types import MorphologyWindow
from dsp.patterns import NOT_ASSESSABLE, Pattern, summarise_pattern
from dsp.patterns.reference import mean_intervals
from dsp.patterns.wording import spoken_duration
from dsp.report.header import ReportHeader
from dsp.result import Result

NOT_MEASURABLE = "not measurable"


@dataclass(frozen=True)
class Row:
    """`unusual` marks a value outside its reference."""

    label: str
    value: str
    remark: str = ""
    unusual: bool = False


def elapsed(time_s: float) -> str:
    minutes, seconds = divmod(round(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def moment(time_s: float, about: ReportHeader) -> str:
    """The time of day, or the time since the start if that is unknown."""
    return about.clock(time_s) or elapsed(time_s)


def length(duration_s: float) -> str:
    return spoken_duration(duration_s)


def rate_rows(result: Result, pattern: Pattern) -> list[Row]:
    """The shared summary's findings, but for the two that the page shows elsewhere, and the mother's rate."""
    mother = result.mhr_bpm[np.isfinite(result.mhr_bpm)]
    return [
        *(row for key, row in _finding_rows(pattern).items() if key not in ("category", "signal_loss")),
        Row("Median maternal rate", f"{np.median(mother):.0f} bpm" if len(mother) else NOT_ASSESSABLE),
    ]


def _finding_rows(pattern: Pattern) -> dict[str, Row]:
    findings = summarise_pattern(pattern).findings
    return {each.key: Row(each.label, each.value, each.remark, each.unusual) for each in findings}


def shown_window(windows: Sequence[MorphologyWindow]) -> MorphologyWindow | None:
    """Of the windows with the most figures, the one with the median QT: typical, not merely the cleanest."""
    if not windows:
        return None

    def completeness(window: MorphologyWindow) -> tuple[bool, int, bool]:
        return window.qt_ms is not None, len(window.uncertainty), bool(window.beat_uv)

    best = max(map(completeness, windows))
    complete = sorted(
        (w for w in windows if completeness(w) == best), key=lambda w: (w.qt_ms or 0, w.n_beats)
    )
    return complete[len(complete) // 2]


def beat_rows(shown: MorphologyWindow, windows: Sequence[MorphologyWindow], weeks: float | None) -> list[Row]:
    """The figures of the beat that is drawn, with their extremes in this recording."""
    means = mean_intervals(weeks)

    def row(label: str, name: str, unit: str, digits: int = 0, mean: float | None = None) -> Row:
        value = getattr(shown, name)
        if value is None:
            return Row(label, NOT_MEASURABLE, shown.reasons.get(name, ""))
        values = [found for window in windows if (found := getattr(window, name)) is not None]
        low, high = (f"{extreme(values):z.{digits}f}" for extreme in (min, max))
        remarks = [f"Lowest seen {low}, highest {high}."] if low != high else []
        remarks += [f"Mean {means.age}: {mean:g}."] if mean else []
        spread = max(shown.uncertainty.get(name, 0), 10**-digits)
        return Row(label, f"{value:z.{digits}f} ± {spread:.{digits}f} {unit}", " ".join(remarks))

    return [
        row("PR", "pr_ms", "ms", mean=means.pr_ms),
        row("QRS", "qrs_ms", "ms", mean=means.qrs_ms),
        row("QT", "qt_ms", "ms", mean=means.qt_ms),
        row("QTc, Bazett", "qtc_bazett_ms", "ms", mean=means.qtc_ms),
        row("QTc, Fridericia", "qtc_fridericia_ms", "ms"),
        row("ST level", "st_level_uv", "µV", 1),
        row("ST slope", "st_slope_uv_per_s", "µV/s"),
        row("T/QRS", "t_qrs", "", 2),
    ]


def quality_rows(result: Result, pattern: Pattern) -> list[Row]:
    flags = ", ".join(
        f"{flag.replace('_', ' ')} {length(max(seconds, 1))}" for flag, seconds in result.flagged_s.items()
    )
    score = (
        f"{np.mean([window.score for window in result.quality]):.2f} of 1"
        if result.quality
        else NOT_ASSESSABLE
    )
    params = ", ".join(f"{name} = {value}" for name, value in result.params.items())
    return [
        _finding_rows(pattern)["signal_loss"],
        Row("Mean quality", score, f"Time flagged: {flags}" if flags else "Nothing flagged"),
        Row(
            "Method",
            result.method,
            f"Algorithm version {result.algorithm_version}" + (f"; {params}" if params else ""),
        ),
    ]
