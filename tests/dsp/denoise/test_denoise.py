import numpy as np
import pytest

from dsp import DspError, Recording, simulate
from dsp.denoise import DENOISERS, denoise
from dsp.denoise.eemd import eemd
from dsp.denoise.smoothing import minimise_variation
from dsp.scoring.waveforms import score_denoising

FS = 360


def adult(duration_s=15, **more):
    return simulate(duration_s, FS, leads=1, fhr_bpm=None, maternal_uv=1000, **{"noise_uv": 80} | more)


def gain_db(truth, cleaned):
    return score_denoising(truth.maternal_uv[0], truth.recording.samples[0], cleaned.samples[0]).snr_gain_db


@pytest.mark.parametrize("name", DENOISERS)
def test_every_denoiser_removes_white_noise(name):
    truth = adult()
    assert gain_db(truth, denoise(truth.recording, name, highpass_hz=0)) > 2


@pytest.mark.parametrize("name", DENOISERS)
def test_gaps_stay_missing_and_dead_leads_do_no_harm(name):
    lead = adult(5).recording.samples[0]
    lead[500:600] = np.nan
    samples = np.array([lead, np.full_like(lead, 7), np.full_like(lead, np.nan)])
    assert np.array_equal(np.isnan(denoise(Recording(samples, FS), name).samples), np.isnan(samples))


@pytest.mark.parametrize("name", ["ekf", "enkf", "nlms", "rls"])
def test_an_ectopic_beat_is_not_redrawn_as_a_normal_one(name):
    truth = adult(noise_uv=30)
    at = round(truth.maternal_beats_s[9] * FS)
    truth.recording.samples[0, at - 40 : at + 40] *= -1
    assert denoise(truth.recording, name).samples[0, at] < -700


@pytest.mark.parametrize("name", ["nlms", "rls"])
def test_a_channel_of_the_noise_is_cancelled(name):
    truth = adult(30, noise_uv=0)
    noise = np.random.default_rng(0).normal(0, 200, truth.recording.n_samples)
    truth.recording.samples[0] += np.convolve(noise, [0.8, -0.3])[:-1]
    both = Recording([truth.recording.samples[0], noise], FS)
    cleaned = denoise(both, name, highpass_hz=0, noise_channel=1)
    assert gain_db(truth, cleaned) > 12
    assert cleaned.samples[1] == pytest.approx(noise, rel=1e-6)


def test_a_long_recording_has_no_seams():
    recording = adult(130).recording
    whole = DENOISERS["savgol"].clean(recording.samples[0], FS)
    assert denoise(recording, "savgol", highpass_hz=0).samples[0] == pytest.approx(whole, abs=0.01)


def test_total_variation_shrinks_a_step_by_the_known_amount():
    step = np.repeat([0.0, 10.0], 20)
    assert minimise_variation(step, 4.0) == pytest.approx(np.repeat([0.2, 9.8], 20), abs=0.01)


def test_eemd_parts_a_fast_tone_from_a_slow_one():
    fast, slow = (np.sin(2 * np.pi * np.arange(2000) / period) for period in (9.3, 200))
    assert np.std(eemd(fast + slow, 1)[0] - fast) < 0.1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"denoiser": "magic"}, "one of enkf, ekf"),
        ({"highpass_hz": -1}, "highpass_hz must be"),
        ({"noise_channel": 0}, "only nlms and rls"),
        ({"denoiser": "rls", "noise_channel": 3}, "from 0 to 0"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(DspError, match=message):
        denoise(adult(5).recording, **arguments)
