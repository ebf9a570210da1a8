"""FastICA with singular value decomposition (Hao et al. 2022)."""

import numpy as np
from pydantic import Field

from dsp.cancellation import subtract_svd
from dsp.method import Extraction, Leads, Method
from dsp.methods.params import Detector, FrontEndParams, HighpassHz
from dsp.methods.stages import MIN_TO_UNMIX, Channels, conclude, prepare, report, smoothest, unmixing
from dsp.separation import ICA
from dsp.separation.settings import FastIcaSettings, Relaxation

fastica = unmixing(ICA["fastica"])


class FastIcaSvdParams(FastIcaSettings, FrontEndParams):
    highpass_hz: HighpassHz = 3.0
    detector: Detector = "modulus-maxima"
    relaxation: Relaxation = 1.3
    singular_values: int = Field(
        2, ge=1, le=10, description="Singular values kept for the maternal estimate."
    )


def fastica_svd(leads: Leads, params: FastIcaSvdParams) -> Extraction:
    """A rough fetal ECG by SVD, cleaned against the mother and the noise that FastICA finds."""
    filtered = prepare(leads, params)
    rough = Channels(subtract_svd(filtered.abdominal, filtered.fs, filtered.maternal, params.singular_values))
    sources = fastica(Channels(filtered.abdominal), filtered, params)
    best = smoothest(filtered, [rough], params.detector)
    if best is None:
        return report(filtered, [sources], None)
    fetal = np.argmax(np.abs(sources.rows[:, best.beats].mean(axis=1)))
    references = np.delete(sources.rows, fetal, axis=0)
    mixture = Channels(np.vstack([best.signal, references]), unmixed=True, notes=sources.notes)
    return conclude(filtered, [fastica(mixture, filtered, params)], params.detector)


METHOD = Method(
    "fastica-svd",
    "hybrid",
    "Cancel the mother by SVD, then remove what over-relaxed FastICA finds of her and of noise.",
    fastica_svd,
    FastIcaSvdParams,
    MIN_TO_UNMIX,
    reference="Hao et al. 2022",
)
