"""The first and last steps of every published method, and the shape of the steps between them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from dsp.arrays import Floats, Ints
from dsp.cancellation import subtract_scaled_template
from dsp.detection import DETECTORS, DetectorName, find_maternal_beats
from dsp.detection.selection import follows_mother, smoothness_indicator
from dsp.filters import bandpass, remove_mains, resample
from dsp.method import Extraction, Leads
from dsp.methods.params import FrontEndParams
from dsp.separation import Ica

BEHAR, SARAFAN = "Behar et al. 2013", "Sarafan et al. 2020"

MIN_TO_UNMIX = 2
WORKING_HZ = 500.0  # holds the papers' widest band, and gives a parameter in samples one meaning
FLAT_UV = 1e-6  # a filtered lead below this holds only rounding errors
MATERNAL_VIEW_CYCLES = 20
NO_FETAL_CHANNEL = "No channel held beats other than the mother's, so no fetal beats are reported there."


@dataclass(frozen=True)
class FilteredLeads:
    """Filtered leads at `WORKING_HZ`, and the sample indices of the mother's beats."""

    abdominal: Floats
    chest: Floats
    maternal: Ints
    fs: float = WORKING_HZ

    @property
    def duration_s(self) -> float:
        return self.abdominal.shape[1] / self.fs


@dataclass(frozen=True)
class Channels:
    """The signals passed from one stage to the next, with notes for the result.

    Until they are `unmixed`, row k is what is left of abdominal lead k, in microvolts.
    """

    rows: Floats
    unmixed: bool = False
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class CandidateChannel:
    """One channel and the beats found in it. A source has no `lead`."""

    signal: Floats
    lead: int | None
    beats: Ints


Stage: TypeAlias = Callable[[Channels, FilteredLeads, Any], Channels]


def prepare(leads: Leads, params: FrontEndParams) -> FilteredLeads:
    """Resample, remove mains hum, band-pass, and find the mother's beats."""

    def condition(lead: Floats) -> Floats:
        clean = remove_mains(resample(lead - lead.mean(), leads.fs, WORKING_HZ), WORKING_HZ)
        band = bandpass(clean, WORKING_HZ, params.highpass_hz, params.lowpass_hz)
        return band if np.ptp(band) > FLAT_UV else np.zeros_like(band)

    chest = () if leads.chest is None else leads.chest
    rows = np.array([condition(lead) for lead in (*leads.abdominal, *chest)])
    count = len(leads.abdominal)
    return FilteredLeads(rows[:count], rows[count:], find_maternal_beats(rows, WORKING_HZ))


def in_series(*stages: Stage) -> Callable[[Leads, Any], Extraction]:
    """The method that prepares the leads, passes them through `stages`, and keeps the smoothest channel."""

    def extract(leads: Leads, params: Any) -> Extraction:
        filtered = prepare(leads, params)
        channels = Channels(filtered.abdominal)
        for stage in stages:
            channels = stage(channels, filtered, params)
        return conclude(filtered, [channels], params.detector)

    return extract


def unmixing(ica: Ica) -> Stage:
    """The stage that separates channels with `ica`, and says so if it does not converge."""

    def unmix(channels: Channels, _: FilteredLeads, params: Any) -> Channels:
        separation = ica.separate(channels.rows, params)
        warning = f"{ica.title} did not converge, so its sources may still be mixed."
        notes = channels.notes if separation.converged else (*channels.notes, warning)
        return Channels(separation.sources, unmixed=True, notes=notes)

    return unmix


def smoothest(
    filtered: FilteredLeads, groups: Sequence[Channels], detector: DetectorName
) -> CandidateChannel | None:
    """The channel with the smoothest rate among those that are not synchronous with the mother."""
    find, survey = DETECTORS[detector].find, DETECTORS[detector].survey

    def may_be_fetal(beats: Ints) -> bool:
        return len(beats) > 0 and not follows_mother(beats / filtered.fs, filtered.maternal / filtered.fs)

    candidates = [
        CandidateChannel(signal, None if channels.unmixed else k, beats)
        for channels in groups
        for k, signal in enumerate(channels.rows)
        if may_be_fetal(beats := (survey or find)(signal, filtered.fs))
    ]
    for candidate in sorted(
        candidates, key=lambda c: smoothness_indicator(c.beats / filtered.fs, filtered.duration_s)
    ):
        beats = find(candidate.signal, filtered.fs) if survey else candidate.beats
        if may_be_fetal(beats):
            return replace(candidate, beats=beats)
    return None


def conclude(filtered: FilteredLeads, groups: Sequence[Channels], detector: DetectorName) -> Extraction:
    """Detect beats in every channel of every group, and report the smoothest."""
    return report(filtered, groups, smoothest(filtered, groups, detector))


def report(
    filtered: FilteredLeads, groups: Sequence[Channels], chosen: CandidateChannel | None
) -> Extraction:
    """The chosen beats and their waveforms, with the notes of every group that was tried."""
    notes = tuple(dict.fromkeys(note for channels in groups for note in channels.notes))
    if chosen is None:
        lead = filtered.abdominal[np.argmax(np.ptp(filtered.abdominal, axis=1))]
        maternal = _maternal_part(lead, filtered)
        beats, fetal, notes = np.empty(0), lead - maternal, (*notes, NO_FETAL_CHANNEL)
    else:
        beats, (fetal, maternal) = chosen.beats / filtered.fs, _waveforms(filtered, chosen)
    return Extraction(beats, filtered.maternal / filtered.fs, fetal, maternal, filtered.fs, notes)


def _waveforms(filtered: FilteredLeads, chosen: CandidateChannel) -> tuple[Floats, Floats]:
    """Fetal and maternal, in microvolts. A source is scaled as the lead in which it is largest."""
    if chosen.lead is not None:
        return chosen.signal, filtered.abdominal[chosen.lead] - chosen.signal
    gains = filtered.abdominal @ chosen.signal / (chosen.signal @ chosen.signal)
    lead = np.argmax(np.abs(gains))
    return gains[lead] * chosen.signal, _maternal_part(filtered.abdominal[lead], filtered)


def _maternal_part(lead: Floats, filtered: FilteredLeads) -> Floats:
    return (
        lead - subtract_scaled_template(lead[None], filtered.fs, filtered.maternal, MATERNAL_VIEW_CYCLES)[0]
    )
