"""A whole result into the database, and out again."""

from dataclasses import asdict

from sqlalchemy.orm import Session

from dsp.patterns import Pattern
from dsp.result import Result
from store.results.morphology import load_morphology, save_morphology
from store.results.series import load_beats, load_quality, load_rate, save_series
from store.results.summary import Summary
from store.tables.analyses import Analysis


def save_result(
    session: Session, analysis: Analysis, result: Result, pattern: Pattern, summary: Summary
) -> None:
    analysis.algorithm_version, analysis.duration_s = result.algorithm_version, result.duration_s
    analysis.notes, analysis.pattern = list(result.notes), asdict(pattern)
    analysis.summary, analysis.coverage = summary.model_dump(mode="json"), summary.coverage
    analysis.category, analysis.category_reasons = pattern.category, list(pattern.category_reasons)
    save_series(session, analysis.id, result)
    save_morphology(session, analysis.id, result.morphology)


def load_result(session: Session, analysis: Analysis) -> Result:
    """Everything but the waveforms, which `store.results.tiles` serves."""
    fetal, maternal = load_beats(session, analysis.id)
    return Result(
        method=analysis.method,
        params=analysis.params,
        algorithm_version=analysis.algorithm_version or 0,
        duration_s=analysis.duration_s or 0.0,
        fetal_beats_s=fetal["time_s"].copy(),
        fetal_confidence=fetal["confidence"].astype(float),
        fetal_accepted=fetal["accepted"].copy(),
        maternal_beats_s=maternal["time_s"].copy(),
        maternal_confidence=maternal["confidence"].astype(float),
        fhr_bpm=load_rate(session, analysis.id)[1].astype(float),
        mhr_bpm=load_rate(session, analysis.id, maternal=True)[1].astype(float),
        quality=load_quality(session, analysis.id),
        morphology=load_morphology(session, analysis.id),
        notes=tuple(analysis.notes),
    )
