"""More leads must not do worse than the best of them: where they do, one lead alone takes over.

Together the leads see a fainter beat, but they also see every change of its direction, and each lead's
artefacts. Their template has more to learn, too, so a very faint fetus can be easier to find in one.
"""

from dataclasses import replace

import numpy as np

from dsp.arrays import Floats
from dsp.auto.following import follow_known, follow_template
from dsp.filters import bandpass
from dsp.tracking.fetus import CORE_BAND_HZ, FOUND, PROMISING, Search, fetal_bank, find_fetus
from dsp.tracking.kernels import FS, epoch, quantile, to_samples
from dsp.tracking.matching import BLOCK, Bank
from dsp.tracking.memory import TrackerMemory
from dsp.tracking.preprocessing import PreprocessedWindow

MAX_SEARCHED, MAX_FOLLOWED = 4, 2  # leads
SHORTEST_SEARCHED_S = 25.0  # a window that is shorter holds too little of so faint a fetus
UNSURE_FOR_S = 2.0  # in a window, beyond which single leads are tried
WORTH_S = 1.0  # of sure rate that a lead must add to a stretch
QRS_HALF = 6  # samples


def find_in_one_lead(window: PreprocessedWindow, found: Search) -> Search:
    """What all leads `found`, or a fetus that a search of one lead finds, seen in all of them."""
    if len(window.usable_leads) == 1 or found.bank.n_samples < SHORTEST_SEARCHED_S * FS:
        return found
    noise = quantile(np.abs(bandpass(window.residual, FS, *CORE_BAND_HZ)[:, ::5]), 0.5)
    for lead in sorted(window.usable_leads, key=lambda lead: noise[lead])[:MAX_SEARCHED]:
        track = find_fetus(_lead_bank(window, lead)).track
        if track.log_likelihood_ratio > FOUND:
            return Search(found.bank, track, found.bank.learn(track.density))
    return found


def fill_from_single_leads(window: PreprocessedWindow, search: Search, memory: TrackerMemory) -> Search:
    """`search`, with each stretch in which it is unsure taken from the lead that is surest there."""
    if (
        len(window.usable_leads) == 1
        or search.unsure_s < UNSURE_FOR_S
        or search.track.log_likelihood_ratio < PROMISING
    ):
        return search
    if memory.twin:  # one lead can seldom tell them apart
        return search
    options = [search] + [_follow_lead(window, lead, search, memory) for lead in _clearest(window, search)]
    starts = np.arange(0, search.bank.n_samples, BLOCK)
    sure_s = np.array([np.add.reduceat(option.sure, starts, dtype=int) for option in options]) / FS
    unsure = np.convolve(sure_s[0] < 0.9 * BLOCK / FS, np.ones(3), "same") > 0
    chosen = np.zeros(len(starts), int)
    for first, stop in np.flatnonzero(np.diff(unsure, prepend=False, append=False)).reshape(-1, 2):
        gain_s = np.sum(sure_s[:, first:stop] - sure_s[0, first:stop], axis=1)
        chosen[first:stop] = np.argmax(gain_s) if gain_s.max() > WORTH_S else 0
    if not chosen.any():
        return search
    bank = replace(
        search.bank,
        outputs=np.concatenate([option.bank.outputs for option in options], axis=1),
        precision=np.concatenate([option.bank.precision for option in options], axis=1),
    )
    template = np.hstack([(chosen == k)[:, None] * option.template for k, option in enumerate(options)])
    filled = follow_template(bank, template, TrackerMemory(shown_s=memory.shown_s))
    return replace(filled, remembered=search.remembered) if filled.unsure_s < search.unsure_s else search


def _lead_bank(window: PreprocessedWindow, lead: int) -> Bank:
    return fetal_bank(window, np.eye(len(window.leads), dtype=np.float32)[[lead]])


def _follow_lead(window: PreprocessedWindow, lead: int, search: Search, memory: TrackerMemory) -> Search:
    bank = _lead_bank(window, lead)
    known = follow_known(bank, memory) if search.remembered else None
    return known or follow_template(bank, bank.learn(search.track.density), memory)


def _clearest(window: PreprocessedWindow, search: Search) -> list[int]:
    """The leads in which the average beat stands highest over the noise."""
    band: Floats = bandpass(window.residual, FS, *CORE_BAND_HZ)
    beat = epoch(band, to_samples(search.track.beats_s), QRS_HALF, QRS_HALF).sum(axis=1)
    clarity = np.linalg.norm(beat, axis=1) / (quantile(np.abs(band[:, ::5]), 0.5) + 1e-9)
    return np.argsort(-clarity)[:MAX_FOLLOWED].tolist()
