"""The report's findings in words: each with its value and, beside it, a reference or a reason."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.morphology.types import MorphologyWindow
from dsp.patterns import NOT_ASSESSABLE, Event, Pattern
from dsp.patterns.events import PRETERM_WEEKS
from dsp.patterns.reference import MIN_STV_MS, MODERATE_VARIABILITY_BPM, NORMAL_RATE_BPM, mean_intervals
from dsp.patterns.variation import SINUSOIDAL_MINUTES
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


def length(duration_s: float) -> str:
    minutes, seconds = divmod(round(duration_s), 60)
    parts = zip((minutes // 60, minutes % 60, seconds), ("h", "min", "s"), strict=True)
    return " ".join(f"{count} {unit}" for count, unit in parts if count) or "0 s"


def rate_rows(result: Result, pattern: Pattern) -> list[Row]:
    def figure(label: str, name: str, layout: str, remark: str = "", unusual: bool = False) -> Row:
        value = getattr(pattern, name)
        if value is None:
            return Row(label, NOT_ASSESSABLE, pattern.reasons.get(name, ""))
        return Row(label, layout.format(value), remark, unusual)

    def classed(name: str) -> str:
        return "{:.0f} bpm" + ("" if name == NOT_ASSESSABLE else f", {name}")

    weeks = pattern.gestational_weeks
    rise = (
        "10 bpm for 10 s, as before 32 weeks"
        if weeks is not None and weeks < PRETERM_WEEKS
        else "15 bpm for 15 s"
    )
    shapes = Counter(event.shape for event in pattern.decelerations)
    mother = result.mhr_bpm[np.isfinite(result.mhr_bpm)]
    return [
        figure(
            "Baseline",
            "baseline_bpm",
            classed(pattern.baseline_class),
            "Normal {:g} to {:g}".format(*NORMAL_RATE_BPM),
            pattern.baseline_class in ("low", "high"),
        ),
        figure(
            "Variability",
            "variability_bpm",
            classed(pattern.variability_class),
            "Moderate {:g} to {:g}".format(*MODERATE_VARIABILITY_BPM),
            pattern.variability_class in ("minimal", "marked"),
        ),
        Row("Accelerations", _count(pattern.accelerations, pattern), rise),
        Row(
            "Decelerations",
            _count(pattern.decelerations, pattern),
            ", ".join(f"{count} {shape}" for shape, count in shapes.items()),
            bool(shapes),
        ),
        _other_patterns(pattern),
        Row("Non-stress test", pattern.nst.result, pattern.nst.reason, pattern.nst.result == "non-reactive"),
        figure(
            "Short-term variation",
            "stv_ms",
            "{:.1f} ms",
            f"{MIN_STV_MS:g} ms or more is usual",
            pattern.stv_ms is not None and pattern.stv_ms < MIN_STV_MS,
        ),
        figure("Long-term variation", "ltv_ms", "{:.0f} ms"),
        figure("SDNN, RMSSD", "sdnn_ms", f"{{:.1f}} ms, {pattern.rmssd_ms or 0:.1f} ms", "Beat to beat"),
        figure("Median fetal rate", "median_bpm", "{:.0f} bpm"),
        Row("Median maternal rate", f"{np.median(mother):.0f} bpm" if len(mother) else NOT_ASSESSABLE),
    ]


def _count(events: Sequence[Event], pattern: Pattern) -> str:
    if pattern.assessable:
        return str(len(events)) if events else "none seen"
    return f"at least {len(events)}" if events else NOT_ASSESSABLE


def _other_patterns(pattern: Pattern) -> Row:
    groups = (pattern.bradycardia, pattern.tachycardia, pattern.sinusoidal, pattern.irregular_rhythm)
    found = [
        f"{events[0].kind.replace('_', ' ')} for {length(sum(event.duration_s for event in events))}"
        for events in groups
        if events
    ]
    if found:
        return Row("Other patterns", "present", "; ".join(found).capitalize(), unusual=True)
    if pattern.duration_s < 60 * SINUSOIDAL_MINUTES:
        return Row(
            "Other patterns",
            NOT_ASSESSABLE,
            "Bradycardia and tachycardia need 10 minutes, a sinusoidal pattern 20.",
        )
    return Row("Other patterns", _count((), pattern), "Bradycardia, tachycardia, sinusoidal, irregular")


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
    """The figures of the beat that is drawn, with their range over all windows."""
    means = mean_intervals(weeks)

    def row(label: str, name: str, unit: str, digits: int = 0, mean: float | None = None) -> Row:
        value = getattr(shown, name)
        if value is None:
            return Row(label, NOT_MEASURABLE, shown.reasons.get(name, ""))
        values = [found for window in windows if (found := getattr(window, name)) is not None]
        remarks = [f"Range {min(values):.{digits}f} to {max(values):.{digits}f}."] if len(values) > 1 else []
        remarks += [f"Mean {means.age}: {mean:g}."] if mean else []
        spread = max(shown.uncertainty.get(name, 0), 10**-digits)
        return Row(label, f"{value:.{digits}f} ± {spread:.{digits}f} {unit}", " ".join(remarks))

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
    flagged = Counter(flag for window in result.quality for flag in window.flags)
    flags = ", ".join(
        f"{flag.replace('_', ' ')} {max(count / len(result.quality), 0.01):.0%}"
        for flag, count in flagged.most_common()
    )
    score = (
        f"{np.mean([window.score for window in result.quality]):.2f} of 1"
        if result.quality
        else NOT_ASSESSABLE
    )
    params = ", ".join(f"{name} = {value}" for name, value in result.params.items())
    return [
        Row(
            "Signal loss",
            f"{pattern.signal_loss:.1%}",
            pattern.reasons.get("assessable", ""),
            not pattern.assessable,
        ),
        Row("Mean quality", score, f"Time flagged: {flags}" if flags else "Nothing flagged"),
        Row(
            "Method",
            result.method,
            f"Algorithm version {result.algorithm_version}" + (f"; {params}" if params else ""),
        ),
    ]
