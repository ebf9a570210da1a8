"""Find a fetus that is not known, or no longer looks as it did. Only here is a usual, steady rate assumed."""

from dataclasses import replace

import numpy as np

from dsp.auto.following import follow_template
from dsp.auto.interference import motor_unit, project_out_interferer, steady_template
from dsp.auto.phase_locked import recover_phase_locked
from dsp.auto.single_leads import find_in_one_lead
from dsp.tracking.fetus import FOUND, PROMISING, SURE, Search, find_fetus, find_peaks, is_clear
from dsp.tracking.kernels import FS, epoch, to_samples
from dsp.tracking.matching import Bank
from dsp.tracking.memory import TrackerMemory
from dsp.tracking.preprocessing import PreprocessedWindow
from dsp.tracking.qrs import qrs_features

LOST_FOR_S = 8.0  # a fetus is searched for afresh where its rate is unsure, if that is so long in a window
NEW_SHAPE_COST = 15.0  # log-likelihood ratio that a shape from this window must gain over the known one
SAME_BEAT = 12  # samples
MAX_CONFLICTS, CONFLICT_SHARE = 4, 0.3  # of the known fetus's sure beats, that a new track may pass over
SAME_SHAPE = 0.5  # squared distance of two templates, over the energy of one
STEADY = 0.03  # `QrsFeatures.unevenness` of a heart in sinus rhythm; a motor unit fires less evenly


def find_if_lost(
    window: PreprocessedWindow, bank: Bank, followed: Search | None, memory: TrackerMemory, thorough: bool
) -> tuple[PreprocessedWindow, Search]:
    """What was `followed`, unless a fresh search does better. That may also cancel the mother anew."""
    if followed is None:
        window, followed = _find_first(window, bank, memory, thorough)
        if not (followed.is_visible and followed.track.log_likelihood_ratio > FOUND):
            return window, followed
    if followed.unsure_s < LOST_FOR_S:
        return window, followed
    return _find_again(window, followed, memory, thorough)


def _search(window: PreprocessedWindow, bank: Bank, thorough: bool) -> tuple[PreprocessedWindow, Search]:
    if not thorough:
        return window, find_peaks(bank)
    return recover_phase_locked(*project_out_interferer(window, find_fetus(bank)))


def _find_first(
    window: PreprocessedWindow, bank: Bank, memory: TrackerMemory, thorough: bool
) -> tuple[PreprocessedWindow, Search]:
    """Search, then follow the beat that was found into the parts of the window where the search lost it."""
    window, found = _search(window, bank, thorough)
    if found.track.log_likelihood_ratio < FOUND:
        found = find_in_one_lead(window, found)
    if found.track.log_likelihood_ratio < PROMISING:
        return window, found
    steady = steady_template(found)
    if steady is not None and (interferer := motor_unit(found, steady)) is not None:
        return window, follow_template(found.bank, steady, memory, interferer)
    if is_clear(found.track, bank.n_samples / FS):
        return window, found
    followed = follow_template(found.bank, found.bank.learn(found.track.density), memory)
    is_better = followed.track.log_likelihood_ratio > FOUND and followed.unsure_s < found.unsure_s
    return window, followed if is_better else found


def _find_again(
    window: PreprocessedWindow, followed: Search, memory: TrackerMemory, thorough: bool
) -> tuple[PreprocessedWindow, Search]:
    """A fetus that has turned has the old shape in one part of the window, and a new one in the rest."""
    # A faint one is found only by many beats, so its search keeps those that are sure as well.
    is_faint = followed.remembered and not followed.is_visible
    elsewhere = followed.bank if is_faint else followed.bank.only(~followed.sure)
    refitted, found = _search(window, elsewhere, thorough)
    if found.track.log_likelihood_ratio < FOUND and followed.track.log_likelihood_ratio < PROMISING:
        found = find_in_one_lead(window, found)
    if found.track.log_likelihood_ratio < FOUND:
        return window, followed
    bank = followed.bank if found.bank is elsewhere else found.bank
    if _is_the_twin(found, memory):
        return window, followed
    if followed.remembered and memory.fetus and bank is followed.bank:
        known = bank.template_of(memory.fetus.qrs_uv)
        if (interferer := motor_unit(found, known)) is not None:
            past = follow_template(bank, known, memory, interferer)
            if past.track.log_likelihood_ratio > PROMISING:
                return window, replace(past, remembered=True)
    density = np.where(followed.sure, followed.track.density, found.track.density)
    both = follow_template(bank, bank.learn(density), memory)
    return (refitted, both) if _replaces(both, followed, refitted) else (window, followed)


def _is_the_twin(found: Search, memory: TrackerMemory) -> bool:
    if memory.fetus is None or memory.twin is None:
        return False
    bank, template = found.bank, found.bank.learn(found.track.density, blind=False)
    own, twin = (bank.template_of(beat.qrs_uv) for beat in (memory.fetus, memory.twin))
    return bank.energy(template - twin) < min(bank.energy(template - own), SAME_SHAPE * bank.energy(twin))


def _replaces(new: Search, known: Search, window: PreprocessedWindow) -> bool:
    """Whether `new` is the same fetus in another shape, and not a muscle or a twin that is easier to see."""
    if new.track.log_likelihood_ratio < known.track.log_likelihood_ratio + NEW_SHAPE_COST:
        return False
    sure = to_samples(known.track.beats_s[known.rate_probability > SURE])
    shared = epoch(new.track.density[None], sure, SAME_BEAT, SAME_BEAT)[0].sum(axis=1)
    conflicts = np.sum(new.sure.take(sure, mode="clip") * (1 - shared))
    if new.unsure_s > known.unsure_s or conflicts > max(MAX_CONFLICTS, CONFLICT_SHARE * len(sure)):
        return False
    added_s = new.track.beats_s[~known.sure.take(to_samples(new.track.beats_s), mode="clip")]
    return (
        qrs_features(window.residual, added_s).unevenness < STEADY
        or known.track.log_likelihood_ratio < PROMISING
    )
