"""What a clinician is looking for must survive a tracker that prefers steady rhythms."""

import numpy as np
import pytest

from dsp import Flag
from dsp.scoring import match_beats, rate_agreement, score_beats
from dsp.simulation import beat_times

pytestmark = pytest.mark.parametrize(("leads", "snr_db"), [(4, 12), (1, 18)])

SINUS_S = beat_times(60, 140, jitter=0.01)
EVERY_NINTH = np.arange(8, len(SINUS_S) - 4, 9)


def assert_followed(truth, result):
    rates = rate_agreement(truth.fetal_beats_s, result.fhr_bpm)
    assert score_beats(truth.fetal_beats_s, result.fetal_beats_s, result.duration_s).f1 > 0.98
    assert rates.agreement >= 0.9
    assert rates.n_wrong == 0


def flagged(result, flag):
    return [flag in window.flags for window in result.quality]


def test_a_fall_to_60_is_followed_through_the_mothers_rate(noisy, leads, snr_db):
    def fall(t):
        return np.interp(t, [15, 35, 60, 80], [140, 60, 60, 140])

    truth, result = noisy(100, snr_db, leads=leads, fhr_bpm=fall, mhr_bpm=85)
    assert_followed(truth, result)
    assert np.nanmedian(result.fhr_bpm[4 * 38 : 4 * 58]) == pytest.approx(60, abs=1)
    assert np.nanmedian(result.mhr_bpm[4 * 38 : 4 * 58]) == pytest.approx(85, abs=1)


@pytest.mark.parametrize("bpm", [52, 70, 222, 238])
def test_a_sustained_extreme_rate_is_neither_doubled_nor_halved(noisy, leads, snr_db, bpm):
    truth, result = noisy(60, snr_db, leads=leads, fhr_bpm=bpm, mhr_bpm=83)
    assert_followed(truth, result)
    assert not any(flagged(result, Flag.IRREGULAR_RHYTHM))


def test_a_mother_at_130_is_not_taken_for_the_baby(noisy, leads, snr_db):
    truth, result = noisy(60, snr_db, leads=leads, fhr_bpm=151, mhr_bpm=130)
    assert_followed(truth, result)
    assert np.nanmedian(result.mhr_bpm) == pytest.approx(130, abs=1)


def test_ectopic_beats_are_kept_where_they_are_and_flagged(noisy, leads, snr_db):
    beats_s = SINUS_S.copy()
    beats_s[EVERY_NINTH] -= 0.14
    _, result = noisy(60, snr_db, leads=leads, fetal_beats_s=beats_s)
    assert len(match_beats(beats_s[EVERY_NINTH], result.fetal_beats_s)[0]) >= len(EVERY_NINTH) - 1
    assert all(flagged(result, Flag.IRREGULAR_RHYTHM))


@pytest.mark.parametrize(("bpm", "early_s"), [(140, 0.22), (123, 0.27)])
def test_a_known_fetus_keeps_beats_that_come_in_mid_interval(noisy, leads, snr_db, bpm, early_s):
    beats_s = beat_times(120, bpm, jitter=0.01)
    ectopic = np.flatnonzero(beats_s > 66)[:-4:9]
    beats_s[ectopic] -= early_s
    _, result = noisy(120, snr_db, leads=leads, fetal_beats_s=beats_s)
    assert len(match_beats(beats_s[ectopic], result.fetal_beats_s)[0]) >= len(ectopic) - 1


def test_dropped_beats_are_not_filled_in_and_are_flagged(noisy, leads, snr_db):
    truth, result = noisy(60, snr_db, leads=leads, fetal_beats_s=np.delete(SINUS_S, EVERY_NINTH))
    assert len(match_beats(SINUS_S[EVERY_NINTH], result.fetal_beats_s)[0]) == 0
    assert score_beats(truth.fetal_beats_s, result.fetal_beats_s, 60).f1 > 0.98
    assert all(flagged(result, Flag.IRREGULAR_RHYTHM))


@pytest.mark.parametrize("stop_s", [25, 58])
def test_when_the_fetal_signal_stops_so_do_the_rate_and_the_beats(noisy, leads, snr_db, stop_s):
    _, result = noisy(120, snr_db, leads=leads, fetal_beats_s=SINUS_S[stop_s > SINUS_S])
    assert np.isfinite(result.fhr_bpm[: 4 * stop_s]).mean() > 0.9
    assert np.isnan(result.fhr_bpm[4 * (stop_s + 2) :]).all()
    assert not np.any(result.fetal_beats_s > stop_s + 2)
    assert all(flagged(result, Flag.WEAK_FETAL_SIGNAL)[stop_s // 10 + 1 :])


def test_a_fetus_that_turns_over_is_still_followed(noisy, leads, snr_db):
    assert_followed(*noisy(60, snr_db, leads=leads, fetal_uv=lambda t: np.where(t < 35, 20, -16)))
