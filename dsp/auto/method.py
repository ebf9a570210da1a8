"""The `auto` method."""

from dataclasses import dataclass, field

import numpy as np

from dsp.arrays import Floats
from dsp.auto.finding import find_if_lost
from dsp.auto.following import follow_known
from dsp.auto.phase_locked import follow_phase_locked
from dsp.auto.single_leads import fill_from_single_leads
from dsp.auto.twins import keep_to_one_twin
from dsp.method import Extraction, Leads, Method, Params
from dsp.tracking.fetus import EDGE, Search, fetal_bank
from dsp.tracking.kernels import FS
from dsp.tracking.matching import Bank
from dsp.tracking.memory import NOTHING_KNOWN, TrackerMemory
from dsp.tracking.preprocessing import PreprocessedWindow, preprocess
from dsp.tracking.qrs import qrs_features


@dataclass(frozen=True)
class AutoExtraction(Extraction):
    """An extraction with its intermediate results, which the confidence model and the memory also need."""

    preprocessed: PreprocessedWindow = field(kw_only=True)
    search: Search = field(kw_only=True)
    bank: Bank | None = field(default=None, kw_only=True)  # of every lead, which that of `search` may not be
    twin: Search | None = field(default=None, kw_only=True)


def extract(
    leads: Leads, _: Params, memory: TrackerMemory = NOTHING_KNOWN, thorough: bool = True
) -> AutoExtraction:
    """Cancel the mother, weigh what is left by its noise, and track the fetus through it."""
    window = preprocess(leads, memory.mother_uv)
    bank = fetal_bank(window)
    window, followed = follow_phase_locked(window, follow_known(bank, memory), memory)
    window, fetus = find_if_lost(window, bank, followed, memory, thorough)
    if window.locked_fetus:  # she was cancelled anew
        bank = fetal_bank(window)
    fetus = fill_from_single_leads(window, fetus, memory)
    fetus, twin = keep_to_one_twin(window, bank, fetus, memory)
    return _extraction(window, bank, fetus, twin)


def _extraction(window: PreprocessedWindow, bank: Bank, fetus: Search, twin: Search | None) -> AutoExtraction:
    beats_s = fetus.track.beats_s
    # At the very ends only rhythm can have placed a beat.
    beats_s = beats_s[np.minimum(beats_s * FS, fetus.bank.n_samples - beats_s * FS) > EDGE + 1]
    clearest = _clearest_lead(window.residual, beats_s)
    return AutoExtraction(
        fetal_beats_s=beats_s,
        maternal_beats_s=window.mother.beats_s,
        fetal_ecg=window.residual[clearest] * window.unit_uv[clearest],
        maternal_ecg=window.maternal[clearest] * window.unit_uv[clearest],
        fs=FS,
        preprocessed=window,
        search=fetus,
        bank=bank,
        twin=twin,
    )


def _clearest_lead(residual: Floats, beats_s: Floats) -> int:
    if len(residual) == 1:
        return 0
    return int(np.argmax(qrs_features(residual, beats_s).heights / (residual.std(axis=1) + 1e-9)))


METHOD = Method(
    name="auto",
    family="auto",
    summary="Template cancellation, a noise-adaptive matched filter and a rhythm tracker, for any leads.",
    extract=extract,
    version=2,
)
