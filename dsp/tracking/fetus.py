"""Find the fetal beats in what the mother leaves."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.filters import bandpass
from dsp.method import Leads
from dsp.tracking.faint import steadiness, track_faint
from dsp.tracking.follower import CELL_HZ, LONGEST, IntervalPosterior
from dsp.tracking.kernels import FS, as_float32, pad, quantile, to_samples
from dsp.tracking.matching import Bank, Shapes, build_bank
from dsp.tracking.noise import (
    QRS_RESIDUE_HALF,
    RESIDUE_HALF,
    dithered,
    model_noise,
    spatial_mixing,
    whiten_spatially,
    whitening_gain,
    without_spikes,
)
from dsp.tracking.preprocessing import PreprocessedWindow, condition
from dsp.tracking.tracker import RhythmPrior, Track, track

# 44 to 300 bpm, usually 100 to 188, and within a few per cent from one beat to the next.
RHYTHM = RhythmPrior(
    shortest_s=0.2,
    longest_s=1.35,
    usual_s=(0.32, 0.6),
    unusual=0.6,
    tight_spread=0.02,
    loose_spread=0.06,
    loose_share=0.15,
    to_free=0.006,
    stay_free=0.6,
    skip=0.002,
    to_lost=1e-3,
    found_per_s=0.01,
)
ARRHYTHMIA = replace(RHYTHM, to_free=0.15, stay_free=0.65, skip=0.08)
ARRHYTHMIA_COST = 4.0  # log odds against a window being arrhythmic
SHAPES = Shapes(envelope_s=0.014, smooth_s=0.0045, count=6)
EDGES_HZ = (6.0, 16.0, 28.0, 50.0, 100.0)  # electrode motion fills the first band, muscle the others
CORE_BAND_HZ = (18.0, 60.0)  # where a fetal QRS stands out most
EDGE = 12  # samples ignored at each end, where the filters have only half of what they need
NOISE_SPAN_S = 0.42  # longer would smear a burst over the quiet beside it, shorter would be too rough
CLEAR_PER_S = 8.0  # log-likelihood ratio beyond which the faint search has nothing to add
CLEAR_COVER = 0.95  # provided that sure beats cover this share of the window
VISIBLE_ENERGY = 12.0  # of a beat, in noise variances, from which it can be seen on its own
SURE = 0.9  # probability
FOUND = 30.0  # log-likelihood ratio that a template fitted to noise seldom reaches
PROMISING = 8.0  # and one that a template tested on other beats than its own seldom does
OVERFIT = 4.0  # what the faint search gains by fitting its template to the very beats that it scores
UNEVEN_CREDIT_PER_S = 0.1  # in a near tie the peak tracker wins, because it keeps an uneven rhythm
DENIED = -4.0  # log-likelihood ratio at a beat
FAINTEST = 0.8  # energy of a beat, in noise variances, under which the faint search cannot find it
JITTERS_S = (0.0, 0.012)  # of single beats about a steady rhythm: a sleeping fetus, and a breathing one

START_WIDTHS_S = (0.0075, 0.0048)  # a wide and a narrow QRS
START_PHASES = np.arange(6) * np.pi / 3  # from an upright spike through a biphasic beat to an inverted one


@dataclass(frozen=True)
class Search:
    """The filtered leads, the track found in them, and its `Bank.learn` template."""

    bank: Bank
    track: Track
    template: Floats
    intervals: IntervalPosterior | None = None  # where the track is `track_known`'s
    remembered: bool = False  # the template comes from other windows

    @cached_property
    def rate_probability(self) -> Floats:
        """For the interval that each beat ends, the tracker's probability that it is right."""
        probability = self.track.probability
        both = np.minimum(probability, np.append(0, probability)[:-1])
        both *= np.diff(self.track.beats_s, prepend=-np.inf) < LONGEST / CELL_HZ
        if self.intervals is None:
            return both
        return np.maximum(both, self.intervals.probability(self.track.beats_s))

    @cached_property
    def sure(self) -> Bools:
        """For each sample, whether the tracker is sure of the rate there."""
        n, trusted = self.bank.n_samples, self.rate_probability > SURE
        lengths = np.diff(to_samples(self.track.beats_s).clip(0, n), prepend=0, append=n)
        return np.repeat(np.append(trusted, False), lengths)

    @cached_property
    def unsure_s(self) -> float:
        return float(np.count_nonzero(~self.sure)) / FS

    @property
    def is_visible(self) -> bool:
        return self.bank.energy(self.template) > VISIBLE_ENERGY

    def centred(self, density: Floats) -> Floats:
        """As `Bank.centred`. A visible beat has energy to spare, and keeps its timing."""
        return density if self.is_visible else self.bank.centred(density)


