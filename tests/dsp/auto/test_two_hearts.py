"""The mother's rate must never be shown as the baby's."""

import numpy as np
import pytest

import dsp
from dsp import Flag
from dsp.benchmark.configurations import MethodConfiguration
from dsp.benchmark.live import as_first_shown
from dsp.benchmark.no_fetus import run_no_fetus
from dsp.filters import resample
from dsp.scoring import rate_agreement
from dsp.simulation import beat_times


def whole_file(recording):
    return dsp.analyze(recording, morphology=False).fhr_bpm


def live(recording):
    return as_first_shown(recording, MethodConfiguration("auto"), 10.0)


def test_no_rate_is_shown_for_adults_or_for_noise(data):
    runs = run_no_fetus(data / "mitdb", data / "nstdb", [MethodConfiguration("auto")], duration_s=40)
    shown = runs.groupby("case")[["shown_s", "duration_s"]].sum()
    assert len(shown) == 5
    assert (shown["shown_s"] <= 0.005 * shown["duration_s"]).all()


@pytest.mark.parametrize("bpm", [70, 130, 150])
@pytest.mark.parametrize("maternal_uv", [40, 300])
def test_a_mother_alone_has_a_rate_and_no_baby_does(noisy, bpm, maternal_uv):
    _, result = noisy(30, leads=1, fhr_bpm=None, mhr_bpm=bpm, maternal_uv=maternal_uv)
    assert np.isnan(result.fhr_bpm).all()
    assert np.nanmedian(result.mhr_bpm) == pytest.approx(bpm, abs=2)


@pytest.mark.parametrize(("fetal_bpm", "maternal_bpm"), [(143, 80), (72, 125)])
def test_a_fetus_taller_than_its_mother_is_still_the_fetus(noisy, fetal_bpm, maternal_bpm):
    _, result = noisy(30, 18, leads=1, fhr_bpm=fetal_bpm, mhr_bpm=maternal_bpm, fetal_uv=150, maternal_uv=90)
    assert np.nanmedian(result.fhr_bpm) == pytest.approx(fetal_bpm, abs=2)
    assert np.nanmedian(result.mhr_bpm) == pytest.approx(maternal_bpm, abs=2)


def test_a_lone_heart_gets_no_rate_however_fetal_it_looks():
    result = dsp.analyze(dsp.simulate(30, 500, mhr_bpm=None).recording, morphology=False)
    assert np.isnan(result.fhr_bpm).all()
    assert all(Flag.NO_MATERNAL_BEATS in window.flags for window in result.quality)


def test_guesses_near_the_mothers_rate_do_not_count_as_rates_that_coincide():
    for seed in range(8):
        result = dsp.analyze(
            dsp.simulate(30, 500, leads=1, fhr_bpm=None, seed=seed).recording, morphology=False
        )
        assert not result.fetal_accepted.any() and result.fetal_confidence.max(initial=0) < 0.5
        assert all(window.flags == (Flag.WEAK_FETAL_SIGNAL,) for window in result.quality)


def test_rates_that_coincide_are_flagged(noisy):
    _, result = noisy(fhr_bpm=122, mhr_bpm=120)
    assert all(Flag.RATES_COINCIDE in window.flags for window in result.quality)


@pytest.mark.parametrize(("fetal_bpm", "maternal_bpm"), [(120, 80), (160, 80), (140, 70), (60, 90)])
def test_a_fetus_in_step_with_its_mother_is_not_cancelled_with_her(fetal_bpm, maternal_bpm):
    truth = dsp.simulate(30, 500, leads=2, fhr_bpm=fetal_bpm, mhr_bpm=maternal_bpm, seed=1)
    rates = rate_agreement(truth.fetal_beats_s, dsp.analyze(truth.recording, morphology=False).fhr_bpm)
    assert rates.agreement > 0.9
    assert rates.n_wrong == 0


