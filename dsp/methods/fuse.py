"""FUSE (Behar et al. 2013): run five methods and keep the one smoothest list of beats."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from dsp.arrays import Floats
from dsp.detection.rhythm import smooth_beats
from dsp.detection.selection import count_jumps
from dsp.method import Extraction, Leads, Method, Params
from dsp.methods.params import FrontEndParams, TemplateParams
from dsp.methods.stages import (
    BEHAR,
    MIN_TO_UNMIX,
    CandidateChannel,
    Channels,
    FilteredLeads,
    conclude,
    prepare,
    report,
    smoothest,
    unmixing,
)
from dsp.methods.subtraction import ts
from dsp.separation import ICA
from dsp.separation.settings import SweepSettings

FAMILY = "fusion"
CONSTANT_BPM = 143.0  # the paper's guess at any fetus
FAILED_JUMPS = 29  # a minute; above it the paper takes detection to have failed
MODE_BIN_BPM = 5.0
DOMINANT_SHARE = 0.25  # of the intervals, in the fullest bin
INVENTED = "The beats are invented at a constant rate, not detected."

jade = unmixing(ICA["jade"])


class FuseParams(SweepSettings, TemplateParams):
    pass


class ConstantParams(Params):
    rate_bpm: float = Field(CONSTANT_BPM, ge=50, le=240, description="The rate that is always reported.")


def fuse(leads: Leads, params: FuseParams) -> Extraction:
    filtered = prepare(leads, params)
    return conclude(filtered, _five_ways(filtered, params), params.detector)


def fuse_smooth(leads: Leads, params: FuseParams) -> Extraction:
    filtered = prepare(leads, params)
    groups = _five_ways(filtered, params)
    return report(filtered, groups, _smoothed(smoothest(filtered, groups, params.detector)))


def fuse_chall(leads: Leads, params: FuseParams) -> Extraction:
    """FUSE-SMOOTH, but a constant rate wherever it fails, which the challenge's scores rewarded."""
    filtered = prepare(leads, params)
    groups = _five_ways(filtered, params)
    chosen = smoothest(filtered, groups, params.detector)
    found = report(filtered, groups, _smoothed(chosen))
    if chosen and count_jumps(chosen.beats / filtered.fs) <= FAILED_JUMPS * filtered.duration_s / 60:
        return found
    return _invent(found, filtered, _dominant_bpm(found.fetal_beats_s))


def const_hr(leads: Leads, params: ConstantParams) -> Extraction:
    filtered = prepare(leads, FrontEndParams())
    return _invent(report(filtered, [], None), filtered, params.rate_bpm)


def _five_ways(filtered: FilteredLeads, params: FuseParams) -> list[Channels]:
    """ICA-TS-ICA, TS-ICA, ICA-TS, TS and ICA. A tie goes to the earlier, which the paper found better."""
    leads = Channels(filtered.abdominal)
    sources, residuals = jade(leads, filtered, params), ts(leads, filtered, params)
    cleaned_sources = ts(sources, filtered, params)
    return [
        jade(cleaned_sources, filtered, params),
        jade(residuals, filtered, params),
        cleaned_sources,
        residuals,
        sources,
    ]


def _smoothed(chosen: CandidateChannel | None) -> CandidateChannel | None:
    return None if chosen is None else replace(chosen, beats=smooth_beats(chosen.beats))


def _dominant_bpm(beats_s: Floats) -> float:
    rates = 60 / np.diff(beats_s)
    near = np.abs(rates[:, None] - rates) <= MODE_BIN_BPM / 2
    if not len(rates) or near.mean(axis=1).max() < DOMINANT_SHARE:
        return CONSTANT_BPM
    return float(rates[near[np.argmax(near.sum(axis=1))]].mean())


def _invent(found: Extraction, filtered: FilteredLeads, rate_bpm: float) -> Extraction:
    return replace(found, fetal_beats_s=np.arange(0, filtered.duration_s, 60 / rate_bpm), notes=(INVENTED,))


METHODS = tuple(
    Method(name, FAMILY, summary, extract, FuseParams, MIN_TO_UNMIX, reference=BEHAR)
    for name, summary, extract in (
        ("fuse", "The smoothest channel of ts, jade, ts-jade, jade-ts and jade-ts-jade.", fuse),
        ("fuse-smooth", "As fuse, then drop extra beats and fill in missed ones.", fuse_smooth),
    )
)

BENCHMARK_ONLY = (
    Method(
        "fuse-chall",
        FAMILY,
        "As fuse-smooth, but a constant rate where detection fails.",
        fuse_chall,
        FuseParams,
        MIN_TO_UNMIX,
        reference=BEHAR,
    ),
    Method(
        "const-hr", FAMILY, "A constant rate, whatever the signal.", const_hr, ConstantParams, reference=BEHAR
    ),
)
