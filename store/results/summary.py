"""The few figures by which an analysis is listed and trended."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from pydantic import BaseModel, Field

from dsp.arrays import Floats
from dsp.patterns import Category, ContractionSource, Pattern, summarise_pattern
from dsp.result import Result
from dsp.scoring import rate_agreement, score_beats


class ReferenceScore(BaseModel):
    """The found beats against reference beats that came with the files. All are fractions."""

    n_reference: int
    se: float | None
    ppv: float | None
    f1: float | None
    rate_agreement: float | None
    wrong_rate: float | None


class Summary(BaseModel):
    """Null means that the signal could not support the figure."""

    n_fetal_beats: int
    n_maternal_beats: int
    coverage: float = Field(description="Fraction of the time for which a fetal rate is shown.")
    median_fhr_bpm: float | None
    median_mhr_bpm: float | None
    quality_score: float | None = Field(description="Mean over the windows, from 0 to 1.")
    flagged_s: dict[str, float] = Field(description="Seconds under each quality flag.")
    baseline_bpm: float | None
    variability_bpm: float | None
    stv_ms: float | None
    n_accelerations: int | None = Field(description="At least this many, unless `counts_complete`.")
    n_decelerations: int | None = Field(description="At least this many, unless `counts_complete`.")
    nst: str = Field(description="Non-stress test: reactive, non-reactive or not assessable.")
    pr_ms: float | None
    qrs_ms: float | None
    qt_ms: float | None
    qtc_bazett_ms: float | None
    t_qrs: float | None
    reference: ReferenceScore | None = None
    category: Category | None = Field(None, description="The overall reading. Show it first.")
    category_reasons: list[str] = Field(default_factory=list, description="Sentences, the worst first.")
    nst_text: str | None = Field(None, description="What to show for `nst`: it never reassures falsely.")
    counts_complete: bool | None = Field(None, description="False if over half of the trace is lost.")
    contraction_source: ContractionSource | None = Field(
        None, description="`electrical` is the uterus's electrical activity, not pressure. Null: no trace."
    )
    n_contractions: int | None = None
    contractions_per_10_min: float | None = None
    tachysystole: bool | None = None


def summarise(result: Result, pattern: Pattern, reference_beats_s: Floats | None = None) -> Summary:
    intervals = ("pr_ms", "qrs_ms", "qt_ms", "qtc_bazett_ms", "t_qrs")
    return Summary(
        n_fetal_beats=len(result.fetal_beats_s),
        n_maternal_beats=len(result.maternal_beats_s),
        coverage=round(float(np.isfinite(result.fhr_bpm).mean()), 4) if len(result.fhr_bpm) else 0.0,
        median_fhr_bpm=_median(result.fhr_bpm),
        median_mhr_bpm=_median(result.mhr_bpm),
        quality_score=round(float(np.mean([w.score for w in result.quality])), 3) if result.quality else None,
        flagged_s={flag: round(total, 3) for flag, total in result.flagged_s.items()},
        reference=None if reference_beats_s is None else _score(result, reference_beats_s),
        **{name: _median(getattr(window, name) for window in result.morphology) for name in intervals},
        **pattern_figures(pattern),
    )


def pattern_figures(pattern: Pattern) -> dict[str, Any]:
    """The fields of a summary that come from the pattern, counted as the report and the command count."""
    shared, has_trace = summarise_pattern(pattern), pattern.contraction_source is not None
    return {
        "category": shared.category,
        "category_reasons": list(shared.reasons),
        "baseline_bpm": pattern.baseline_bpm,
        "variability_bpm": pattern.variability_bpm,
        "stv_ms": pattern.stv_ms,
        "n_accelerations": shared.n_accelerations,
        "n_decelerations": shared.n_decelerations,
        "counts_complete": shared.complete,
        "nst": pattern.nst.result,
        "nst_text": shared.nst,
        "contraction_source": pattern.contraction_source,
        "n_contractions": len(pattern.contractions) if has_trace else None,
        "contractions_per_10_min": pattern.contractions_per_10_min,
        "tachysystole": bool(pattern.tachysystole) if has_trace else None,
    }


def _median(values: Iterable[float | None]) -> float | None:
    array = np.asarray(values if isinstance(values, np.ndarray) else list(values), dtype=float)
    known = array[np.isfinite(array)]
    return round(float(np.median(known)), 3) if known.size else None


def _score(result: Result, reference_s: Floats) -> ReferenceScore:
    beats = score_beats(reference_s, result.fetal_beats_s, result.duration_s)
    rates = rate_agreement(reference_s, result.fhr_bpm)
    figures = {
        "se": beats.se,
        "ppv": beats.ppv,
        "f1": beats.f1,
        "rate_agreement": rates.agreement,
        "wrong_rate": rates.wrong,
    }
    known = {name: round(value, 4) if np.isfinite(value) else None for name, value in figures.items()}
    return ReferenceScore(n_reference=len(reference_s), **known)
