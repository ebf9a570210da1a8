"""Do the default rules alert promptly on a true fall, and keep quiet on ordinary labours?"""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dsp.alerts import AlertKind, AlertRules, Episode, find_episodes
from dsp.arrays import Floats
from dsp.benchmark.datasets import LabelledRecord, labelled_records
from dsp.benchmark.parallel import Progress, run_all
from dsp.pipeline import analyze
from dsp.recording import Recording
from dsp.scoring import reference_rate
from dsp.simulation import simulate

RATE_KINDS = (AlertKind.LOW_RATE, AlertKind.HIGH_RATE, AlertKind.PROLONGED_DECELERATION)
CHUNK_S = 10.0
FALLS_AT_S = (30.0, 32.5, 35.0, 37.5)  # so that the rule is met in each quarter of a chunk
FALL_BPM, FALL_TAKES_S = (140.0, 70.0), 10.0
MOTHER_BPM = 85.0
SIMULATED_S = 150.0


def run_labours(folder: Path, method: str, jobs: int = 1, progress: Progress | None = None) -> pd.DataFrame:
    """Rate alerts on each labelled record. One is false unless the reference beats raise it too."""
    return pd.DataFrame(
        run_all(_labour, [(record, method) for record in labelled_records(folder)], jobs, progress)
    )


def _labour(trial: tuple[LabelledRecord, str]) -> dict[str, Any]:
    record, method = trial
    recording, reference_s = record.load()
    rate = _rate(recording, method)
    raised, true = _rate_alerts(rate), _rate_alerts(reference_rate(reference_s, len(rate)))
    false = [
        alert
        for alert in raised
        if not any(t.kind == alert.kind and t.start_s < alert.end_s and alert.start_s < t.end_s for t in true)
    ]
    return {
        "record": record.name,
        "minutes": recording.duration_s / 60,
        "alerts": len(raised),
        "false_alerts": len(false),
    }


def run_falls(method: str, jobs: int = 1, progress: Progress | None = None) -> pd.DataFrame:
    """After each chunk, analyse all that has arrived. The rule is met when the true rate meets it."""
    return pd.DataFrame(run_all(_fall, [(seed, method) for seed in range(len(FALLS_AT_S))], jobs, progress))


def _fall(trial: tuple[int, str]) -> dict[str, Any]:
    seed, method = trial
    span_s = FALLS_AT_S[seed], FALLS_AT_S[seed] + FALL_TAKES_S
    truth = simulate(
        SIMULATED_S, 500, fhr_bpm=lambda t: np.interp(t, span_s, FALL_BPM), mhr_bpm=MOTHER_BPM, seed=seed
    )
    met_s = _rate_alerts(truth.fhr_bpm)[0].met_at_s
    alerted_s = math.nan
    for end_s in np.arange(math.ceil(span_s[0] / CHUNK_S) * CHUNK_S, SIMULATED_S + 1, CHUNK_S):
        arrived = Recording(truth.recording.read(0, round(end_s * truth.recording.fs)), truth.recording.fs)
        if _rate_alerts(_rate(arrived, method)):
            alerted_s = float(end_s)
            break
    return {"fall_at_s": span_s[0], "rule_met_s": met_s, "alerted_s": alerted_s, "delay_s": alerted_s - met_s}


def _rate(recording: Recording, method: str) -> Floats:
    return analyze(recording, method, morphology=False, keep_waveforms=False).fhr_bpm


def _rate_alerts(fhr_bpm: Floats) -> tuple[Episode, ...]:
    return find_episodes(AlertRules(), fhr_bpm, kinds=RATE_KINDS)
