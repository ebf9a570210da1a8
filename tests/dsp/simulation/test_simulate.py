import numpy as np
import pytest

from dsp import DspError, LeadRole, simulate
from dsp.simulation import FETAL_BEAT


def test_a_seed_fixes_the_recording():
    first, again, other = (simulate(10, 250, seed=seed).recording.samples for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


def test_r_peaks_stand_at_the_stated_beats_and_height():
    truth = simulate(10, 1000, fetal_uv=30, breathing=0)
    assert truth.fetal_uv[0, np.rint(truth.fetal_beats_s[:-1] * 1000).astype(int)] == pytest.approx(
        30, rel=0.03
    )


@pytest.mark.parametrize("curve", [lambda t: np.where(t < 30, 150, 60), lambda t: 150 if t < 30 else 60])
def test_the_rate_follows_its_curve(curve):
    fhr_bpm = simulate(60, 200, leads=1, fhr_bpm=curve, jitter=0).fhr_bpm
    assert len(fhr_bpm) == 240
    assert fhr_bpm[4:115] == pytest.approx(150)
    assert fhr_bpm[128:232] == pytest.approx(60)


def test_a_fetus_can_stop_or_be_absent():
    stopping = simulate(20, 250, fhr_bpm=lambda t: 140 * (t < 10))
    assert 9.5 < stopping.fetal_beats_s[-1] < 10.05
    assert not stopping.fetal_uv[:, 11 * 250 :].any()
    absent = simulate(20, 250, fhr_bpm=None)
    assert np.isnan(absent.fhr_bpm).all()
    assert not absent.fetal_uv.any()


def test_exact_beats_are_kept():
    assert simulate(5, 250, fetal_beats_s=[2.0, 1.0, 1.3, 7.0]).fetal_beats_s.tolist() == [1.0, 1.3, 2.0]


def test_the_stated_qt_and_t_qrs_are_those_of_the_signal():
    beat = simulate(2, 2000, fetal_beats_s=[1.0], fetal_shape=FETAL_BEAT.with_qt(280), t_qrs=0.2).fetal_uv[0]
    qrs, t_wave = beat[1900:2100], beat[2100:]
    assert t_wave.max() / np.ptp(qrs) == pytest.approx(0.2, abs=0.002)
    slope = np.gradient(t_wave)
    steepest = slope.argmin()
    t_end_ms = (100 + steepest - t_wave[steepest] / slope[steepest]) / 2
    assert t_end_ms - FETAL_BEAT.q.start_ms == pytest.approx(280, abs=1)


def test_the_recording_is_the_hearts_plus_noise_and_mains():
    truth = simulate(20, 500, leads=2, chest_leads=1, noise_uv=3, mains_hz=60, mains_uv=10)
    assert truth.recording.channels(LeadRole.CHEST) == [2]
    rest = truth.recording.samples[:2] - truth.fetal_uv - truth.maternal_uv
    assert rest.var() == pytest.approx(3**2 + 10**2 / 2, rel=0.03)
    assert np.abs(np.fft.rfft(rest[0])).argmax() == 60 * 20


@pytest.mark.parametrize("bad", [{"leads": 0}, {"fs": -1}, {"fhr_bpm": -5}, {"mhr_bpm": float("nan")}])
def test_impossible_arguments_are_named(bad):
    with pytest.raises(DspError, match="must be"):
        simulate(**{"duration_s": 10, "fs": 250} | bad)
