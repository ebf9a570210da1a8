"""Analyse one window: run the method, then judge what it found."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Bools, Floats
from dsp.auto.method import AutoExtraction, extract
from dsp.auto.remembering import remember
from dsp.filters import bridge_gaps, resample
from dsp.method import Extraction, Leads, Method, Params
from dsp.pipeline.seams import WindowBounds
from dsp.quality.confidence import judge_fetal, judge_maternal
from dsp.quality.contact import Contact, inspect_contact
from dsp.quality.leads import rate_leads
from dsp.quality.rates import ScoredBeats
from dsp.quality.vetoes import is_pause
from dsp.recording import LeadRole, Recording
from dsp.result import QUALITY_WINDOW_S, WAVEFORM_HZ, LeadQuality, Waveforms
from dsp.tracking.memory import NOTHING_KNOWN, TrackerMemory
from dsp.tracking.preprocessing import PreprocessedWindow, preprocess, without_short_gaps

SHORTEST_BLIND_S = 0.015  # with more time unrecorded, no interval is shown that has room for a hidden beat:
ROOM_FOR_A_BEAT = 1.3  # this many times a neighbouring interval


@dataclass(frozen=True)
class WindowResult:
    """One window's answer, in the recording's time. `failure` says why the method gave none."""

    fetal: ScoredBeats
    maternal: ScoredBeats
    leads: list[tuple[LeadQuality, ...]]
    waveforms: Waveforms | None
    notes: tuple[str, ...]
    failure: str | None
    memory: TrackerMemory = NOTHING_KNOWN  # for the next window
    second_heart: bool = False


def read_window(
    recording: Recording,
    span: WindowBounds,
    method: Method,
    params: Params,
    waveforms: bool,
    memory: TrackerMemory = NOTHING_KNOWN,
    backwards: bool = False,
    thorough: bool = True,
) -> WindowResult:
    """`memory` is what `auto` has learned from the window before, or from the one after if `backwards`.

    Unless `thorough`, it searches for an unknown fetus only among the peaks.
    """
    first = round(span.read_from_s * recording.fs)
    offset_s = first / recording.fs
    samples = recording.read(first, round(span.read_to_s * recording.fs))
    abdominal = recording.channels(LeadRole.ABDOMINAL)
    leads, contact = _prepare(samples[abdominal], samples[recording.channels(LeadRole.CHEST)], recording.fs)
    valid_mask = contact.usable.max(axis=0)

    found, preprocessed, fetal, maternal = None, None, ScoredBeats.none(), ScoredBeats.none()
    failure = _shortage(leads, method)
    if failure is None:
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                known = memory.of_leads(contact.alive).shifted(-offset_s)
                found = (
                    extract(leads, params, known, thorough)
                    if method.extract is extract
                    else method.extract(leads, params)
                )
                preprocessed, fetal, maternal = _judge(found, leads, valid_mask)
                if isinstance(found, AutoExtraction):
                    news = remember(found, fetal.times_s[fetal.accepted], known, backwards)
                    memory = memory.updated(contact.alive, len(abdominal), news.shifted(offset_s))
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            found, failure = None, f"{method.name} failed numerically ({error})"

    edges_s = np.append(np.arange(span.start_s, span.end_s, QUALITY_WINDOW_S), span.end_s) - offset_s
    names = [recording.names[k] for k in abdominal]
    return WindowResult(
        fetal=replace(fetal, times_s=fetal.times_s + offset_s),
        maternal=replace(maternal, times_s=maternal.times_s + offset_s),
        leads=rate_leads(names, contact, preprocessed, fetal.times_s[fetal.confidence > 0.5], edges_s),
        waveforms=_waveforms(found, span, offset_s, valid_mask, leads.fs) if waveforms else None,
        notes=found.notes if found else (),
        failure=failure,
        memory=memory,
        second_heart=isinstance(found, AutoExtraction) and found.twin is not None,
    )


def _prepare(abdominal: Floats, chest: Floats, fs: float) -> tuple[Leads, Contact]:
    contact = inspect_contact(abdominal, fs)
    living, recorded = _living(abdominal, contact)
    reference = _living(chest, inspect_contact(chest, fs))[0] if len(chest) else chest
    return Leads(living, fs, reference if len(reference) else None, recorded), contact


def _living(leads: Floats, contact: Contact) -> tuple[Floats, Bools | None]:
    """The leads that are alive, bridged wherever they were not recorded."""
    if not contact.state.any():
        return np.asarray(leads, dtype=np.float64), None
    alive = contact.alive
    recorded = contact.usable[alive]
    return bridge_gaps(np.where(recorded, leads[alive], np.nan)), None if recorded.all() else recorded


def _shortage(leads: Leads, method: Method) -> str | None:
    if not len(leads.abdominal):
        return "no abdominal lead carried a signal"
    if len(leads.abdominal) < method.min_leads:
        return f"{method.name} needs {method.min_leads} abdominal leads and fewer carried a signal"
    if method.needs_chest and leads.chest is None:
        return f"{method.name} needs a chest lead and none carried a signal"
    return None


def _judge(
    found: Extraction, leads: Leads, valid_mask: Bools
) -> tuple[PreprocessedWindow, ScoredBeats, ScoredBeats]:
    preprocessed, search = (
        (found.preprocessed, found.search) if isinstance(found, AutoExtraction) else (preprocess(leads), None)
    )
    # The tracker may place a beat in a lost packet, by the beats on both sides of it.
    placed = valid_mask if search is None or valid_mask.all() else without_short_gaps(valid_mask, leads.fs)
    fetal = judge_fetal(preprocessed, _in_order(found.fetal_beats_s, placed, leads.fs), search)
    maternal = judge_maternal(preprocessed, _in_order(found.maternal_beats_s, valid_mask, leads.fs))
    return (
        preprocessed,
        _distrust_gaps(fetal, valid_mask, leads.fs),
        _distrust_gaps(maternal, valid_mask, leads.fs),
    )


def _in_order(beats_s: Floats, valid_mask: Bools, fs: float) -> Floats:
    """In order, once each, and only where some lead was recording."""
    beats_s = np.unique(np.asarray(beats_s, dtype=np.float64))
    beats_s = beats_s[(beats_s >= 0) & (beats_s * fs < len(valid_mask))]
    return beats_s[valid_mask[(beats_s * fs).astype(int)]]


def _distrust_gaps(beats: ScoredBeats, valid_mask: Bools, fs: float) -> ScoredBeats:
    """Trust no interval that a gap could have spoiled."""
    if valid_mask.all():
        return beats
    invalid_s = np.cumsum(~valid_mask) / fs
    blind_s = np.diff(invalid_s[(beats.times_s * fs).astype(int)], prepend=0, append=invalid_s[-1])
    long_s = np.cumsum(~without_short_gaps(valid_mask, fs)) / fs
    broken = np.diff(long_s[(beats.times_s * fs).astype(int)], prepend=0, append=long_s[-1]) > 0
    # The beat beside a long gap may be only the gap's edge, so its other interval goes too.
    spoiled = broken[:-1] | broken[1:] | np.roll(broken, 1)[:-1]
    could_hide = (blind_s[:-1] > SHORTEST_BLIND_S) & is_pause(beats.times_s, ROOM_FOR_A_BEAT)
    return beats.sound_only(~spoiled & ~could_hide)


def _waveforms(
    found: Extraction | None, span: WindowBounds, offset_s: float, valid_mask: Bools, fs: float
) -> Waveforms:
    count = math.ceil((span.end_s - span.start_s) * WAVEFORM_HZ - 1e-6)
    pair = np.full((2, count), np.nan, np.float32)
    if found is not None:
        first = round((span.start_s - offset_s) * WAVEFORM_HZ)
        for row, ecg in zip(pair, (found.fetal_ecg, found.maternal_ecg), strict=True):
            piece = resample(ecg, found.fs, WAVEFORM_HZ)[first : first + count]
            # A method may work in whole steps, and stop a few milliseconds short.
            row[: len(piece)], row[len(piece) :] = piece, piece[-1]
        if not valid_mask.all():
            source = ((first + np.arange(count)) * (fs / WAVEFORM_HZ)).astype(int)
            pair[:, ~valid_mask.take(source, mode="clip")] = np.nan
    return Waveforms(span.start_s, pair[0], pair[1])
