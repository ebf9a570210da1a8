import json
from dataclasses import asdict
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from dsp import MethodError, Recording, simulate
from dsp.morphology.delineate import FIGURES
from dsp.morphology.measure import measure_morphology
from dsp.morphology.types import MorphologyWindow
from dsp.morphology.waves import DELINEATORS
from dsp.simulation import FETAL_BEAT

TRUTH = simulate(60, 500, mhr_bpm=77)


def measure(truth, recording=None, accepted=None, **options):
    accepted = np.ones(len(truth.fetal_beats_s), dtype=bool) if accepted is None else accepted
    return measure_morphology(
        recording or truth.recording, truth.fetal_beats_s, accepted, truth.maternal_beats_s, **options
    )


def filtered(order, hz, kind):
    return Recording(
        signal.sosfiltfilt(signal.butter(order, hz, kind, fs=500, output="sos"), TRUTH.recording.samples), 500
    )


@pytest.mark.parametrize("delineator", DELINEATORS)
@pytest.mark.parametrize(("qt_ms", "fs"), [(215, 250), (245, 1000), (280, 2048)])
def test_intervals_match_the_simulated_beat(delineator, qt_ms, fs):
    truth = simulate(60, fs, fhr_bpm=132, fetal_shape=FETAL_BEAT.with_qt(qt_ms), mains_hz=60, wander_uv=50)
    for window in measure(truth, delineator=delineator):
        # The simulator ends T on its tangent, a little before a cardiologist would.
        assert window.qt_ms == pytest.approx(qt_ms + 6, abs=8)
        assert window.qrs_ms == pytest.approx(FETAL_BEAT.qrs_ms, abs=6)
        assert window.pr_ms == pytest.approx(FETAL_BEAT.pr_ms, abs=10)
        assert window.t_qrs == pytest.approx(FETAL_BEAT.t_qrs, abs=0.02)
        assert window.qtc_bazett_ms == pytest.approx(window.qt_ms / (60 / 132) ** (1 / 2), abs=2)
        assert window.qtc_fridericia_ms == pytest.approx(window.qt_ms / (60 / 132) ** (1 / 3), abs=2)


def test_the_marks_lie_on_the_beat_that_is_shown():
    window = measure(TRUTH)[0]
    marks = window.marks_ms
    assert sorted(marks, key=marks.get) == [
        "p_onset",
        "p_peak",
        "qrs_onset",
        "r_peak",
        "qrs_end",
        "t_peak",
        "t_end",
    ]
    assert marks["t_end"] - marks["qrs_onset"] == pytest.approx(window.qt_ms, abs=0.2)
    assert window.beat_start_ms + 1000 * np.argmax(window.beat_uv) / window.beat_fs_hz == 0
    assert max(window.beat_uv) == pytest.approx(20, rel=0.15)


def test_a_raised_st_segment_is_measured_in_microvolts():
    lead = simulate(60, 500, leads=1, mhr_bpm=77)
    for beat_s in lead.fetal_beats_s:
        lead.recording.samples[0] += np.interp(
            np.arange(30_000) / 500 - beat_s, [0, 0.02, 0.12, 0.2], [0, 3, 3, 0]
        )
    assert measure(lead)[0].st_level_uv == pytest.approx(3, abs=0.7)


@pytest.mark.parametrize("t_qrs", [-0.15, 0.05, 0.25])
def test_t_qrs_is_recovered_under_a_large_mother(t_qrs):
    window = measure(simulate(60, 500, t_qrs=t_qrs, maternal_uv=400, mhr_bpm=77))[0]
    assert window.t_qrs == pytest.approx(t_qrs, abs=0.025)


@pytest.mark.parametrize("delineator", DELINEATORS)
@pytest.mark.parametrize("noise_uv", [0.5, 4, 12])
def test_a_flat_t_wave_gives_no_qt(delineator, noise_uv):
    for window in measure(simulate(120, 500, t_qrs=0, noise_uv=noise_uv), delineator=delineator):
        assert (window.qt_ms, window.t_qrs) == (None, None)
        assert "T wave" in window.reasons["qt_ms"]
        assert window.qrs_ms


def test_windows_grow_with_the_noise():
    assert len(measure(simulate(240, 500, noise_uv=1))) > 2 * len(measure(simulate(240, 500, noise_uv=12)))


def test_the_uncertainty_is_about_the_spread_between_recordings():
    windows = [measure(simulate(40, 500, noise_uv=3, mhr_bpm=77, seed=seed))[0] for seed in range(20)]
    for name in ("qt_ms", "t_qrs"):
        measured = [window for window in windows if getattr(window, name) is not None]
        spread = np.std([getattr(window, name) for window in measured])
        assert 0.5 < np.mean([window.uncertainty[name] for window in measured]) / spread < 2


