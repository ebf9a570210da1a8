import numpy as np
import pytest

from dsp.detection.rhythm import apply_rr_rules, smooth_beats
from dsp.detection.selection import count_jumps, follows_mother, smoothness_indicator

STEADY = np.arange(100, 10_000, 200)
MOTHER_S = np.cumsum(np.random.default_rng(0).uniform(0.72, 0.78, 79))
FETUS_S = np.arange(0.2, 60, 0.43)
each_repair = pytest.mark.parametrize("repair", [apply_rr_rules, smooth_beats])


@each_repair
@pytest.mark.parametrize(
    "faulty",
    [np.delete(STEADY, 20), np.insert(STEADY, 21, STEADY[20] + 80), STEADY + 40 * (STEADY[20] == STEADY)],
    ids=["missed", "extra", "shifted"],
)
def test_one_faulty_beat_is_repaired(repair, faulty):
    assert np.array_equal(repair(faulty), STEADY)


@each_repair
def test_a_deceleration_is_not_filled_with_invented_beats(repair):
    slowing = np.geomspace(200, 400, 15).astype(int)
    beats = np.cumsum([*[200] * 60, *slowing, *[400] * 15, *slowing[::-1], *[200] * 60])
    assert np.array_equal(repair(beats), beats)


@each_repair
@pytest.mark.parametrize("count", range(4))
def test_a_handful_of_beats_is_left_alone(repair, count):
    assert np.array_equal(repair(STEADY[:count]), STEADY[:count])


def test_smoothing_leaves_a_long_loss_of_signal_empty():
    beats = np.delete(STEADY, range(20, 30))
    assert np.array_equal(smooth_beats(beats), beats)


def test_a_missed_beat_makes_two_jumps():
    assert count_jumps(FETUS_S) == 0
    assert count_jumps(np.delete(FETUS_S, 50)) == 2


def test_a_nearly_empty_channel_is_not_the_smoothest():
    flawed = np.delete(FETUS_S, range(5, 130, 10))
    assert smoothness_indicator(flawed, 60) < smoothness_indicator(FETUS_S[:10], 60)


@pytest.mark.parametrize(
    "beats_s",
    [MOTHER_S + 0.01, MOTHER_S + 0.3, MOTHER_S[::2], np.sort([*MOTHER_S, *(MOTHER_S + 0.37)])],
    ids=["her QRS", "her T wave", "every other QRS", "both, at twice her rate"],
)
def test_the_mothers_waves_are_recognised(beats_s):
    assert follows_mother(beats_s, MOTHER_S)


def test_a_fetus_is_not_taken_for_the_mother():
    assert not follows_mother(FETUS_S, MOTHER_S)
