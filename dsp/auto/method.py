"""The `auto` method."""

from dataclasses import dataclass, field

import numpy as np

from dsp.arrays import Floats
from dsp.auto.fetus import EDGE, Search, fetal_bank, find_fetus, find_peaks
from dsp.auto.hearts import portray
from dsp.auto.interference import look_behind
from dsp.auto.kernels import FS
from dsp.auto.scene import Scene, condition, set_scene
from dsp.auto.unlocking import unlock
from dsp.methods.base import Extraction, Leads, Method, Params


@dataclass(frozen=True)
class Findings(Extraction):
    """An extraction that keeps its working, so that judging it need not repeat that."""

    scene: Scene = field(kw_only=True)
    search: Search = field(kw_only=True)


def extract(leads: Leads, _: Params) -> Findings:
    """Cancel the mother, weigh what is left by its noise, and track the fetus through it."""
    scene = set_scene(leads)
    scene, search = unlock(*look_behind(scene, find_fetus(fetal_bank(scene))))
    beats_s = search.track.beats_s
    # At the very ends only rhythm can have placed a beat.
    beats_s = beats_s[np.minimum(beats_s * FS, search.bank.n_samples - beats_s * FS) > EDGE + 1]
    heights = portray(scene.residual, beats_s).heights
    clearest = np.argmax(heights / (scene.residual.std(axis=1) + 1e-9))
    return Findings(
        fetal_beats_s=beats_s,
        maternal_beats_s=scene.mother.beats_s,
        fetal_ecg=scene.residual[clearest] * scene.unit_uv[clearest],
        maternal_ecg=scene.maternal[clearest] * scene.unit_uv[clearest],
        fs=FS,
        scene=scene,
        search=search,
    )


def track_fetal_beats(signal: Floats, fs: float) -> Floats:
    """Fetal beats, in seconds, in one signal from which the mother has been removed."""
    return find_peaks(fetal_bank(condition(Leads(signal[None], fs)))).track.beats_s


METHOD = Method(
    name="auto",
    family="auto",
    summary="Template cancellation, a noise-adaptive matched filter and a rhythm tracker, for any leads.",
    extract=extract,
)