def fetal_bank(preprocessed: PreprocessedWindow, directions: Floats | None = None) -> Bank:
    """What the mother leaves, weighted by its noise and filtered with the shapes of a fetal QRS.

    With `directions`, only those mixtures of the leads are used.
    """
    residual, valid = preprocessed.residual, preprocessed.valid
    from_uv = np.diag(1 / preprocessed.unit_uv[:, 0])
    if directions is None and len(preprocessed.usable_leads) < len(residual):
        directions = np.eye(len(residual), dtype=np.float32)[preprocessed.usable_leads]
    if directions is not None:
        valid = np.stack([valid[direction != 0].min(axis=0) for direction in directions])
        residual, from_uv = directions @ residual, directions @ from_uv
    probe = as_float32(bandpass(residual, FS, *CORE_BAND_HZ))
    leads = dithered(residual, probe)
    if len(leads) > 1:
        mixing = spatial_mixing(valid, dithered(probe, probe))
        leads, valid = whiten_spatially(leads, valid, probe, mixing)
        from_uv = mixing @ from_uv
    valid = pad(valid[:, EDGE:-EDGE], EDGE, EDGE)
    maternal = to_samples(preprocessed.mother.beats_s)
    reach = QRS_RESIDUE_HALF if preprocessed.locked_fetus else RESIDUE_HALF
    gain = whitening_gain(without_spikes(leads), valid)
    noise = model_noise(leads, valid, gain, EDGES_HZ, NOISE_SPAN_S, maternal, reach)
    return build_bank(noise, SHAPES, from_uv).calibrated()


def find_fetus(bank: Bank) -> Search:
    """Track the peaks; where they do not settle it, search under the noise as well."""
    peaks = find_peaks(bank)
    duration_s = bank.n_samples / FS
    if is_clear(peaks.track, duration_s):
        return peaks
    faint = _search_faint(bank, peaks.track)
    if faint.log_likelihood_ratio > FOUND:
        peaks = max(peaks, follow(bank, faint.density), key=lambda search: search.track.log_likelihood_ratio)
    if peaks.track.log_likelihood_ratio > max(
        faint.log_likelihood_ratio - OVERFIT - UNEVEN_CREDIT_PER_S * duration_s, PROMISING
    ):
        return peaks
    template = bank.learn(faint.density)
    # Rhythm may place a beat that noise hides, never one where the signal is clearly flat.
    denied = bank.evidence(template)[to_samples(faint.beats_s)] < DENIED
    return Search(bank, faint[~denied], template)


def find_peaks(bank: Bank) -> Search:
    """A first guess from energy, then two rounds of the matched filter if that bears the guess out."""
    guess = track(_energy_evidence(bank), FS, RHYTHM)
    found = follow(bank, guess.density)
    if found.track.log_likelihood_ratio > PROMISING:
        return follow(bank, found.centred(found.track.density))
    return Search(bank, replace(guess, log_likelihood_ratio=found.track.log_likelihood_ratio), found.template)


