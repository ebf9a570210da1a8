"""What the rules are applied to, and what they return."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsp.alerts.rules import AlertKind, Rule, Severity
from dsp.alerts.sustained import EpisodeIndices
from dsp.arrays import Bools, Floats
from dsp.morphology.types import MorphologyWindow
from dsp.patterns.types import Contraction, ContractionSource, Event
from dsp.result import RATE_HZ, Flag, QualityWindow

SAMPLE_S = 1 / RATE_HZ
# Under these flags the fetus can be lost for a reason that is not the fetus.
_DISTURBANCES = frozenset({Flag.MOTION, Flag.RATES_COINCIDE})


@dataclass(frozen=True)
class Episode:
    """One rule met once. `end_s` is the last moment so far at which its condition held.

    `evidence` holds the rule's settings and what was measured, as plain numbers. That of a critical episode
    has `critical_at_s`, the moment at which it became so.
    """

    kind: AlertKind
    severity: Severity
    start_s: float
    end_s: float
    met_at_s: float
    message: str
    evidence: dict[str, float]


@dataclass(frozen=True)
class MonitoredStretch:
    """All that is known of a part of a recording.

    Both rates are padded in front to start on the whole minute `origin_s`, so that all stretches of a
    recording share one grid. Other times are the recording's. Episodes that end before the sample `fresh`
    are not wanted, which lets a rule return at once on most live passes.
    """

    origin_s: float
    padding: int
    fresh: int
    rate: Floats
    maternal_rate: Floats
    morphology: Sequence[MorphologyWindow]
    quality: Sequence[QualityWindow]
    irregular: Sequence[Event]
    contractions: Sequence[Contraction]
    contraction_source: ContractionSource
    decelerations: Sequence[Event] | None = None

    @cached_property
    def seen(self) -> Bools:
        return np.isfinite(self.rate)

    @cached_property
    def mother_is_clean(self) -> Bools:
        """Where her rate is shown and nothing disturbs the signal, so the patch is known to work."""
        disturbed = [window for window in self.quality if not _DISTURBANCES.isdisjoint(window.flags)]
        return np.isfinite(self.maternal_rate) & ~self.mask(disturbed)

    def mask(self, spans: Sequence[QualityWindow | Event]) -> Bools:
        """True for the samples within any of `spans`."""
        inside = np.zeros(len(self.rate), dtype=bool)
        for span in spans:
            inside[self.index(span.start_s) : self.index(span.end_s)] = True
        return inside

    def index(self, time_s: float) -> int:
        return max(round((time_s - self.origin_s) * RATE_HZ), 0)

    def episode(
        self,
        kind: AlertKind,
        rule: Rule,
        span: EpisodeIndices,
        message: str,
        measured: dict[str, float],
        *,
        critical_at: int | None = None,
        step_s: float = SAMPLE_S,
    ) -> Episode:
        """`span` and `critical_at` count steps of `step_s`. Without the latter it is a warning."""

        def time_s(steps: int) -> float:
            return self.origin_s + min(
                max(steps * step_s, self.padding * SAMPLE_S), len(self.rate) * SAMPLE_S
            )

        evidence = rule.model_dump(exclude={"enabled", "from_electrical_activity"}) | measured
        if critical_at is not None:
            evidence["critical_at_s"] = time_s(max(critical_at, span.met))
        severity = Severity.WARNING if critical_at is None else Severity.CRITICAL
        times_s = time_s(span.start), time_s(span.stop), time_s(span.met)
        return Episode(kind, severity, *times_s, message, evidence)
