"""The summary that `fecg analyze` prints."""

import math
import statistics
import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence

from cli.analysis.findings import Findings, RateSummary, ReferenceComparison
from cli.terminal import printable
from dsp.export.exportable import DISCLAIMER
from dsp.morphology.types import MorphologyWindow
from dsp.patterns import PatternSummary, summarise_pattern
from dsp.recording import LeadRole
from dsp.scoring.beats import TOLERANCE_S

LABEL_WIDTH = 15
LINE_WIDTH = 100
_MORPHOLOGY = {
    "pr_ms": "PR {:.0f} ms",
    "qrs_ms": "QRS {:.0f} ms",
    "qt_ms": "QT {:.0f} ms",
    "qtc_bazett_ms": "QTc (Bazett) {:.0f} ms",
    "t_qrs": "T/QRS {:.2f}",
}


def summary_lines(findings: Findings) -> Iterator[str]:
    """Labelled paragraphs; one with nothing to say is left out."""
    recording, result = findings.recording, findings.result
    roles = ", ".join(f"{len(found)} {role}" for role in LeadRole if (found := recording.channels(role)))
    accepted = int(result.fetal_accepted.sum())
    summary = summarise_pattern(findings.pattern)
    sections = {
        "Recording": [
            f"{findings.name}: {_duration(result.duration_s)} at {recording.fs:g} Hz; leads: {roles}"
        ],
        "Category": [summary.category, *summary.reasons],
        "Alerts": [f"{alert.severity}: {alert.message}" for alert in findings.alerts],
        "Method": [f"{result.method}, version {result.algorithm_version}"],
        "Fetal rate": [_rate(RateSummary.of(result.fhr_bpm))],
        "Maternal rate": [_rate(RateSummary.of(result.mhr_bpm))],
        "Beats": [
            f"{len(result.fetal_beats_s)} fetal, of which {accepted} are trusted; "
            f"{len(result.maternal_beats_s)} maternal"
        ],
        "Flags": [
            f"{flag.replace('_', ' ')} for {_duration(total)}. {flag.advice}"
            for flag, total in findings.result.flagged_s.items()
        ]
        or ["none"],
        "Pattern": list(_pattern(summary)),
        "Morphology": list(_morphology(result.morphology)),
        "Reference": list(_comparison(findings.comparison)) if findings.comparison else [],
        "Notes": list(result.notes),
    }
    for label, paragraphs in sections.items():
        for k, paragraph in enumerate(paragraphs):
            yield textwrap.fill(
                printable(paragraph),
                LINE_WIDTH,
                initial_indent=("" if k else label).ljust(LABEL_WIDTH),
                subsequent_indent=" " * (LABEL_WIDTH + 2),
            )
    yield f"\n{DISCLAIMER}"


def _duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    parts = zip((*divmod(minutes, 60), rest), ("h", "min", "s"), strict=True)
    return " ".join(f"{count} {unit}" for count, unit in parts if count) or "under 1 s"


def _rate(rate: RateSummary) -> str:
    if rate.median_bpm is None:
        return "none that can be trusted"
    return (
        f"median {rate.median_bpm:.0f} bpm (mostly {rate.low_bpm:.0f} to {rate.high_bpm:.0f}), "
        f"shown {_percent(rate.coverage)} of the time"
    )


def _percent(share: float) -> str:
    return "unknown" if math.isnan(share) else f"{100 * share:.1f} %"


def _pattern(summary: PatternSummary) -> Iterator[str]:
    """The findings below the category. A remark that several share is printed once."""
    said = set(summary.reasons)
    for finding in summary.findings:
        if finding.key != "category":
            is_new = finding.remark and finding.remark not in said
            yield f"{finding.label}: {finding.value}" + (f" ({finding.remark.rstrip('.')})" if is_new else "")
            said.add(finding.remark)


def _morphology(windows: Sequence[MorphologyWindow]) -> Iterator[str]:
    for name, form in _MORPHOLOGY.items() if windows else ():
        values = [value for window in windows if (value := getattr(window, name)) is not None]
        if values:
            median = form.format(statistics.median(values))
            yield f"{median} (median; measured in {len(values)} of {len(windows)} windows)"
    unmeasured: dict[str, list[str]] = {}
    for name, form in _MORPHOLOGY.items():
        reasons = Counter(window.reasons.get(name) for window in windows if getattr(window, name) is None)
        if windows and reasons.total() == len(windows):
            unmeasured.setdefault(reasons.most_common(1)[0][0] or "", []).append(form.split()[0])
    for reason, names in unmeasured.items():
        yield f"{', '.join(names)} not measurable. {reason}"


def _comparison(comparison: ReferenceComparison) -> Iterator[str]:
    beats, rates = comparison.beats, comparison.rates
    yield f"F1 {_percent(beats.f1)}, Se {_percent(beats.se)}, PPV {_percent(beats.ppv)}"
    yield f"{beats.tp} beats within {1000 * TOLERANCE_S:g} ms, {beats.fp} extra, {beats.fn} missed"
    yield f"rate right in {rates.n_right} of {rates.n_epochs} epochs, wrong in {rates.n_wrong}"
