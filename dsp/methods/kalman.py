"""The thesis's one-lead methods: a Kalman filter for the mother, then one for the fetus."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from dsp.arrays import Floats
from dsp.denoise.wavelet import shrink_wavelets
from dsp.detection import detect_fetal_beats
from dsp.kalman import CANCELLING, KERNELS, MEMBERS, Ensemble, Noise, follow_heart
from dsp.kalman.refining import refine_beats
from dsp.method import Extraction, Leads, Method
from dsp.methods.params import FrontEndParams, HighpassHz
from dsp.methods.stages import Channels, FilteredLeads, prepare, report, smoothest

THESIS = "Sarafan 2022, chapter 6"
FAMILY = "Kalman filter"
FETAL = Noise(follow_hz=2.0, shape=0.2, timing_s=0.001, unusual=8.0)
WAVELET_THRESHOLD_SD = 1.0  # gentle, since a fetal QRS may be little above the noise


class EkfParams(FrontEndParams):
    highpass_hz: HighpassHz = 1.0
    maternal_kernels: int = Field(KERNELS, ge=3, le=40, description="Gaussians fitted to the mother's beat.")
    fetal_kernels: int = Field(5, ge=3, le=40, description="Gaussians fitted to the fetal beat.")
    refinements: int = Field(
        3, ge=0, le=10, description="Rounds that refine the beats behind the fetal phase."
    )
    wavelet: bool = Field(False, description="Clean each lead by Coiflet wavelet shrinkage first.")


class EnkfParams(EkfParams):
    members: int = Field(MEMBERS, ge=5, le=1000, description="Size of the ensemble.")
    seed: int = Field(0, ge=0, description="Seeds the ensemble's noise.")


def two_passes(leads: Leads, params: EkfParams, ensemble: Ensemble | None = None) -> Extraction:
    """Figure 6.2 of the thesis, on each lead alone. Of several, the one with the smoothest rate is kept."""
    filtered = prepare(leads, params)
    hearts = np.array([_split(lead, filtered, params, ensemble) for lead in filtered.abdominal])
    fetal = [Channels(hearts[:, 1])]
    chosen = smoothest(filtered, fetal, params.detector)
    found = report(filtered, fetal, chosen)
    return found if chosen is None else replace(found, maternal_ecg=hearts[chosen.lead, 0])


def _split(
    lead: Floats, filtered: FilteredLeads, params: EkfParams, ensemble: Ensemble | None
) -> tuple[Floats, Floats]:
    """One lead's maternal and fetal ECG."""
    fs = filtered.fs
    if params.wavelet:
        lead = shrink_wavelets(lead, fs, WAVELET_THRESHOLD_SD)
    maternal = follow_heart(lead, fs, filtered.maternal, CANCELLING, ensemble, params.maternal_kernels)
    residual = lead - maternal
    beats = detect_fetal_beats(residual, fs, params.detector)
    if params.detector != "tracker":  # which has weighed shape and rhythm already
        beats = refine_beats(residual, fs, beats, params.refinements)
    return maternal, follow_heart(residual, fs, beats, FETAL, ensemble, params.fetal_kernels)


def two_ensemble_passes(leads: Leads, params: EnkfParams) -> Extraction:
    return two_passes(leads, params, Ensemble(params.members, params.seed))


EKF = Method(
    "ekf",
    FAMILY,
    "Follow the mother, then the fetus, through one lead with an extended Kalman filter.",
    two_passes,
    EkfParams,
    reference=THESIS,
)
ENKF = Method(
    "enkf",
    FAMILY,
    "Follow the mother, then the fetus, through one lead with an ensemble Kalman filter.",
    two_ensemble_passes,
    EnkfParams,
    reference=THESIS,
)
