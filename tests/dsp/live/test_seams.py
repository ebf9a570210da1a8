import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.benchmark.configurations import MethodConfiguration
from dsp.benchmark.live import joined, replay
from dsp.live.splice import hand_back, take_over
from dsp.live.windows import HeartSeries, Window
from dsp.result import Flag, QualityWindow
from dsp.scoring import rate_agreement, score_beats
from dsp.simulation import simulate

AUTO = MethodConfiguration("auto")


def reading(beats_s, bpm):
    """Window 1 of a reading that found these beats."""
    inside = beats_s[(beats_s >= 10) & (beats_s < 20)]
    heart = HeartSeries(inside, np.ones(len(inside)), np.ones(len(inside), bool), np.full(40, float(bpm)))
    return Window(QualityWindow(10.0, 20.0, 1.0, (), ()), heart, heart)


def played(recording, chunk_s, order=None):
    *_, (_, shown) = replay(recording, AUTO, chunk_s, order)
    return shown


@given(st.floats(0.25, 1.3), st.floats(0, 1), st.floats(-0.12, 0.12))
def test_two_timings_of_the_same_beats_give_each_beat_once(interval_s, phase, shift_s):
    old_s = (np.arange(130) + phase) * interval_s
    old, new = reading(old_s, 100), reading(old_s + shift_s, 101)
    entered = [*old_s[old_s < 10], *take_over(old, new).fetal.times_s]
    left = [*hand_back(new, old).fetal.times_s, *old_s[old_s >= 20]]
    for beats_s in (entered, left):
        assert np.diff(beats_s) == pytest.approx(interval_s, abs=abs(shift_s) + 1e-9)


def test_the_rate_runs_through_a_seam_on_which_both_readings_agree():
    beats_s = np.arange(0.1, 30, 0.5)
    bpm = take_over(reading(beats_s, 120), reading(beats_s + 0.004, 121)).fetal.bpm
    assert bpm.tolist() == [120] * 5 + [121] * 35


def test_no_rate_is_shown_across_a_seam_on_which_they_disagree():
    beats_s = np.arange(0.1, 30, 0.5)
    heart = take_over(reading(beats_s, 120), reading(beats_s + 0.25, 121)).fetal
    assert heart.times_s[:3] == pytest.approx([10.1, 10.6, 10.85]) and np.isnan(heart.bpm[3])


@pytest.mark.parametrize(
    ("fs", "chunk_s", "order"),
    [(250, 1, None), (499.7, 7, [3, 0, 5, 1, 4, 2]), (1000, 10, [3, 2, 1, 0]), (256, 17.3, [1, 2, 0])],
)
def test_any_chunk_length_rate_and_order_give_every_beat_once(fs, chunk_s, order):
    duration_s = 38 if order else 24
    truth = simulate(duration_s, fs, leads=1, fhr_bpm=lambda t: 140 + 10 * np.sin(t / 4))
    beats_s, bpm = joined(played(truth.recording, chunk_s, order))
    score, rates = (
        score_beats(truth.fetal_beats_s, beats_s, duration_s),
        rate_agreement(truth.fetal_beats_s, bpm),
    )
    assert (score.fp, score.fn, rates.agreement) == (0, 0, 1)
    assert len(bpm) == np.ceil(4 * truth.recording.duration_s)


def test_no_rate_spans_a_lost_second():
    truth = simulate(20, 250, leads=1)
    shown = played(truth.recording, 1, [seq for seq in range(20) if seq != 14])
    _, bpm = joined(shown)
    assert np.isnan(bpm[56:60]).all() and Flag.MISSING_DATA in shown[1].quality.flags
    assert rate_agreement(truth.fetal_beats_s, bpm).wrong == 0


def test_after_a_long_gap_a_few_seconds_are_too_few_for_a_rate():
    truth = simulate(90, 250, leads=1)
    few = played(truth.recording, 5, [0, 1, 2, 14])
    assert [few[k].quality.end_s for k in range(8)] == [10, 20, 30, 40, 50, 60, 70, 75]
    assert np.isnan(joined(few)[1][60:]).all()
    assert all(Flag.MISSING_DATA in few[k].quality.flags for k in range(1, 8))
    assert np.isfinite(played(truth.recording, 5, [0, 1, 2, 14, 15])[7].fetal.bpm).mean() > 0.9
