"""Everything that `fecg analyze` reports, and its JSON form."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from dsp.alerts import AlertRules, Episode, Severity, find_episodes_in
from dsp.arrays import Floats
from dsp.export.exportable import DISCLAIMER
from dsp.patterns import Pattern, summarise_pattern
from dsp.recording import Recording
from dsp.result import RATE_HZ, Result
from dsp.scoring import BeatScore, RateAgreement, rate_agreement, score_beats
from dsp.uterine import UterineActivity, uterine_activity

USUAL_PERCENTILES = (5, 50, 95)
_TIME_DECIMALS, _RATE_DECIMALS, _SHARE_DECIMALS = 4, 2, 3


@dataclass(frozen=True)
class RateSummary:
    """`coverage` is the share of the time with a rate; the rate is within the limits for 90 % of that."""

    coverage: float
    low_bpm: float | None = None
    median_bpm: float | None = None
    high_bpm: float | None = None

    @staticmethod
    def of(bpm: Floats) -> "RateSummary":
        shown = bpm[np.isfinite(bpm)].astype(np.float64)
        limits = np.percentile(shown, USUAL_PERCENTILES).round(_RATE_DECIMALS).tolist() if len(shown) else []
        return RateSummary(len(shown) / len(bpm), *limits)


@dataclass(frozen=True)
class ReferenceComparison:
    """The result set against reference beats."""

    reference_s: Floats
    beats: BeatScore
    rates: RateAgreement

    def as_document(self) -> dict[str, float]:
        figures = {name: getattr(self.beats, name) for name in ("tp", "fp", "fn", "se", "ppv", "f1", "acc")}
        return figures | {"agreement": self.rates.agreement, "wrong": self.rates.wrong}


@dataclass(frozen=True)
class Findings:
    name: str
    recording: Recording
    result: Result
    pattern: Pattern
    comparison: ReferenceComparison | None
    uterine: UterineActivity = field(default_factory=UterineActivity)

    @staticmethod
    def of(
        name: str, recording: Recording, result: Result, weeks: float | None, reference_s: Floats | None
    ) -> "Findings":
        uterine = uterine_activity(recording)
        pattern = uterine.assess(
            result.fhr_bpm,
            gestational_weeks=weeks,
            beats_s=result.fetal_beats_s,
            accepted=result.fetal_accepted,
        )
        comparison = None
        if reference_s is not None:
            beats = score_beats(reference_s, result.fetal_beats_s, result.duration_s)
            comparison = ReferenceComparison(reference_s, beats, rate_agreement(reference_s, result.fhr_bpm))
        return Findings(name, recording, result, pattern, comparison, uterine)

    @cached_property
    def alerts(self) -> list[Episode]:
        """What the default rules find, the critical ones first."""
        episodes = find_episodes_in(AlertRules(), self.result, self.pattern)
        return sorted(episodes, key=lambda episode: episode.severity is not Severity.CRITICAL)

    def as_document(self) -> dict[str, Any]:
        """Series carry the names that `Result` gives them."""
        recording, result = self.recording, self.result

        def rounded(decimals: int, *names: str) -> dict[str, Floats]:
            return {name: np.round(getattr(result, name).astype(np.float64), decimals) for name in names}

        return {
            "file": self.name,
            "fs": recording.fs,
            "duration_s": result.duration_s,
            "channels": [
                {"name": name, "role": role}
                for name, role in zip(recording.names, recording.roles, strict=True)
            ],
            "method": result.method,
            "params": result.params,
            "algorithm_version": result.algorithm_version,
            "category": self.pattern.category,
            "alerts": [asdict(episode) for episode in self.alerts],
            "summary": {
                "pattern": asdict(summarise_pattern(self.pattern)),
                "fetal": asdict(RateSummary.of(result.fhr_bpm)),
                "maternal": asdict(RateSummary.of(result.mhr_bpm)),
            },
            "flags": [
                {"flag": flag, "duration_s": total, "hint": flag.advice}
                for flag, total in result.flagged_s.items()
            ],
            "reference": self.comparison.as_document() if self.comparison else None,
            "notes": result.notes,
            "disclaimer": DISCLAIMER,
            **rounded(_TIME_DECIMALS, "fetal_beats_s", "maternal_beats_s"),
            **rounded(_SHARE_DECIMALS, "fetal_confidence", "maternal_confidence"),
            "fetal_accepted": result.fetal_accepted,
            "rate_hz": RATE_HZ,
            **rounded(_RATE_DECIMALS, "fhr_bpm", "mhr_bpm"),
            "quality": [asdict(window) for window in result.quality],
            "pattern": asdict(self.pattern),
            "morphology": [asdict(window) for window in result.morphology],
        }
