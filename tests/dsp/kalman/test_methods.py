import numpy as np
import pytest

import dsp
from dsp.benchmark.accuracy import AccuracyProtocol, run_trials
from dsp.benchmark.configurations import configurations
from dsp.benchmark.datasets import labelled_records
from dsp.benchmark.summary import group_trials, summary_table
from dsp.scoring import score_beats
from dsp.simulation import beat_times


def f1(truth, method, **params):
    result = dsp.analyze(truth.recording, method, params, morphology=False)
    return score_beats(truth.fetal_beats_s, result.fetal_beats_s, result.duration_s).f1


@pytest.mark.parametrize("method", ["ekf", "enkf"])
@pytest.mark.parametrize("params", [{}, {"wavelet": True}, {"detector": "cwt"}, {"refinements": 0}])
def test_one_lead_is_enough(method, params):
    assert f1(dsp.simulate(20, 500, leads=1), method, **params) > 0.95


def test_of_several_leads_the_one_with_the_fetus_is_chosen():
    truth = dsp.simulate(20, 500, leads=3)
    truth.recording.samples[:2] -= truth.fetal_uv[:2]
    assert f1(truth, "ekf") > 0.95


def test_a_fast_fetus_is_not_halved():
    assert f1(dsp.simulate(20, 500, leads=1, fhr_bpm=235), "ekf") > 0.95


def test_dropped_beats_are_not_filled_in():
    beats = beat_times(30, 140)
    truth = dsp.simulate(30, 500, leads=1, fetal_beats_s=np.delete(beats, [15, 30, 45]))
    found = dsp.analyze(truth.recording, "ekf", morphology=False).fetal_beats_s
    assert np.abs(found[:, None] - beats[[15, 30, 45]]).min() > 0.1


def test_the_best_lead_reaches_the_published_range_on_real_records(data):
    records = labelled_records(data / "cinc2013" / "set-a")[::7]
    trials = run_trials(
        records, AccuracyProtocol(configurations(["ekf", "enkf"]), all_leads=False, single_leads=True)
    )
    assert summary_table(group_trials(trials, ["best"]))["f1"].min() > 92
