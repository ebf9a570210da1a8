"""What one window hands on to the next: the shape of each heart's beat."""

from dataclasses import dataclass, field, replace

import numpy as np

from dsp.arrays import Floats, Ints
from dsp.tracking.matching import Bank, TemplatePrior

MAX_BEATS = 600  # that a remembered shape counts for, about four minutes: it must go on adapting
MIN_BEATS = 10


@dataclass(frozen=True)
class KnownBeat:
    """A fetal QRS, leads x samples. `information` sums the signal-to-noise ratios of its beats."""

    qrs_uv: Floats
    information: float

    def seen_through(self, bank: Bank) -> TemplatePrior:
        """As a prior for this window, in whose noise it may be worth more beats or fewer."""
        template = bank.template_of(self.qrs_uv)
        n_beats = self.information / (template**2 @ bank.mean_precision + 1e-9)
        return TemplatePrior(template, np.clip(n_beats, MIN_BEATS, MAX_BEATS) * bank.mean_precision)


@dataclass(frozen=True)
class TrackerMemory:
    """What is known of the hearts. `twin` is a second fetus, which is known only so as not to be followed.

    `mother_uv` is her average beat, leads x samples. `shown_s` are the fetal beats of the window before
    whose rate was shown; where the windows overlap they stand for the tracker's state.
    """

    fetus: KnownBeat | None = None
    twin: KnownBeat | None = None
    mother_uv: Floats | None = None
    shown_s: Floats = field(default_factory=lambda: np.empty(0))

    def shifted(self, by_s: float) -> "TrackerMemory":
        return replace(self, shown_s=self.shown_s + by_s)

    def of_leads(self, leads: Ints) -> "TrackerMemory":
        """For a window in which only these leads are alive."""
        fetus, twin = (beat and replace(beat, qrs_uv=beat.qrs_uv[leads]) for beat in (self.fetus, self.twin))
        return TrackerMemory(
            fetus, twin, None if self.mother_uv is None else self.mother_uv[leads], self.shown_s
        )

    def updated(self, leads: Ints, n_leads: int, news: "TrackerMemory") -> "TrackerMemory":
        """With `news` of these leads. The others keep their shapes, for when they return."""

        def merged(old: Floats | None, new: Floats) -> Floats:
            rows = np.zeros((n_leads, new.shape[1]), np.float32) if old is None else old.copy()
            rows[leads] = new
            return rows

        fetus, twin = (
            new and replace(new, qrs_uv=merged(old.qrs_uv if old else None, new.qrs_uv))
            for old, new in ((self.fetus, news.fetus), (self.twin, news.twin))
        )
        mother_uv = None if news.mother_uv is None else merged(self.mother_uv, news.mother_uv)
        return TrackerMemory(fetus, twin, mother_uv, news.shown_s)


NOTHING_KNOWN = TrackerMemory()


def learn_beat(bank: Bank, density: Floats, known: KnownBeat | None, backwards: bool = False) -> KnownBeat:
    """The shape at the last of the beats in `density` (or the first), with as much of `known` as fits."""
    sums, counts = bank.moments(density)
    near, prior = bank.best_predictor(sums, counts, known.seen_through(bank) if known else None)
    seen = np.flatnonzero(counts.sum(axis=1) > 0.1 * counts.sum(axis=1).max())
    block = seen[0 if backwards else -1]
    weights = near[block] + (np.arange(len(sums)) == block)
    precision = weights @ counts + prior.precision
    template = (weights @ sums + prior.precision * prior.template) / precision
    return KnownBeat(bank.waveform_of(template), float(template**2 @ precision))
