import numpy as np
import pytest

import dsp
from dsp import Flag, Recording
from dsp.benchmark.noise import add_motion
from dsp.scoring import rate_agreement, score_beats

FS = 500
MIDDLE = slice(10 * FS, 20 * FS)
FAULTS = [
    (np.nan, Flag.MISSING_DATA),
    (np.inf, Flag.MISSING_DATA),
    (0, Flag.LEAD_OFF),
    (32767, Flag.SATURATION),
]


@pytest.fixture
def truth():
    return dsp.simulate(30, FS, fhr_bpm=143)


def analyze(samples, method="auto"):
    return dsp.analyze(Recording(samples, FS), method, morphology=False)


def flagged(result, flag):
    return [flag in window.flags for window in result.quality]


def test_a_clean_recording_has_no_flags(truth):
    for window in analyze(truth.recording.samples).quality:
        assert window.flags == ()
        assert window.score > 0.95


@pytest.mark.parametrize(("value", "flag"), FAULTS)
def test_one_bad_lead_is_named_and_the_others_carry_on(truth, value, flag):
    samples = truth.recording.samples
    samples[1, MIDDLE] = value
    result = analyze(samples)
    assert [window.flags for window in result.quality] == [(), (flag,), ()]
    assert [lead.flags for lead in result.quality[1].leads] == [(), (flag,), (), ()]
    assert result.quality[1].leads[1].fetal_snr_db is None
    assert score_beats(truth.fetal_beats_s, result.fetal_beats_s, 30).f1 == 1


@pytest.mark.parametrize(("value", "flag"), FAULTS)
def test_a_gap_in_the_only_lead_has_no_beats_and_no_rate(truth, value, flag):
    samples = truth.recording.samples[:1]
    samples[:, MIDDLE] = value
    result = analyze(samples)
    assert flagged(result, flag) == [False, True, False]
    assert result.quality[1].score == 0
    for beats_s, bpm in ((result.fetal_beats_s, result.fhr_bpm), (result.maternal_beats_s, result.mhr_bpm)):
        assert not np.any((beats_s > 10) & (beats_s < 20))
        assert np.isnan(bpm[40:80]).all()
        assert np.isfinite(bpm[:34]).all() and np.isfinite(bpm[86:]).all()


@pytest.mark.parametrize("method", ["auto", "ts-ica"])
@pytest.mark.parametrize(("value", "flag"), [(np.nan, Flag.MISSING_DATA), (0.0, Flag.LEAD_OFF)])
def test_a_recording_of_nothing_gives_flags_and_no_rate(method, value, flag):
    result = dsp.analyze(Recording(np.full((2, 20 * FS), value), FS), method)
    assert all(flagged(result, flag))
    assert np.isnan(result.fhr_bpm).all() and np.isnan(result.mhr_bpm).all()
    assert len(result.fetal_beats_s) == len(result.fetal_accepted) == 0
    assert "no abdominal lead carried a signal" in result.notes[0]


def test_a_lead_that_only_dithers_is_off(truth):
    samples = truth.recording.samples
    samples[2] = np.random.default_rng(0).integers(-3, -1, samples.shape[1]) / 2
    assert analyze(samples).quality[0].leads[2].flags == (Flag.LEAD_OFF,)


def test_lost_packets_never_halve_the_rate(truth):
    samples = truth.recording.samples
    samples[:, np.arange(samples.shape[1]) % FS < 25] = np.nan
    rates = rate_agreement(truth.fetal_beats_s, analyze(samples).fhr_bpm)
    assert rates.n_wrong == 0
    assert rates.agreement > 0.8


def test_clipped_peaks_are_flagged_but_still_read(truth):
    result = analyze(truth.recording.samples.clip(-60, 60))
    assert all(flagged(result, Flag.SATURATION))
    assert np.isfinite(result.fhr_bpm).mean() > 0.9


def test_a_wild_spike_costs_only_the_seconds_around_it(truth):
    samples = truth.recording.samples
    samples[:, 15 * FS] = 1e7
    rates = rate_agreement(truth.fetal_beats_s, analyze(samples).fhr_bpm)
    assert rates.n_wrong == 0
    assert rates.agreement > 0.8


def test_motion_is_flagged_while_it_lasts(truth, data):
    samples = truth.recording.samples
    samples[:, MIDDLE] = add_motion(truth.recording, 1, data / "nstdb", snr_db=3).samples[:, MIDDLE]
    assert flagged(analyze(samples), Flag.MOTION) == [False, True, False]


@pytest.mark.parametrize(("mains_uv", "expected"), [(5, False), (100, True)])
def test_only_strong_hum_is_flagged(mains_uv, expected):
    result = analyze(dsp.simulate(20, FS, mains_hz=60, mains_uv=mains_uv).recording.samples)
    assert flagged(result, Flag.MAINS) == [expected] * 2


def test_noise_alone_has_neither_heart():
    result = analyze(np.random.default_rng(0).normal(0, 3, (1, 20 * FS)))
    assert all(flagged(result, Flag.NO_MATERNAL_BEATS)) and all(flagged(result, Flag.WEAK_FETAL_SIGNAL))
    assert np.isnan(result.mhr_bpm).all()


def test_a_leads_figures_follow_its_noise_and_its_breathing():
    def lead(**settings):
        return (
            analyze(dsp.simulate(20, FS, leads=1, fhr_bpm=143, **settings).recording.samples)
            .quality[0]
            .leads[0]
        )

    quiet, loud = lead(noise_uv=4, breathing=0), lead(noise_uv=8, breathing=0)
    assert quiet.maternal_snr_db - loud.maternal_snr_db == pytest.approx(6, abs=1.5)
    assert quiet.fetal_snr_db - loud.fetal_snr_db == pytest.approx(6, abs=1.5)
    assert quiet.beat_energy_cv < 0.08 < 0.2 < lead(breathing=0.2).beat_energy_cv


def test_every_flag_has_a_hint_for_the_wearer():
    assert len({flag.hint for flag in Flag}) == len(Flag)
