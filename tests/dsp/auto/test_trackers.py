import numpy as np
import pytest

import dsp
from dsp.auto import track_fetal_beats
from dsp.scoring import score_beats
from dsp.simulation import beat_times
from dsp.tracking.faint import track_faint
from dsp.tracking.fetus import RHYTHM
from dsp.tracking.kernels import FS, to_samples
from dsp.tracking.tracker import track

BEATS_S = beat_times(60, lambda t: 140 + 5 * np.sin(t / 6), jitter=0.003)


def evidence(beats_s, energy):
    """The exact log-likelihood ratio of a spike of this energy in white noise."""
    spike = np.array([-0.3, 0.2, 1, 0.2, -0.3])
    spike *= np.sqrt(energy / np.sum(spike**2))
    clean = np.convolve(np.bincount(to_samples(beats_s), minlength=round(60 * FS)), spike, "same")
    return np.convolve(clean + np.random.default_rng(0).normal(size=len(clean)), spike, "same") - energy / 2


@pytest.mark.parametrize(
    "follow",
    [
        lambda e: track(e, FS, RHYTHM),
        lambda e: track_faint(e, 0.0),
        lambda e: track_faint(e, 0.012, any_rate=True),
    ],
)
def test_probabilities_add_up_to_the_number_of_beats(follow):
    found = follow(evidence(BEATS_S, 20))
    assert found.density.sum() == pytest.approx(len(BEATS_S), abs=2)
    assert score_beats(BEATS_S, found.beats_s, 60).f1 > 0.99


def test_steadiness_finds_beats_that_have_no_peaks_to_speak_of():
    faint = evidence(BEATS_S, 3)
    assert score_beats(BEATS_S, track_faint(faint, 0.0).beats_s, 60).f1 > 0.9
    assert score_beats(BEATS_S, track(faint, FS, RHYTHM).beats_s, 60).f1 < 0.5


def test_a_pause_stays_a_pause():
    beats_s = BEATS_S[(BEATS_S < 20) | (BEATS_S > 30)]
    for found in (
        track(evidence(beats_s, 40), FS, RHYTHM),
        track_faint(evidence(beats_s, 40), 0.0, may_vanish=True),
    ):
        assert score_beats(beats_s, found.beats_s, 60).f1 == 1


def test_the_tracker_serves_as_a_detector_for_other_methods():
    truth = dsp.simulate(20, 1000, leads=1, mhr_bpm=None, noise_uv=6)
    assert score_beats(truth.fetal_beats_s, track_fetal_beats(truth.recording.samples[0], 1000), 20).f1 == 1
    assert len(track_fetal_beats(np.zeros(20000), 1000)) == 0


def test_a_faint_fetus_is_found_behind_a_twitching_muscle():
    truth = dsp.simulate(30, 500, fhr_bpm=143, fetal_uv=8)
    twitches_s = np.cumsum(np.random.default_rng(0).uniform(0.1, 0.5, 120))
    muscle = dsp.simulate(30, 500, mhr_bpm=None, fetal_beats_s=twitches_s, fetal_uv=25, noise_uv=0, seed=5)
    result = dsp.analyze(dsp.Recording(truth.recording.samples + muscle.fetal_uv, 500), morphology=False)
    assert score_beats(truth.fetal_beats_s, result.fetal_beats_s, 30).f1 > 0.95
