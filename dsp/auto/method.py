"""The `auto` method."""

from dataclasses import dataclass, field

import numpy as np

from dsp.arrays import Floats
from dsp.auto.fetus import RHYTHM, energy_evidence, find_fetus, whitened_residual
from dsp.auto.kernels import FS, cut, to_samples
from dsp.auto.scene import Scene, set_scene
from dsp.auto.tracker import track
from dsp.filters import bandpass, resample
from dsp.methods.base import Extraction, Leads, Method, Params


@dataclass(frozen=True)
class Findings(Extraction):
    """An extraction that keeps its working, so that judging it need not repeat that."""

    scene: Scene = field(kw_only=True)


def extract(leads: Leads, _: Params) -> Findings:
    """Cancel the mother, whiten what is left, and track the fetus through it."""
    scene = set_scene(leads)
    fetus = find_fetus(whitened_residual(scene))
    height = np.sum(cut(scene.residual, to_samples(fetus.beats_s), 6, 6).sum(axis=1) ** 2, axis=1)
    lead = np.argmax(height / (scene.residual.var(axis=1) + 1e-12))
    return Findings(
        fetal_beats_s=fetus.beats_s,
        maternal_beats_s=scene.mother.beats_s,
        fetal_ecg=scene.residual[lead] * scene.unit_uv[lead],
        maternal_ecg=scene.maternal[lead] * scene.unit_uv[lead],
        fs=FS,
        scene=scene,
    )


def track_fetal_beats(signal: Floats, fs: float) -> Floats:
    """Fetal beats, in seconds, in one signal from which the mother has been removed."""
    power = bandpass(resample(signal, fs, FS), FS, 10, 80) ** 2
    return track(energy_evidence(power), FS, RHYTHM).surer_than(0.3).beats_s


METHOD = Method(
    name="auto",
    family="auto",
    summary="Template cancellation, then a learned detector, a matched filter and a rhythm tracker.",
    extract=extract,
)
