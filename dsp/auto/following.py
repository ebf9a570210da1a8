"""Follow a fetus whose beat is known. Unlike finding one, this assumes neither a usual nor a steady rate."""

from dataclasses import replace

import numpy as np

from dsp.arrays import Floats
from dsp.auto.interference import motor_unit
from dsp.tracking.fetus import ARRHYTHMIA_COST, PROMISING, VISIBLE_ENERGY, Search
from dsp.tracking.follower import IRREGULAR, OCCASIONAL_ECTOPICS, SINUS, track_known
from dsp.tracking.kernels import FS, to_samples
from dsp.tracking.matching import WORTH_FOLLOWING, Bank, log_likelihood
from dsp.tracking.memory import TrackerMemory

IRREGULAR_BEATS = 2.5  # an irregular rhythm is tried too if so many beats seem ectopic or dropped
ADAPT_AFTER_S = 2.0  # of unsure rate in a window
SHORTEST_ADAPTED_S = 25.0  # a shape fitted to less, as in a brief live pass, follows the noise
# A visible beat that has gone is looked for at this energy, and must then reach this log-likelihood ratio.
SHRUNK_ENERGY, SHRUNK_COST = 6.0, 15.0
OVERLAP_S = 2.0  # at an end of the window, the beats already shown there replace the evidence
SHOWN, BETWEEN_SHOWN = 3.0, -5.0  # as these log-likelihood ratios
SHOWN_HALF = 3  # samples


def follow_known(bank: Bank, memory: TrackerMemory) -> Search | None:
    """Track the remembered beat. Where that fails, look past a motor unit, or adapt its shape or size."""
    if memory.fetus is None:
        return None
    prior = memory.fetus.seen_through(bank)
    search = follow_template(bank, prior.template, memory)
    if (interferer := motor_unit(search, prior.template)) is not None:
        search = follow_template(bank, prior.template, memory, interferer)
    elif search.unsure_s > ADAPT_AFTER_S and bank.n_samples >= SHORTEST_ADAPTED_S * FS:
        # Only to the sure beats: a shape that is fitted to a wrong track would go on to confirm it.
        density = search.track.density * search.sure
        moments, adapted = bank.moments(density), bank.learn(density, known=prior)
        if log_likelihood(adapted, *moments) > log_likelihood(prior.template, *moments) + WORTH_FOLLOWING:
            search = follow_template(bank, adapted, memory)
    if search.track.log_likelihood_ratio < PROMISING and search.is_visible:
        smaller = follow_template(
            bank, prior.template * np.sqrt(SHRUNK_ENERGY / bank.energy(prior.template)), memory
        )
        if smaller.track.log_likelihood_ratio > SHRUNK_COST:
            search = smaller
    return replace(search, remembered=True)


def follow_template(
    bank: Bank, template: Floats, memory: TrackerMemory, rival: Floats | None = None
) -> Search:
    """Track this beat on from where the neighbouring window left it, past a `rival` or a known twin."""
    if rival is None and memory.twin:
        rival = bank.template_of(memory.twin.qrs_uv)
    evidence = _joined_to(bank.robust_evidence(template, rival), memory.shown_s)
    visible = bank.energy(template) > VISIBLE_ENERGY  # or else one ectopic beat cannot be told from noise
    track, intervals = track_known(evidence, OCCASIONAL_ECTOPICS if visible else SINUS)
    if visible and intervals.n_irregular > IRREGULAR_BEATS:
        uneven = track_known(evidence, IRREGULAR)
        if uneven[0].log_likelihood_ratio > track.log_likelihood_ratio + ARRHYTHMIA_COST:
            track, intervals = uneven
    return Search(bank, track, template, intervals)


def _joined_to(evidence: Floats, shown_s: Floats) -> Floats:
    end_s = len(evidence) / FS
    for from_s, to_s in ((0, OVERLAP_S), (end_s - OVERLAP_S, end_s - 1 / FS)):
        # The other window must reach beyond this end, or its own edge would be trusted.
        if len(shown_s) and (shown_s[0] < 0 if from_s == 0 else shown_s[-1] > end_s):
            beats = to_samples(shown_s[(shown_s >= from_s) & (shown_s < to_s)])
            if len(beats):
                evidence[beats[0] : beats[-1]] = BETWEEN_SHOWN
                around = beats[:, None] + np.arange(-SHOWN_HALF, SHOWN_HALF + 1)
                evidence[around.clip(0, len(evidence) - 1)] = SHOWN
    return evidence