@pytest.mark.parametrize("read", [whole_file, live])
@pytest.mark.parametrize(("delay_s", "least_shown"), [(0.0, 0), (0.06, 0.9), (0.11, 0.9), (0.21, 0.9)])
def test_a_known_fetus_that_falls_into_step_is_never_shown_at_her_rate(read, delay_s, least_shown):
    mother_s = beat_times(120, 72, jitter=0.005)
    locked_s = np.sort([*mother_s, *(mother_s + 30 / 72)]) + delay_s
    free_s = beat_times(60, 153)
    beats_s = [*free_s, *locked_s[(locked_s > free_s[-1] + 0.3) & (locked_s < 120)]]
    bpm = read(dsp.simulate(120, 500, leads=1, fetal_beats_s=beats_s, maternal_beats_s=mother_s).recording)
    assert np.mean(np.abs(bpm[4 * 70 :] - 144) < 14) >= least_shown
    assert not np.any(np.abs(bpm[4 * 70 :] - 144) >= 14)


def test_a_beat_that_is_cancelled_with_her_qrs_is_not_shown_as_a_pause(noisy):
    bpm = noisy(180, 26, seed=2, fetal_uv=lambda t: np.where((t > 80) & (t < 140), 15, 40))[1].fhr_bpm
    assert np.isfinite(bpm).mean() > 0.7 and np.nanmin(bpm) > 126


@pytest.mark.parametrize("read", [whole_file, live])
@pytest.mark.parametrize(
    ("record", "leads", "stop_s", "seed"),
    [
        pytest.param("sele0111", 1, 85, 0, id="her P wave"),
        pytest.param("sel46", 2, 95, 1, id="a second rhythm of her atria"),
        pytest.param("sel820", 2, 85, 0, id="a recorder's ticks"),
    ],
)
def test_nothing_of_hers_stands_in_for_a_fetus_that_has_stopped(data, record, leads, stop_s, seed, read):
    adult = dsp.read(data / "qtdb" / f"{record}.hea")
    mother_uv = resample(adult.read(0, round(130 * adult.fs))[:leads], adult.fs, 500)
    mother_uv *= 100 / np.percentile(np.abs(mother_uv - np.median(mother_uv)), 99.5)
    beats_s = beat_times(stop_s, 143, jitter=0.01)
    fetus = dsp.simulate(
        130, 500, seed=seed, leads=leads, fetal_beats_s=beats_s, fetal_uv=10, noise_uv=1, mhr_bpm=None
    )
    bpm = read(dsp.Recording(mother_uv + fetus.recording.samples, 500))
    assert np.isfinite(bpm[: 4 * stop_s]).mean() > 0.8
    assert np.isnan(bpm[4 * (stop_s + 3) :]).all()


@pytest.mark.parametrize("bpm", [60, 120, 180, 240])
def test_a_faint_fetus_without_variability_is_not_taken_for_a_clock(bpm):
    heart = dsp.simulate(60, 500, seed=1, leads=1, mhr_bpm=73, fhr_bpm=bpm, fetal_uv=8, noise_uv=4, jitter=0)
    assert np.mean(np.abs(whole_file(heart.recording) - bpm) < 0.05 * bpm) > 0.9


@pytest.mark.parametrize(("record", "fs"), [("a52", 700), ("a58", 700), ("a58", 800)])
def test_a_slow_fetus_that_is_taller_than_its_mother_does_not_change_places_with_her(data, record, fs):
    """Played slowly, these fetuses beat at 96 to 110 bpm, and their mothers at 74 to 88."""
    lead = dsp.read(data / "cinc2013" / "set-a" / f"{record}.hea").samples[:1]
    assert not np.any(whole_file(dsp.Recording(lead, fs)) < 85)


@pytest.mark.parametrize(
    ("record", "fs", "leads"),
    [
        pytest.param("sel820", 250, 1, id="a recorder's ticks"),
        pytest.param("sel46", 440, 2, id="atria at twice her rate"),
    ],
)
def test_a_second_rhythm_in_an_adult_is_not_a_baby(data, record, fs, leads):
    samples = dsp.read(data / "qtdb" / f"{record}.hea").read(75_000, 75_000 + 40 * fs)[:leads]
    assert np.isnan(dsp.analyze(dsp.Recording(samples, fs), morphology=False).fhr_bpm).all()
