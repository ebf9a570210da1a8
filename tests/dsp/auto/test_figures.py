"""Guards on a quick subset for the figures in docs/auto.md, set a little under what it measures."""

import numpy as np
import pytest

import dsp
from dsp import Flag
from dsp.benchmark.accuracy import CLEAN, MOTION, AccuracyProtocol, run_trials
from dsp.benchmark.configurations import MethodConfiguration
from dsp.benchmark.datasets import labelled_records, single_lead
from dsp.benchmark.noise import add_motion
from dsp.benchmark.summary import group_trials, summary_table
from dsp.scoring import match_beats, score_beats

EVERY = 4  # records


@pytest.fixture(scope="module")
def records(data):
    return labelled_records(data / "cinc2013" / "set-a")[::EVERY]


@pytest.mark.parametrize(
    ("noise", "least"),
    [
        (CLEAN, {"all": (99.7, 98), "every": (93, 84), "best": (99.5, 89)}),
        (MOTION, {"all": (80, 73), "every": (63, 55), "best": (76, 65)}),
    ],
)
def test_f1_and_agreement_hold_and_few_rates_are_wrong(records, data, noise, least):
    plan = AccuracyProtocol([MethodConfiguration("auto")], [noise], single_leads=True, nstdb=data / "nstdb")
    table = summary_table(group_trials(run_trials(records, plan), list(least))).set_index("leads")
    for leads, (f1, agreement) in least.items():
        assert table.f1[leads] >= f1, leads
        assert table.agreement[leads] >= agreement, leads
        assert table.wrong[leads] <= (0.5 if noise == CLEAN else 1), leads


def test_confidence_is_the_share_of_beats_that_are_real(records, data):
    confidence, real = [], []
    for record in records:
        recording, reference_s = record.load()
        moving = add_motion(recording, record.number, data / "nstdb")
        for lead in (1, 2):
            result = dsp.analyze(single_lead(moving, lead), morphology=False)
            matched = match_beats(reference_s, result.fetal_beats_s)[1]
            inside = (result.fetal_beats_s > 2) & (result.fetal_beats_s < 58)
            confidence.extend(result.fetal_confidence[inside])
            real.extend(np.isin(np.arange(len(inside)), matched)[inside])
    confidence, real = np.array(confidence), np.array(real)
    sure = confidence >= 0.9
    assert real[sure].mean() == pytest.approx(confidence[sure].mean(), abs=0.01)
    # Every record here has a fetus, which the model cannot know, so its doubtful beats err on the low side.
    assert -0.05 < real[~sure].mean() - confidence[~sure].mean() < 0.12


def test_five_minutes_of_labour_are_followed_from_the_abdomen(data):
    recording, reference_s = labelled_records(data / "adfecgdb")[1].load()
    result = dsp.analyze(recording, morphology=False)
    assert score_beats(reference_s, result.fetal_beats_s, recording.duration_s).f1 > 0.993


def test_a_real_arrhythmia_is_shown_and_flagged(data):
    whole = dsp.read(data / "nifeadb" / "ARR_07.hea")
    result = dsp.analyze(dsp.Recording(whole.read(0, 60_000), whole.fs, names=whole.names), morphology=False)
    assert np.isfinite(result.fhr_bpm).mean() > 0.9
    assert np.nanmax(result.fhr_bpm) > 200 and np.nanmin(result.fhr_bpm) < 100
    assert np.mean([Flag.IRREGULAR_RHYTHM in window.flags for window in result.quality]) > 0.9
