import json
from dataclasses import asdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp import DspError, assess_fhr
from dsp.benchmark.clinical.events import read_traces, score_traces
from dsp.patterns import NOT_ASSESSABLE, Pattern
from dsp.scoring import reference_rate
from tests.dsp.patterns.traces import trace, with_event, with_gap

REACTIVE = with_event(with_event(trace(25), 300, 30, 22), 700, 30, 22)


def test_a_quiet_trace_has_a_normal_baseline_and_no_events():
    pattern = assess_fhr(trace(30, swing=10))
    assert pattern.baseline_bpm == pytest.approx(140, abs=0.5)
    assert pattern.variability_bpm == pytest.approx(10, abs=2)
    assert (pattern.baseline_class, pattern.variability_class) == ("normal", "moderate")
    assert not pattern.accelerations + pattern.decelerations + pattern.sinusoidal
    assert pattern.nst.result == "non-reactive"


@pytest.mark.parametrize(("swing", "name"), [(2, "minimal"), (15, "moderate"), (30, "marked")])
def test_variability_is_classed_by_its_swing(swing, name):
    rate = 140 + swing / 2 * np.sin(2 * np.pi * np.arange(4800) / 40)
    assert assess_fhr(rate).variability_class == name


def test_two_accelerations_make_a_test_reactive_and_leave_the_baseline():
    pattern = assess_fhr(REACTIVE)
    assert [event.start_s for event in pattern.accelerations] == pytest.approx([300, 700], abs=8)
    assert pattern.nst.result == "reactive"
    assert pattern.baseline_bpm == pytest.approx(140, abs=0.5)


@pytest.mark.parametrize(("length_s", "bpm"), [(10, 30), (60, 11), (10, -30), (60, -11)])
def test_what_is_too_brief_or_too_small_is_no_event(length_s, bpm):
    pattern = assess_fhr(with_event(trace(15, swing=5), 400, length_s, bpm, ramp_s=1))
    assert not pattern.accelerations + pattern.decelerations


@pytest.mark.parametrize(("weeks", "count"), [(28, 1), (32, 0), (None, 0)])
def test_a_small_acceleration_counts_only_before_32_weeks(weeks, count):
    rate = with_event(trace(15, swing=2), 400, 13, 12, ramp_s=1)
    assert len(assess_fhr(rate, gestational_weeks=weeks).accelerations) == count


@pytest.mark.parametrize(
    ("length_s", "ramp_s", "shape"),
    [(40, 10, "abrupt"), (100, 48, "gradual"), (150, 10, "prolonged"), (540, 10, "prolonged")],
)
def test_a_deceleration_is_named_by_its_shape(length_s, ramp_s, shape):
    pattern = assess_fhr(with_event(trace(40, swing=4), 900, length_s, -35, ramp_s))
    (event,) = pattern.decelerations
    assert event.shape == shape
    assert event.amplitude_bpm == pytest.approx(35, abs=4)
    assert pattern.baseline_bpm == pytest.approx(140, abs=1)
    assert not pattern.bradycardia


def test_the_shoulder_of_a_deceleration_is_no_acceleration():
    pattern = assess_fhr(with_event(with_event(trace(20), 600, 60, -60), 660, 25, 20))
    assert (len(pattern.decelerations), len(pattern.accelerations)) == (1, 0)


@pytest.mark.parametrize(("change", "kind"), [(-45, "bradycardia"), (35, "tachycardia")])
@pytest.mark.parametrize("minutes", [11, 25])
def test_over_ten_minutes_outside_the_range_is_a_new_baseline(change, kind, minutes):
    pattern = assess_fhr(with_event(trace(70), 1200, 60 * minutes, change))
    (event,) = getattr(pattern, kind)
    assert (event.start_s, event.duration_s) == pytest.approx((1200, 60 * minutes), abs=30)
    assert not pattern.accelerations + pattern.decelerations


@pytest.mark.parametrize(
    ("minutes", "cycles", "count"), [(25, 3, 1), (25, 4.3, 1), (25, 5, 1), (12, 4, 0), (25, 8, 0)]
)
def test_a_sinusoidal_pattern_needs_its_frequency_and_twenty_minutes(minutes, cycles, count):
    wave = trace(minutes, swing=2) + 6 * np.sin(2 * np.pi * cycles * np.arange(minutes * 240) / 240)
    assert len(assess_fhr(np.concatenate([trace(10), wave])).sinusoidal) == count


def test_short_and_long_term_variation_follow_their_definitions():
    intervals_ms = np.tile(np.repeat([420.0, 430.0], 15), 80)
    pattern = assess_fhr(60_000 / intervals_ms)
    assert (pattern.stv_ms, pattern.ltv_ms) == pytest.approx((10, 10))
    assert [(event.start_s, event.end_s) for event in pattern.low_variation] == [(0, 600)]


