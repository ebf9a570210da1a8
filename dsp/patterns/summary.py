"""A pattern in words. The report, the command, the API and the dashboard all print this, so they agree."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from dsp.errors import DspError
from dsp.patterns.assess import MAX_LOSS
from dsp.patterns.contractions import MAX_IN_10_MIN
from dsp.patterns.events import PRETERM_WEEKS
from dsp.patterns.reference import MIN_STV_MS, MODERATE_VARIABILITY_BPM, NORMAL_RATE_BPM
from dsp.patterns.types import NOT_ASSESSABLE, Category, DecelerationType, Event, Pattern
from dsp.patterns.variation import SINUSOIDAL_MINUTES
from dsp.patterns.wording import spoken_duration


@dataclass(frozen=True)
class Finding:
    """One line to print. `remark` is a reference value or a reason; `unusual` asks for emphasis."""

    key: str
    label: str
    value: str
    remark: str = ""
    unusual: bool = False


@dataclass(frozen=True)
class PatternSummary:
    """Where `complete` is false, over half of the trace is lost: a count is a lower bound, or None.

    `nst` is the result of the non-stress test, with the category beside it wherever that is a concern.
    """

    category: Category
    reasons: tuple[str, ...]
    complete: bool
    n_accelerations: int | None
    n_decelerations: int | None
    nst: str
    findings: tuple[Finding, ...]


def summarise_pattern(pattern: Pattern) -> PatternSummary:
    """Put a pattern into the counts and words that a clinician reads.

    Parameters
    ----------
    pattern : Pattern
        What `assess_fhr` returned.

    Returns
    -------
    PatternSummary
        The category with its reasons, and one `Finding` for each line to print.

    Raises
    ------
    DspError
        If `pattern` is not a `Pattern`.

    Examples
    --------
    >>> from dsp import assess_fhr
    >>> summary = summarise_pattern(assess_fhr([90.0] * 4800))
    >>> [f"{finding.label}: {finding.value}" for finding in summary.findings[:2]]
    ['Category: pathological', 'Baseline: 90 bpm, low']
    """
    if not isinstance(pattern, Pattern):
        raise DspError(f"pattern must be what dsp.assess_fhr returns, got {type(pattern).__name__}")
    concern = pattern.category.is_concern
    mostly_lost = pattern.signal_loss > MAX_LOSS
    nst = pattern.nst.result
    if nst == "reactive" and pattern.category is not Category.NORMAL:
        nst = f"reactive, but the trace is {pattern.category}"
    findings = (
        Finding("category", "Category", str(pattern.category), " ".join(pattern.category_reasons), concern),
        _classed(pattern, "baseline", "Normal {:g} to {:g}".format(*NORMAL_RATE_BPM)),
        _classed(pattern, "variability", "Moderate {:g} to {:g}".format(*MODERATE_VARIABILITY_BPM)),
        _accelerations(pattern),
        _decelerations(pattern),
        _contractions(pattern),
        _other_patterns(pattern),
        Finding("nst", "Non-stress test", nst, pattern.nst.reason, nst not in ("reactive", NOT_ASSESSABLE)),
        *_variation(pattern),
        _figure(pattern, "median", "Median fetal rate", "median_bpm", "{:.0f} bpm"),
        Finding(
            "signal_loss",
            "Signal loss",
            f"{pattern.signal_loss:.1%}",
            pattern.reasons.get("assessable", "") if mostly_lost else "",
            mostly_lost,
        ),
    )
    return PatternSummary(
        pattern.category,
        pattern.category_reasons,
        pattern.assessable,
        _count(pattern.accelerations, pattern),
        _count(pattern.decelerations, pattern),
        nst,
        findings,
    )


def _figure(
    pattern: Pattern, key: str, label: str, name: str, layout: str, remark: str = "", unusual: bool = False
) -> Finding:
    value = getattr(pattern, name)
    if value is None:
        return Finding(key, label, NOT_ASSESSABLE, pattern.reasons.get(name, ""))
    return Finding(key, label, layout.format(value), remark, unusual)


def _classed(pattern: Pattern, key: str, reference: str) -> Finding:
    name = getattr(pattern, f"{key}_class")
    layout = "{:.0f} bpm" + ("" if name == NOT_ASSESSABLE else f", {name}")
    unusual = name not in ("normal", "moderate", NOT_ASSESSABLE)
    return _figure(pattern, key, key.capitalize(), f"{key}_bpm", layout, reference, unusual)


def _count(events: Sequence[Event], pattern: Pattern) -> int | None:
    return len(events) if events or pattern.assessable else None


def _counted(events: Sequence[Event], pattern: Pattern) -> str:
    if pattern.assessable:
        return str(len(events)) if events else "none seen"
    return f"at least {len(events)}" if events else NOT_ASSESSABLE


def _accelerations(pattern: Pattern) -> Finding:
    preterm = pattern.gestational_weeks is not None and pattern.gestational_weeks < PRETERM_WEEKS
    size = "10 bpm for 10 s, as before 32 weeks" if preterm else "15 bpm for 15 s"
    return Finding("accelerations", "Accelerations", _counted(pattern.accelerations, pattern), size)


def _decelerations(pattern: Pattern) -> Finding:
    def name(fall: Event) -> str | None:
        typed = fall.type not in (None, DecelerationType.UNTYPED) and fall.shape != "prolonged"
        return fall.type if typed else fall.shape

    falls = pattern.decelerations
    kinds = ", ".join(f"{count} {kind}" for kind, count in Counter(map(name, falls)).items())
    return Finding("decelerations", "Decelerations", _counted(falls, pattern), kinds, bool(falls))


def _contractions(pattern: Pattern) -> Finding:
    if pattern.contraction_source is None:
        why = pattern.reasons.get("contractions", "There is no contraction signal.")
        return Finding("contractions", "Contractions", NOT_ASSESSABLE, why)
    value = str(len(pattern.contractions) or "none seen")
    if pattern.contractions and pattern.contractions_per_10_min is not None:
        value += f" ({pattern.contractions_per_10_min:.1f} in 10 min)"
    remark = f"From {pattern.contraction_source.label}."
    if pattern.tachysystole:
        remark = f"Tachysystole: over {MAX_IN_10_MIN} in 10 min. {remark}"
    return Finding("contractions", "Contractions", value, remark, bool(pattern.tachysystole))


def _other_patterns(pattern: Pattern) -> Finding:
    groups = (pattern.bradycardia, pattern.tachycardia, pattern.sinusoidal, pattern.irregular_rhythm)
    found = [
        f"{events[0].kind.replace('_', ' ')} for {spoken_duration(sum(e.duration_s for e in events))}"
        for events in groups
        if events
    ]
    if found:
        value, remark = "present", "; ".join(found).capitalize()
    elif pattern.duration_s < 60 * SINUSOIDAL_MINUTES:
        value, remark = (
            NOT_ASSESSABLE,
            "Bradycardia and tachycardia need 10 minutes, a sinusoidal pattern 20.",
        )
    else:
        value, remark = _counted((), pattern), "Bradycardia, tachycardia, sinusoidal, irregular"
    return Finding("other_patterns", "Other patterns", value, remark, bool(found))


def _variation(pattern: Pattern) -> tuple[Finding, ...]:
    usual, low = f"{MIN_STV_MS:g} ms or more is usual", (pattern.stv_ms or 0) < MIN_STV_MS
    both = f"{{:.1f}} ms, {pattern.rmssd_ms or 0:.1f} ms"
    return (
        _figure(pattern, "stv", "Short-term variation", "stv_ms", "{:.1f} ms", usual, low),
        _figure(pattern, "ltv", "Long-term variation", "ltv_ms", "{:.0f} ms"),
        _figure(pattern, "beat_to_beat", "SDNN, RMSSD", "sdnn_ms", both, "Beat to beat"),
    )
