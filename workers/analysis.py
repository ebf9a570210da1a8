"""The job that analyses a whole recording."""

import math

import numpy as np

import dsp
from dsp.alerts import find_episodes_in
from dsp.result import WAVEFORM_HZ, Result
from dsp.uterine import uterine_activity
from store.alerting.alerts import alert_rules, record_episodes
from store.infrastructure.rows import get_row
from store.jobs import ledger
from store.recordings.analyses import Choice, require_timely
from store.recordings.samples import describe, open_samples
from store.results.patterns import assess
from store.results.summary import summarise
from store.results.tiles import EXACT_UP_TO_S, TILE_S, TileWriter, extracted_prefix, leads_prefix
from store.results.uterine import save_uterine
from store.results.whole import save_result
from store.service import Store
from store.streams.rows import queue_merge
from store.tables.analyses import Analysis, Origin
from store.tables.jobs import Job
from store.tables.recordings import Patient, RecordingRow, Source


def analyse(store: Store, job: Job) -> None:
    with store.read() as session:
        analysis = get_row(session, Analysis, job.analysis_id)
        recording = get_row(session, RecordingRow, analysis.recording_id)
        patient = get_row(session, Patient, recording.patient_id)
        rules = alert_rules(session, recording.patient_id)
    is_news = analysis.origin is Origin.ARRIVAL  # reprocessing never alerts anew
    # A stream is described as it opens, and plotted from its chunks.
    is_file = recording.source is Source.FILE

    with open_samples(store, recording) as upload:
        describe(recording, upload)
        # The size of a large text file, or of a stream, was not known when the analysis was asked for.
        require_timely(recording, Choice(analysis.method, analysis.params), store.settings.job_time_limit_s)
        is_long_stream = not is_file and upload.recording.duration_s > EXACT_UP_TO_S
        result = _extract(store, upload.recording, analysis, bundled=is_long_stream)
        uterine = uterine_activity(upload.recording)
        if is_file and (is_news or not recording.leads_stored):
            _store_leads(store, upload.recording, recording)
    beats = result.fetal_beats_s, result.fetal_accepted
    pattern = assess(patient, recording, result.fhr_bpm, *beats, uterine, store.settings.time_zone)
    summary = summarise(result, pattern, upload.reference_beats_s)
    episodes = find_episodes_in(rules, result, pattern) if is_news else ()

    with ledger.completing(store, job) as session:
        recording = get_row(session, RecordingRow, recording.id)
        if is_file:
            describe(recording, upload)
            recording.leads_stored = True
        analysis = get_row(session, Analysis, analysis.id)
        save_result(session, analysis, result, pattern, summary)
        save_uterine(session, analysis, uterine)
        record_episodes(session, store.settings, recording, episodes)
        if is_news and not is_file:
            queue_merge(session, recording.id)
    if is_file and is_news:
        store.metrics.signal("file", result.fhr_bpm)


def _extract(store: Store, samples: dsp.Recording, analysis: Analysis, *, bundled: bool) -> Result:
    """Waveforms go to storage as they come. A second run of the job writes the same bytes."""
    tiles = TileWriter(
        store.objects, extracted_prefix(analysis.recording_id, analysis.id), WAVEFORM_HZ, bundled=bundled
    )
    result = dsp.analyze(
        samples,
        analysis.method,
        analysis.params,
        morphology=analysis.delineator or True,
        keep_waveforms=False,
        on_waveforms=lambda piece: tiles.add(np.stack([piece.fetal_uv, piece.maternal_uv])),
    )
    tiles.close()
    return result


def _store_leads(store: Store, samples: dsp.Recording, recording: RecordingRow) -> None:
    """Few file formats can be read by range from object storage, so plots get their own copy."""
    tiles = TileWriter(store.objects, leads_prefix(recording.id), samples.fs)
    step = math.ceil(TILE_S * samples.fs)
    for start in range(0, samples.n_samples, step):
        tiles.add(samples.read(start, start + step))
    tiles.close()
