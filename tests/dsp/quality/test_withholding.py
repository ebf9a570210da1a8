"""Whatever a method claims, the rate is shown only where the signal bears it out."""

import numpy as np
import pytest

import dsp
from dsp.method import Extraction, Method
from dsp.quality.rates import FETAL_RANGE_BPM, ScoredBeats, rate_series
from dsp.simulation import beat_times

TRUTH = dsp.simulate(40, 500, fhr_bpm=lambda t: 146 + 4 * np.sin(t / 3), mhr_bpm=118, jitter=0.01)
FETAL_S, MATERNAL_S = TRUTH.fetal_beats_s, TRUTH.maternal_beats_s


def claiming(fetal_s, maternal_s=MATERNAL_S):
    def extract(leads, _):
        return Extraction(fetal_s, maternal_s, leads.abdominal[0], leads.abdominal[0], leads.fs)

    return dsp.analyze(TRUTH.recording, Method("claim", "test", "", extract), morphology=False)


def test_true_beats_are_trusted():
    result = claiming(FETAL_S)
    assert np.isfinite(result.fhr_bpm).mean() > 0.97
    assert result.fetal_confidence.mean() > 0.97 and result.maternal_confidence.mean() > 0.97


@pytest.mark.parametrize(
    "claim",
    [
        pytest.param((MATERNAL_S, MATERNAL_S), id="the mother"),
        pytest.param((MATERNAL_S, FETAL_S), id="the hearts swapped"),
        pytest.param((MATERNAL_S + 0.19, MATERNAL_S), id="her T waves"),
        pytest.param((beat_times(40, 137), MATERNAL_S), id="an invented rhythm"),
        pytest.param((FETAL_S[::2], MATERNAL_S), id="every second beat"),
        pytest.param((FETAL_S[:2], MATERNAL_S[:0]), id="next to nothing"),
    ],
)
def test_a_false_claim_is_reported_but_shows_no_rate(claim):
    result = claiming(*claim)
    assert len(result.fetal_beats_s) >= len(claim[0]) - 1
    assert np.isnan(result.fhr_bpm).all()
    assert not result.fetal_accepted.any()


def test_a_beat_that_the_method_missed_does_not_show_as_a_dip():
    result = claiming(np.delete(FETAL_S, [20, 50, 70]))
    assert np.nanmin(result.fhr_bpm) > 130
    assert np.isfinite(result.fhr_bpm).mean() > 0.8


def test_the_last_rate_is_held_only_until_the_next_beat_is_overdue():
    beats = ScoredBeats(np.arange(0.3, 9, 0.5), np.ones(18), np.ones(18)).within(FETAL_RANGE_BPM)
    np.testing.assert_allclose(rate_series(beats, 9.3), 120)
    assert np.isnan(rate_series(beats, 10)[36:]).all()
