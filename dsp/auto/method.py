"""The `auto` method."""

from dataclasses import dataclass, field

import numpy as np

from dsp.auto.interference import project_out_interferer
from dsp.auto.phase_locked import recover_phase_locked
from dsp.method import Extraction, Leads, Method, Params
from dsp.tracking.fetus import EDGE, Search, fetal_bank, find_fetus
from dsp.tracking.kernels import FS
from dsp.tracking.preprocessing import PreprocessedWindow, preprocess
from dsp.tracking.qrs import qrs_features


@dataclass(frozen=True)
class AutoExtraction(Extraction):
    """An extraction that keeps its working, so that judging it need not repeat that."""

    preprocessed: PreprocessedWindow = field(kw_only=True)
    search: Search = field(kw_only=True)


def extract(leads: Leads, _: Params) -> AutoExtraction:
    """Cancel the mother, weigh what is left by its noise, and track the fetus through it."""
    preprocessed = preprocess(leads)
    preprocessed, search = recover_phase_locked(
        *project_out_interferer(preprocessed, find_fetus(fetal_bank(preprocessed)))
    )
    beats_s = search.track.beats_s
    # At the very ends only rhythm can have placed a beat.
    beats_s = beats_s[np.minimum(beats_s * FS, search.bank.n_samples - beats_s * FS) > EDGE + 1]
    heights = qrs_features(preprocessed.residual, beats_s).heights
    clearest = np.argmax(heights / (preprocessed.residual.std(axis=1) + 1e-9))
    return AutoExtraction(
        fetal_beats_s=beats_s,
        maternal_beats_s=preprocessed.mother.beats_s,
        fetal_ecg=preprocessed.residual[clearest] * preprocessed.unit_uv[clearest],
        maternal_ecg=preprocessed.maternal[clearest] * preprocessed.unit_uv[clearest],
        fs=FS,
        preprocessed=preprocessed,
        search=search,
    )


METHOD = Method(
    name="auto",
    family="auto",
    summary="Template cancellation, a noise-adaptive matched filter and a rhythm tracker, for any leads.",
    extract=extract,
)
