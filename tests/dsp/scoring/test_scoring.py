import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import linear_sum_assignment

from dsp.scoring import BeatScore, RateAgreement, match_beats, rate_agreement, score_beats
from dsp.scoring.comparison import bland_altman, challenge_rate_error, challenge_rr_error_ms, friedman
from dsp.scoring.waveforms import beat_snr, score_denoising

AT_120_BPM = np.arange(0, 20.1, 0.5)


def test_figures_follow_from_the_counts():
    score = BeatScore(tp=6, fp=2, fn=4)
    assert (score.se, score.ppv, score.f1, score.acc) == (0.6, 0.75, 12 / 18, 0.5)


def test_a_beat_matches_at_50_ms_and_not_beyond():
    assert score_beats([3.0, 5.0], [3.05, 5.051], 10) == BeatScore(1, 1, 1)


def test_two_detections_of_one_beat_count_once():
    assert score_beats([3.0], [3.01, 2.99], 10) == BeatScore(1, 1, 0)


def test_the_first_and_last_two_seconds_are_left_out():
    assert score_beats([1.0, 5.0, 8.5], [1.5, 5.0, 9.0], 10) == BeatScore(1, 0, 0)


def test_finding_nothing_scores_zero_and_has_no_precision():
    score = score_beats(AT_120_BPM, [], 20)
    assert score.f1 == 0
    assert math.isnan(score.ppv)


times = st.lists(st.integers(0, 600), max_size=15).map(lambda ms: np.sort(ms) / 1000)


@given(times, times)
def test_no_other_pairing_matches_more_beats(reference, found):
    near = np.abs(reference[:, None] - found) <= 0.0505
    assert len(match_beats(reference, found)[0]) == near[linear_sum_assignment(near, maximize=True)].sum()


def test_a_withheld_epoch_is_neither_right_nor_wrong():
    shown = np.repeat([120, 131, 133, 60, np.nan, np.nan, 120, 120, 120, 120], 8)
    rates = rate_agreement(AT_120_BPM, shown)
    assert (rates.agreement, rates.wrong) == (6 / 10, 2 / 8)
    assert rates + rates == RateAgreement(20, 16, 12)


def test_one_shown_sample_is_enough_to_be_wrong():
    assert rate_agreement(AT_120_BPM, [80, *[np.nan] * 7]).n_wrong == 1


def test_a_stretch_without_labels_is_not_judged():
    labels = AT_120_BPM[(AT_120_BPM <= 4) | (AT_120_BPM >= 8)]
    assert rate_agreement(labels, np.full(80, 120.0)) == RateAgreement(8, 8, 8)


def test_bland_altman_skips_unknown_rates():
    limits = bland_altman(np.array([100.0, 100, 100, 100]), np.array([101, 102, 103, np.nan]))
    assert (limits.bias, limits.lower, limits.upper) == pytest.approx((2, 0.04, 3.96))


def test_challenge_errors_of_a_steady_wrong_rate():
    at_150_bpm = np.arange(0, 20, 0.4)
    assert challenge_rate_error(AT_120_BPM, at_150_bpm, 20) == pytest.approx(30**2)
    assert challenge_rr_error_ms(AT_120_BPM, at_150_bpm) == pytest.approx(100)
    assert challenge_rate_error(AT_120_BPM, np.empty(0), 20) == pytest.approx(120**2)


def test_friedman_agrees_with_scipy_despite_ties():
    scores = np.random.default_rng(0).integers(0, 4, (20, 4)) + np.arange(4) // 2
    ours, theirs = friedman(scores), stats.friedmanchisquare(*scores.T)
    assert (ours.chi_square, ours.p_value) == pytest.approx(tuple(theirs))


def test_friedman_ranks_the_better_of_two_first():
    assert friedman([[90, 99]] * 9).mean_ranks == (2, 1)
    assert friedman([[90, 90]] * 9).p_value == 1


def test_haos_ratios_are_the_beats_amplitude_over_the_noises():
    beats = np.sqrt(2) * 3 * np.sin(2 * np.pi * np.arange(50_000) / 250)
    snr = beat_snr(beats + np.random.default_rng(0).normal(size=50_000), 500, np.arange(0, 100, 0.5))
    assert (snr.eigenvalue, snr.correlation) == pytest.approx((3, 3), rel=0.02)


def test_halving_the_noise_gains_6_db():
    clean, noise = np.tile([10.0, -10], 50), np.tile([2.0, 2, -2, -2], 25)
    score = score_denoising(clean, clean + noise, clean + noise / 2)
    assert (score.snr_gain_db, score.rmse_uv, score.prd_percent) == pytest.approx((6.02, 1, 10), abs=0.01)
