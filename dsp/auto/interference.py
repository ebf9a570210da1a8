"""Look behind a twitching muscle, whose spikes all have one shape and so outscore a fainter fetus."""

from dataclasses import replace

import numpy as np

from dsp.auto.fetus import CORE_BAND_HZ, FOUND, Search, fetal_bank, find_fetus
from dsp.auto.hearts import portray
from dsp.auto.kernels import FS, cut, singles, to_samples
from dsp.auto.scene import Scene
from dsp.filters import bandpass

CHAOTIC, STEADY = 0.12, 0.05  # `Portrait.unevenness`
HALF = 6  # samples on each side of a spike
SAME_SPIKES = 0.5  # share of beats that lie on the first track: then that was an uneven heart after all


def look_behind(scene: Scene, search: Search) -> tuple[Scene, Search]:
    """If the beats keep no rhythm, cancel the direction that they come from and search the others."""
    first = search.track
    if (
        len(scene.leads) == 1
        or first.total < FOUND
        or portray(scene.residual, first.beats_s).unevenness < CHAOTIC
    ):
        return scene, search
    spike = cut(bandpass(scene.residual, FS, *CORE_BAND_HZ), to_samples(first.beats_s), HALF, HALF).mean(
        axis=1
    )
    others = singles(np.linalg.svd(spike)[0][:, 1:].T)
    valid = np.repeat(scene.valid.min(axis=0, keepdims=True), len(others), axis=0)
    behind = find_fetus(fetal_bank(replace(scene, residual=others @ scene.residual * valid, valid=valid)))
    beats_s = behind.track.beats_s
    if behind.track.total < FOUND or portray(scene.residual, beats_s).unevenness > STEADY:
        return scene, search
    shared = cut(first.density[None], to_samples(beats_s), HALF, HALF).sum(axis=2).mean()
    if shared > SAME_SPIKES:
        return scene, search
    return replace(scene, residual=others.T @ others @ scene.residual * valid[0]), behind
