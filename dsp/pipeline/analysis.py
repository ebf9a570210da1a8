"""From a recording to a result."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dsp.auto import METHOD as AUTO
from dsp.inputs import require_recording
from dsp.method import Method, Params
from dsp.methods.registry import get_method, parse_params
from dsp.morphology.measure import DEFAULT_DELINEATOR, check_delineator, measure_morphology
from dsp.pipeline.backwards import read_backwards
from dsp.pipeline.limits import MIN_DURATION_S, check, resolve
from dsp.pipeline.seams import WindowBounds, join_beats, plan_windows
from dsp.pipeline.window import WindowResult, read_window
from dsp.quality.confidence import without_guesses
from dsp.quality.rates import FETAL_RANGE_BPM, MATERNAL_RANGE_BPM, rate_series
from dsp.quality.windows import grade_windows
from dsp.recording import Recording
from dsp.result import Result, Waveforms
from dsp.simulation import simulate
from dsp.tracking.follower import track_known
from dsp.tracking.kernels import FS
from dsp.tracking.memory import NOTHING_KNOWN

SHARED_STAGES_REVISION = 3  # raise it whenever a change to the stages after the method changes results


def analyze(
    recording: Recording,
    method: str | Method = "auto",
    params: Mapping[str, Any] | None = None,
    *,
    morphology: bool | str = True,
    keep_waveforms: bool = True,
    on_waveforms: Callable[[Waveforms], None] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """Find the fetal and maternal beats and rates, and say how far to trust them.

    Parameters
    ----------
    recording : Recording
        From `dsp.read`, or `dsp.Recording(samples, fs)`: 10 s to 24 h of 1 to 32 abdominal leads, at
        200 to 4000 Hz.
    method : str or Method
        A method's name, or a method of your own.
    params : mapping, optional
        The method's parameters, by name. `auto` has none.
    morphology : bool or str
        Whether to measure the waves of the average fetal beat, or the name of the delineator to use.
    keep_waveforms : bool
        Whether the result holds the extracted ECG. Without it, the memory needed hardly grows with
        the recording's length.
    on_waveforms : callable, optional
        Gets the extracted ECG in consecutive pieces that start on whole minutes.
    progress : callable, optional
        Gets the share done, from 0 to 1, after each window.

    Returns
    -------
    Result
        Beats with their confidence, both rates at 4 Hz (NaN where a rate cannot be trusted), and a
        score and flags for every 10 s.

    Raises
    ------
    UnsuitableRecording
        If the recording is outside the limits above, or lacks the leads that the method needs.
    MethodError
        If the method, a parameter or the delineator is unknown, or a parameter's value is not allowed.

    Examples
    --------
    >>> import dsp
    >>> import numpy as np
    >>> result = dsp.analyze(dsp.simulate(20, 500, fhr_bpm=150).recording)
    >>> round(float(np.nanmedian(result.fhr_bpm)), -1)
    150.0
    """
    require_recording(recording)
    chosen = resolve(method)
    check(recording, chosen, params)
    settings = parse_params(chosen, params)
    delineator = morphology if isinstance(morphology, str) else DEFAULT_DELINEATOR
    check_delineator(delineator)
    spans = plan_windows(recording.duration_s)
    readings: list[WindowResult] = []
    waveforms = keep_waveforms or on_waveforms is not None
    for span in spans:
        memory = readings[-1].memory if readings else NOTHING_KNOWN
        reading = read_window(recording, span, chosen, settings, waveforms, memory)
        if on_waveforms and reading.waveforms:
            on_waveforms(reading.waveforms)
        readings.append(reading if keep_waveforms else replace(reading, waveforms=None))
        if progress:
            progress(span.end_s / recording.duration_s)
    readings = read_backwards(recording, spans, readings, chosen, settings, progress)
    result = build_result(recording, spans, readings, chosen, settings)
    if not morphology:
        return result
    beats = result.fetal_beats_s, result.fetal_accepted, result.maternal_beats_s
    return replace(result, morphology=measure_morphology(recording, *beats, delineator))


def build_result(
    recording: Recording,
    spans: Sequence[WindowBounds],
    readings: Sequence[WindowResult],
    method: Method,
    settings: Params,
) -> Result:
    """Join the windows' beats, and work out the rates and the quality. There is no morphology yet."""
    duration_s = recording.duration_s
    fetal = join_beats(spans, [reading.fetal for reading in readings]).within(FETAL_RANGE_BPM)
    if method.extract is AUTO.extract:  # a published method's beats are all reported, as it made them
        fetal = without_guesses(fetal)
    maternal = join_beats(spans, [reading.maternal for reading in readings]).within(MATERNAL_RANGE_BPM)
    fhr_bpm, mhr_bpm = rate_series(fetal, duration_s), rate_series(maternal, duration_s)
    leads = [window for reading in readings for window in reading.leads]
    second_heart = np.array([reading.second_heart for reading in readings for _ in reading.leads])
    return Result(
        method=method.name,
        params=settings.model_dump(mode="json"),
        algorithm_version=method.version + SHARED_STAGES_REVISION,
        duration_s=duration_s,
        fetal_beats_s=fetal.times_s,
        fetal_confidence=fetal.confidence,
        fetal_accepted=fetal.accepted,
        maternal_beats_s=maternal.times_s,
        maternal_confidence=maternal.confidence,
        fhr_bpm=fhr_bpm,
        mhr_bpm=mhr_bpm,
        quality=grade_windows(leads, fetal, fhr_bpm, mhr_bpm, duration_s, second_heart),
        waveforms=_join_waveforms([reading.waveforms for reading in readings if reading.waveforms]),
        notes=recording.assumptions + _notes(spans, readings),
    )


def algorithm_version(method_name: str) -> int:
    """A number that rises whenever this method's results change."""
    return get_method(method_name).version + SHARED_STAGES_REVISION


def warm_up() -> None:
    """Compile, or load from the cache, what the default analysis needs."""
    for noise_uv in (2, 30):  # the second is faint enough to need the search under the noise
        analyze(simulate(2 * MIN_DURATION_S, 500, leads=2, mains_hz=50, noise_uv=noise_uv).recording)
    track_known(np.zeros(round(FS), np.float32))[1].probability(np.zeros(2))


def _join_waveforms(pieces: Sequence[Waveforms]) -> Waveforms | None:
    if not pieces:
        return None
    fetal_uv = np.concatenate([piece.fetal_uv for piece in pieces])
    return Waveforms(pieces[0].start_s, fetal_uv, np.concatenate([piece.maternal_uv for piece in pieces]))


def _notes(spans: Sequence[WindowBounds], readings: Sequence[WindowResult]) -> tuple[str, ...]:
    """Each of the method's notes once, and one for each cause of failure."""
    failed = defaultdict(list)
    for span, reading in zip(spans, readings, strict=True):
        if reading.failure:
            failed[reading.failure].append(span)
    gaps = [
        f"No rate for {sum(span.end_s - span.start_s for span in where):g} s, "
        f"first at {where[0].start_s:g} s: {cause}."
        for cause, where in failed.items()
    ]
    return (*dict.fromkeys(note for reading in readings for note in reading.notes), *gaps)
