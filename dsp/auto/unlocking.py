"""Recover a fetus that beats in step with its mother, say twice for each of her beats.

Its beats then fall at the same places in her cycle, so her template holds them and cancels them with her.
"""

import numpy as np

from dsp.auto.cancelling import estimate_mother
from dsp.auto.fetus import Search, fetal_bank, find_fetus, follow
from dsp.auto.hearts import lockstep, portray
from dsp.auto.identity import FETAL_PITCH_HZ, fitting_gain
from dsp.auto.kernels import FS, cut, place, quantile, singles, to_samples
from dsp.auto.noise import apply_gain, whitening_gain
from dsp.auto.scene import Scene
from dsp.filters import highpass

IN_STEP = 0.22  # `lockstep` of a pattern that repeats within four fetal beats
SHARP_HZ = 10.0  # her P and T waves are mostly slower, a fetal QRS faster
STEADY = 0.03  # `Portrait.unevenness`: her own sharp waves are not evenly spaced through her cycle
OWN_RATE = 0.2  # least difference of log rates: at her very rate, it could be her P wave
HALF = 24  # samples on each side of either heart's R peak
_TAPER = singles(np.minimum(2 * np.hanning(2 * HALF + 1), 1))


def unlock(scene: Scene, search: Search) -> tuple[Scene, Search]:
    """Give back what is sharp between her QRS complexes, search again, and cancel her without that fetus."""
    mother_s, n_samples = scene.mother.beats_s, scene.leads.shape[1]
    if len(search.track.beats_s) < 3 or lockstep(search.track.beats_s, mother_s, 12).mean() < IN_STEP:
        return scene, search
    her_qrs = place(np.tile(_TAPER, (1, len(mother_s), 1)), to_samples(mother_s), HALF, n_samples)
    opened = scene.without(scene.maternal - highpass(scene.maternal * (1 - her_qrs), FS, SHARP_HZ))
    found = find_fetus(fetal_bank(opened)).track
    fetus, mother = portray(opened.residual, found.beats_s), portray(scene.leads, mother_s)
    if (
        fetus.pitch_hz < FETAL_PITCH_HZ
        or fetus.unevenness > STEADY
        or abs(np.log(fetus.bpm / mother.bpm)) < OWN_RATE
    ):
        return scene, search

    centres = to_samples(found.beats_s)
    clear = her_qrs[0, centres] <= quantile(her_qrs[0, centres], 0.3)
    beat = cut(opened.residual, centres[clear], HALF, HALF).mean(axis=1, keepdims=True) * _TAPER
    alone = scene.leads - place(np.repeat(beat, len(centres), axis=1), centres, HALF, n_samples)
    white = apply_gain(alone, fitting_gain(whitening_gain(alone, scene.valid)))
    refitted = scene.without(estimate_mother(alone, scene.valid, mother_s, white))
    better = follow(fetal_bank(refitted), found.density)
    return (refitted, better) if better.track.total > search.track.total else (scene, search)