@pytest.mark.parametrize(
    ("recording", "lost", "kept"),
    [
        (Recording(TRUTH.recording.samples, 500, highpass_hz=5), "qt_ms", "qrs_ms"),
        (filtered(2, 3, "highpass"), "qt_ms", "qrs_ms"),
        (filtered(4, 35, "lowpass"), "qrs_ms", "qt_ms"),
    ],
)
def test_hard_filtering_is_given_as_the_reason(recording, lost, kept):
    window = measure(TRUTH, recording)[0]
    assert (getattr(window, lost), window.t_qrs) == (None, None)
    assert "filtered" in window.reasons[lost]
    assert getattr(window, kept)


def test_a_fetus_in_step_with_its_mother_gives_no_t_wave():
    (window,) = measure(simulate(60, 500, fhr_bpm=140, mhr_bpm=70, jitter=0))
    assert window.qt_ms is None
    assert "mother" in window.reasons["qt_ms"]


def test_beats_that_were_not_accepted_are_not_averaged():
    truth = simulate(180, 500)
    windows = measure(truth, accepted=(truth.fetal_beats_s < 60) | (truth.fetal_beats_s > 150))
    (empty,) = [window for window in windows if window.qt_ms is None]
    assert (empty.start_s, empty.end_s, empty.n_beats) == (60, 150, 0)


def test_a_dead_lead_a_gap_and_a_burst_do_not_spoil_the_beat():
    samples = TRUTH.recording.samples.copy()
    samples[1], samples[2], samples[:, 5000:6000] = np.nan, 7.0, np.nan
    samples[:, 20_000:20_500] += np.random.default_rng(0).normal(0, 500, (4, 500))
    for window in measure(TRUTH, Recording(samples, 500)):
        assert window.qt_ms == pytest.approx(FETAL_BEAT.qt_ms + 6, abs=10)
        assert window.lead_weights[1:3] == [0, 0]


def test_the_scalp_lead_is_never_read():
    recording = Recording(
        np.vstack([TRUTH.recording.samples, TRUTH.fetal_uv[:1] * 50]), 500, names=[*"abcd", "Direct_1"]
    )
    assert measure(TRUTH, recording) == measure(TRUTH)


def test_a_long_recording_is_read_a_minute_at_a_time():
    class Source:
        shape, longest = (4, 10 * 30_000), 0

        def read(self, start, stop):
            self.longest = max(self.longest, stop - start)
            return TRUTH.recording.samples.take(np.arange(start, stop), axis=1, mode="wrap")

    source = Source()
    fetal, maternal = (
        np.add.outer(60 * np.arange(10), b).ravel() for b in (TRUTH.fetal_beats_s, TRUTH.maternal_beats_s)
    )
    windows = measure_morphology(Recording(source, 500), fetal, np.ones(len(fetal), dtype=bool), maternal)
    assert all(window.qt_ms for window in windows)
    assert source.longest < 70 * 500


def test_an_unknown_delineator_is_refused_by_name():
    with pytest.raises(MethodError, match="gaussian or wavelet"):
        measure(TRUTH, delineator="eye")


@given(
    fill=st.sampled_from(["ecg", "noise", "zero", "nan", "huge", "spikes"]),
    duration_s=st.sampled_from([0, 0.3, 14, 31, 60]),
    fetal_rr_s=st.sampled_from([0.002, 0.1, 0.25, 0.43, 1.2, 40]),
    maternal_rr_s=st.sampled_from([0.002, 0.43, 0.8, 25, 100]),
    delineator=st.sampled_from(sorted(DELINEATORS)),
)
def test_odd_input_gives_windows_with_a_value_or_a_reason(
    fill, duration_s, fetal_rr_s, maternal_rr_s, delineator
):
    ecg = TRUTH.recording.samples[:2, : round(500 * duration_s)]
    noise = np.random.default_rng(0).normal(0, 10, ecg.shape)
    samples = {"ecg": ecg, "noise": noise, "zero": 0 * ecg, "nan": np.nan * ecg, "huge": 1e30 * ecg}.get(
        fill, np.where(noise > 25, np.inf, ecg)
    )
    fetal = np.arange(-1, 62, fetal_rr_s)
    windows = measure_morphology(
        Recording(samples, 500), fetal, fetal > 0, np.arange(0.1, 62, maternal_rr_s), delineator
    )
    assert all(one.end_s == other.start_s for one, other in pairwise(windows))
    assert sum(window.end_s - window.start_s for window in windows) == pytest.approx(duration_s)
    for window in windows:
        assert MorphologyWindow(**json.loads(json.dumps(asdict(window), allow_nan=False))) == window
        assert all((getattr(window, name) is None) == (name in window.reasons) for name in FIGURES)
