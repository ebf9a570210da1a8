"""How two analyses of one recording differ. Neither is taken for the truth."""

import math

import numpy as np
from pydantic import BaseModel, Field
from sqlalchemy.orm import Session

from dsp.arrays import Floats
from dsp.scoring import score_beats
from dsp.scoring.beats import ratio
from dsp.scoring.rates import EPOCH_S, RIGHT_WITHIN, epoch_rates
from store.results.series import load_beats, load_rate
from store.tables.analyses import Analysis


class Comparison(BaseModel):
    """Null means that there was nothing to compare."""

    beat_agreement: float | None = Field(description="F1 of their fetal beats, matched within 50 ms.")
    matched_beats: int
    old_only_beats: int
    new_only_beats: int
    old_coverage: float | None = Field(description="Fraction of the time for which a fetal rate is shown.")
    new_coverage: float | None
    shared_s: float = Field(description="Time for which both show a rate; the figures below are over it.")
    rate_difference_bpm: float | None = Field(description="Mean absolute difference.")
    rate_bias_bpm: float | None = Field(description="Mean of new less old.")
    rate_disagreement: float | None = Field(description="Fraction with the rates more than 10 % apart.")


def compare_analyses(session: Session, old: Analysis, new: Analysis) -> Comparison:
    """Where a stream grew between the two, beats and rates are compared over the time that both cover."""
    old_bpm, new_bpm = (load_rate(session, each.id)[1] for each in (old, new))
    old_s, new_s = (load_beats(session, each.id)[0]["time_s"] for each in (old, new))
    beats = score_beats(old_s, new_s, min(old.duration_s or 0.0, new.duration_s or 0.0))
    length = min(len(old_bpm), len(new_bpm))
    before, after = epoch_rates(old_bpm[:length]), epoch_rates(new_bpm[:length])
    shared = np.isfinite(before) & np.isfinite(after)
    change = (after - before)[shared]
    return Comparison(
        beat_agreement=_known(beats.f1),
        matched_beats=beats.tp,
        old_only_beats=beats.fn,
        new_only_beats=beats.fp,
        old_coverage=_mean(np.isfinite(old_bpm).astype(float)),
        new_coverage=_mean(np.isfinite(new_bpm).astype(float)),
        shared_s=len(change) * EPOCH_S,
        rate_difference_bpm=_mean(np.abs(change)),
        rate_bias_bpm=_mean(change),
        rate_disagreement=_mean((np.abs(change) > RIGHT_WITHIN * before[shared]).astype(float)),
    )


def _mean(values: Floats) -> float | None:
    return _known(ratio(float(values.sum()), len(values)))


def _known(value: float) -> float | None:
    return round(value, 4) if math.isfinite(value) else None
