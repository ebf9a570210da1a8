"""The overall category of a trace."""

from dataclasses import replace

from dsp.patterns.types import Category, Pattern


def with_category(pattern: Pattern) -> Pattern:
    category, reasons = categorise(pattern)
    return replace(pattern, category=category, category_reasons=reasons)


def categorise(pattern: Pattern) -> tuple[Category, tuple[str, ...]]:
    """The category and its reasons, the worst first."""
    pathological, suspicious = [], []
    if pattern.baseline_class in ("low", "high"):
        low = (pattern.baseline_bpm or 0) < 100
        (pathological if low else suspicious).append(f"The baseline is {pattern.baseline_bpm:.0f} bpm.")
    if pattern.variability_class in ("minimal", "marked"):
        suspicious.append(f"Variability is {pattern.variability_class}.")
    if pattern.sinusoidal:
        pathological.append("The pattern is sinusoidal.")
    if any(fall.duration_s > 300 for fall in pattern.decelerations):
        pathological.append("A deceleration lasts over 5 minutes.")
    if len(pattern.decelerations) > 2:
        suspicious.append("Decelerations repeat.")
    if pathological or suspicious:
        return Category.PATHOLOGICAL if pathological else Category.SUSPICIOUS, (*pathological, *suspicious)
    if not pattern.assessable:
        return Category.NOT_ASSESSABLE, (pattern.reasons.get("assessable", "There is too little signal."),)
    return Category.NORMAL, ("Baseline and variability are normal, with no repeated decelerations.",)