def test_a_deceleration_does_not_pass_for_short_term_variation():
    calm = trace(20, swing=3)
    assert assess_fhr(with_event(calm, 600, 90, -60)).stv_ms == pytest.approx(
        assess_fhr(calm).stv_ms, rel=0.1
    )


def test_beat_to_beat_figures_skip_beats_that_were_not_accepted():
    beats = np.cumsum(np.tile([0.42, 0.43], 350))
    rate = reference_rate(beats, 1200)
    beats[300] += 0.03
    pattern = assess_fhr(rate, beats_s=beats, accepted=np.arange(700) != 300)
    assert (pattern.sdnn_ms, pattern.rmssd_ms) == pytest.approx((5, 10), abs=0.02)
    assert not pattern.irregular_rhythm


def test_an_arrhythmia_is_reported_and_does_not_pass_for_healthy_variability():
    beats = np.cumsum(np.tile([0.43, 0.43, 0.43, 0.28, 0.58], 700))
    pattern = assess_fhr(reference_rate(beats, 6000), beats_s=beats)
    assert sum(event.duration_s for event in pattern.irregular_rhythm) > 1400
    assert (pattern.variability_class, pattern.nst.result, pattern.stv_ms) == (
        NOT_ASSESSABLE,
        NOT_ASSESSABLE,
        None,
    )


def test_runs_of_ectopic_beats_do_not_make_a_test_reactive():
    calm, ectopic = [0.43] * 1000, [0.27, 0.35] * 60
    beats = np.cumsum(calm + ectopic + calm + ectopic + calm)
    rate = reference_rate(beats, int(4 * beats[-1]))
    assert assess_fhr(rate).nst.result == "reactive"  # the trace alone cannot tell
    pattern = assess_fhr(rate, beats_s=beats)
    assert (pattern.accelerations, pattern.nst.result) == ((), "non-reactive")


@pytest.mark.parametrize("rate", [[], [None] * 5000, [0] * 5000, [140] * 400, with_gap(trace(30), 60, 1740)])
def test_too_little_signal_is_not_assessable(rate):
    pattern = assess_fhr(rate)
    assert not pattern.assessable
    assert pattern.baseline_bpm is None
    assert {pattern.baseline_class, pattern.variability_class, pattern.nst.result} == {NOT_ASSESSABLE}
    assert pattern.reasons["baseline_bpm"]


@pytest.mark.parametrize(("bpm", "name"), [(140, NOT_ASSESSABLE), (90, "low")])
def test_a_mostly_lost_trace_can_be_abnormal_but_never_normal(bpm, name):
    assert assess_fhr(with_gap(trace(30, bpm), 300, 1500)).baseline_class == name


def test_a_gap_is_signal_loss_and_not_a_deceleration():
    pattern = assess_fhr(np.nan_to_num(with_gap(trace(20), 600, 120)))
    assert [(event.start_s, event.end_s) for event in pattern.signal_gaps] == [(600, 720)]
    assert pattern.signal_loss == 0.1
    assert not pattern.decelerations
    assert pattern.baseline_series_bpm[int(660 / pattern.baseline_step_s)] is None


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"fhr_bpm": [[140, 140]]}, "fhr_bpm"),
        ({"fhr_bpm": ["fast"]}, "fhr_bpm"),
        ({"fhr_bpm": [140], "beats_s": [2, 1]}, "beats_s"),
        ({"fhr_bpm": [140], "beats_s": [1, 2], "accepted": [True]}, "accepted"),
        ({"fhr_bpm": [140], "gestational_weeks": np.nan}, "gestational_weeks"),
    ],
)
def test_bad_input_is_named(arguments, named):
    with pytest.raises(DspError, match=named):
        assess_fhr(**arguments)


@given(st.lists(st.tuples(st.none() | st.floats() | st.floats(40, 240), st.integers(1, 3000)), max_size=8))
def test_any_trace_gives_a_pattern_that_survives_json(stretches):
    rate = [bpm for bpm, count in stretches for _ in range(count)]
    pattern = assess_fhr(rate, beats_s=np.arange(300) * 0.4)
    assert Pattern.from_dict(json.loads(json.dumps(asdict(pattern), allow_nan=False))) == pattern
    assert all(0 <= event.start_s < event.end_s <= pattern.duration_s for event in pattern.events)


def test_events_agree_with_the_experts_of_fhrma(data):
    scores = score_traces(read_traces(data / "fhrma"))
    assert scores["accelerations"].f_measure >= 0.70
    assert scores["decelerations"].f_measure >= 0.78