def follow(bank: Bank, density: Floats) -> Search:
    """Learn the beat from where `density` puts beats, and track its peaks."""
    template = bank.learn(density)
    evidence = bank.evidence(template)
    sinus, uneven = track(evidence, FS, RHYTHM), track(evidence, FS, ARRHYTHMIA)
    return Search(
        bank,
        uneven if uneven.log_likelihood_ratio > sinus.log_likelihood_ratio + ARRHYTHMIA_COST else sinus,
        template,
    )


def _energy_evidence(bank: Bank) -> Floats:
    """A rough log-likelihood ratio that needs no template, from the leads with the most peaks."""
    energy = bank.lead_energy()
    ranked = np.sort(energy[:, ::3], axis=1)
    peaks, floor = ranked[:, int(0.98 * ranked.shape[1])], ranked[:, int(0.7 * ranked.shape[1])]
    combined = np.maximum(peaks / (floor + 1e-6) - 3, 0.1) @ energy + 1e-6
    # Steep enough to favour tall peaks, and high enough that the tracker always makes a guess.
    return 1.5 + 4 * np.log(combined / quantile(combined[::3], 0.9))


def is_clear(beats: Track, duration_s: float) -> bool:
    intervals_s = np.diff(beats.beats_s[beats.probability > 0.9])
    covered_s = intervals_s[intervals_s < RHYTHM.longest_s].sum() + RHYTHM.longest_s
    return bool(
        beats.log_likelihood_ratio > CLEAR_PER_S * duration_s and covered_s > CLEAR_COVER * duration_s
    )


def _search_faint(bank: Bank, peaks: Track) -> Track:
    """Improve the most promising templates by expectation-maximisation, and track the best."""
    best = _weigh(bank, bank.learn(peaks.density, blind=False))
    if best.log_likelihood_ratio < 2 * FOUND:
        start = max(_starts(bank), key=lambda start: steadiness(bank.evidence(start)))
        candidates = [best, _weigh(bank, start)]
        best = max(
            (_improve(bank, candidate) for candidate in candidates),
            key=lambda candidate: candidate.log_likelihood_ratio,
        )
    best = _improve(bank, best, centring=True)
    return track_faint(
        best.evidence,
        best.jitter_s,
        any_rate=True,
        may_vanish=max(best.log_likelihood_ratio, peaks.log_likelihood_ratio) > FOUND,
    )


class _Candidate(NamedTuple):
    log_likelihood_ratio: float
    jitter_s: float
    evidence: Floats


def _weigh(bank: Bank, template: Floats) -> _Candidate:
    evidence = bank.evidence(bank.scaled(template, FAINTEST))
    return _Candidate(*max((steadiness(evidence, jitter_s), jitter_s) for jitter_s in JITTERS_S), evidence)


def _improve(bank: Bank, candidate: _Candidate, centring: bool = False) -> _Candidate:
    density = track_faint(candidate.evidence, candidate.jitter_s).density
    return _weigh(bank, bank.learn(bank.centred(density) if centring else density, blind=False))


def _starts(bank: Bank) -> list[Floats]:
    """Typical beats: alike in every lead, or in one lead alone."""
    precision = bank.mean_precision.reshape(bank.prior.shape)
    starts = []
    for width_s in START_WIDTHS_S:
        t = SHAPES.times_s / width_s
        pair = bank.analysis @ (np.stack([1 - 0.4 * t**2, t]) * np.exp(-0.5 * t**2)).T
        pair /= np.sqrt(np.sum(pair**2 * precision[:, :, None], axis=1, keepdims=True) + 1e-20)
        starts += [pair @ (np.cos(phase), np.sin(phase)) for phase in START_PHASES]
    if len(precision) > 1:
        starts += [sign * lead[:, None] * starts[0] for lead in np.eye(len(precision)) for sign in (1, -1)]
    return [bank.scaled(1e-3 * start.ravel(), FAINTEST) for start in starts]


def track_fetal_beats(signal: Floats, fs: float) -> Floats:
    """Fetal beats, in seconds, in one signal from which the mother has been removed."""
    return find_peaks(fetal_bank(condition(Leads(signal[None], fs)))).track.beats_s
