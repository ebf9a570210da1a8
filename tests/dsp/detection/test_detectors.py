from typing import get_args

import numpy as np
import pytest

import dsp
from dsp.detection import DetectorName, detect_fetal_beats, find_maternal_beats
from dsp.filters import highpass
from dsp.scoring import score_beats

PUBLISHED = ["pan-tompkins", "modulus-maxima", "cwt"]


def fetus_alone(fs, **options):
    simulation = dsp.simulate(30, fs, leads=1, mhr_bpm=None, **options)
    return highpass(simulation.recording.samples[0], fs, 10), simulation.fetal_beats_s


@pytest.mark.parametrize("detector", get_args(DetectorName))
@pytest.mark.parametrize(("fs", "bpm", "sign"), [(250, 140, 1), (500, 60, -1), (1000, 230, 1)])
def test_beats_are_found_at_any_rate_and_polarity(detector, fs, bpm, sign):
    signal, truth = fetus_alone(fs, fhr_bpm=bpm, noise_uv=1)
    found = detect_fetal_beats(sign * signal, fs, detector) / fs
    assert score_beats(truth, found, 30, tolerance_s=0.02).f1 > 0.98


@pytest.mark.parametrize("detector", PUBLISHED)
def test_an_artefact_and_a_fading_signal_do_not_deafen_a_detector(detector):
    signal, truth = fetus_alone(500)
    signal *= np.geomspace(1, 0.1, len(signal))
    signal[2000:2010] = 5000
    assert score_beats(truth, detect_fetal_beats(signal, 500, detector) / 500, 30).f1 > 0.96


@pytest.mark.parametrize("detector", PUBLISHED)
def test_a_flat_signal_has_no_beats(detector):
    assert len(detect_fetal_beats(np.zeros(5000), 500, detector)) == 0


@pytest.mark.parametrize(("fs", "leads", "bpm"), [(200, 1, 50), (500, 4, 80), (1000, 2, 150)])
def test_the_mother_is_found_in_unfiltered_leads_beside_a_strong_fetus(fs, leads, bpm):
    simulation = dsp.simulate(30, fs, leads=leads, mhr_bpm=bpm, fetal_uv=50, wander_uv=200, mains_hz=50)
    found = find_maternal_beats(simulation.recording.samples, fs) / fs
    assert score_beats(simulation.maternal_beats_s, found, 30, tolerance_s=0.02).f1 == 1


def test_a_lead_of_loud_noise_does_not_hide_the_mother():
    simulation = dsp.simulate(30, 500, leads=2)
    leads = np.vstack([simulation.recording.samples, np.random.default_rng(0).normal(0, 1000, 15000)])
    assert score_beats(simulation.maternal_beats_s, find_maternal_beats(leads, 500) / 500, 30).f1 == 1
