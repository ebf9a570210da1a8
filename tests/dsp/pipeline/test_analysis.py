from dataclasses import replace

import numpy as np
import pytest

import dsp
from dsp import Flag, MethodError, Recording, UnsuitableRecording
from dsp.auto import METHOD
from dsp.pipeline import algorithm_version, check
from dsp.pipeline.seams import join_beats, plan_windows
from dsp.quality.rates import ScoredBeats
from dsp.scoring import match_beats, score_beats
from dsp.simulation import beat_times


class Blank:
    """A source of any size that must not be read."""

    def __init__(self, channels, samples):
        self.shape = channels, samples

    def read(self, start, stop):
        raise AssertionError("samples were read")


@pytest.mark.parametrize(
    ("channels", "duration_s", "fs", "cause"),
    [
        (4, 9.9, 500, "too short"),
        (4, 25 * 3600 + 10, 500, "too long"),
        (4, 60, 199, "200 to 4000 Hz, got 199"),
        (4, 60, 4096, "200 to 4000 Hz, got 4096"),
        (33, 60, 500, "1 to 32 abdominal leads, got 33"),
    ],
)
def test_a_recording_beyond_the_limits_is_refused_unread(channels, duration_s, fs, cause):
    with pytest.raises(UnsuitableRecording, match=cause):
        dsp.analyze(Recording(Blank(channels, round(duration_s * fs)), fs))


def test_the_limits_themselves_are_allowed():
    check(Recording(Blank(32, 24 * 3600 * 4000), 4000))
    check(Recording(Blank(1, 2000), 200))


@pytest.mark.parametrize("wrong", [{"method": "nope"}, {"params": {"nope": 1}}, {"morphology": "nope"}])
def test_an_unknown_name_is_refused_before_any_work(wrong):
    with pytest.raises(MethodError, match="nope"):
        dsp.analyze(Recording(Blank(4, 30000), 500), **wrong)


@pytest.mark.parametrize(
    ("fs", "leads", "mains_hz"),
    [(200, 1, 60), (256, 3, 50), (333.3, 2, 50.3), (4000, 2, 59.7), (250, 32, 50)],
)
def test_ten_seconds_are_enough_at_any_rate_with_any_leads(fs, leads, mains_hz):
    truth = dsp.simulate(10, fs, leads=leads, mains_hz=mains_hz, mains_uv=300, wander_uv=1000)
    result = dsp.analyze(Recording(truth.recording.samples + 3e5, fs))
    assert score_beats(truth.fetal_beats_s, result.fetal_beats_s, 10, tolerance_s=0.02, margin_s=0.2).f1 == 1
    assert score_beats(truth.maternal_beats_s, result.maternal_beats_s, 10, margin_s=0.2).f1 == 1
    assert len(result.fhr_bpm) == len(result.mhr_bpm) == 40
    assert np.isfinite(result.fhr_bpm).mean() > 0.9


@pytest.mark.parametrize(("scale", "noise_uv"), [(1e-6, 2), (1e5, 2), (1, 0)])
def test_neither_wrong_units_nor_a_perfect_signal_upset_it(scale, noise_uv):
    truth = dsp.simulate(20, 500, noise_uv=noise_uv)
    result = dsp.analyze(Recording(truth.recording.samples * scale, 500), morphology=False)
    assert score_beats(truth.fetal_beats_s, result.fetal_beats_s, 20).f1 == 1


def test_scalp_and_chest_leads_are_never_searched_for_the_fetus():
    mother = dsp.simulate(20, 500, leads=1, fhr_bpm=None).recording.samples
    fetus = dsp.simulate(20, 500, leads=2, mhr_bpm=None).recording.samples
    result = dsp.analyze(
        Recording(np.vstack([fetus, mother]), 500, names=["Direct_1", "Thorax_1", "Abdomen_1"])
    )
    assert np.isnan(result.fhr_bpm).all()
    assert [lead.name for lead in result.quality[0].leads] == ["Abdomen_1"]


def test_the_same_input_gives_the_same_output_and_is_left_alone():
    samples = dsp.simulate(20, 500, leads=2, noise_uv=14).recording.samples
    kept = samples.copy()
    first, second = (dsp.analyze(Recording(samples, 500)) for _ in range(2))
    np.testing.assert_array_equal(samples, kept)
    for name in ("fetal_beats_s", "fetal_confidence", "maternal_beats_s", "fhr_bpm"):
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name))
    assert (first.quality, first.morphology) == (second.quality, second.morphology)
    assert first.algorithm_version == algorithm_version("auto")


@pytest.mark.parametrize("past_the_seam_s", [-0.003, 0.0, 0.003])
def test_a_beat_on_a_seam_is_found_once(past_the_seam_s):
    beats_s = beat_times(121, 139, jitter=0.005)
    beats_s += 60 + past_the_seam_s - beats_s[np.searchsorted(beats_s, 60) - 1]
    truth = dsp.simulate(120, 500, leads=2, fetal_beats_s=beats_s)
    result = dsp.analyze(truth.recording, morphology=False)
    assert score_beats(truth.fetal_beats_s, result.fetal_beats_s, 120).f1 == 1
    np.testing.assert_allclose(result.fhr_bpm[4 * 55 : 4 * 65], 139, atol=5)


@pytest.mark.parametrize(("first_s", "second_s"), [(59.99, 60.01), (60.01, 59.99)])
def test_windows_that_put_a_beat_on_opposite_sides_of_their_seam_keep_it_once(first_s, second_s):
    windows = [
        ScoredBeats(np.array([59.6, at_s, 60.4]), np.ones(3), np.ones(3)) for at_s in (first_s, second_s)
    ]
    joined = join_beats(plan_windows(120), windows)
    np.testing.assert_allclose(joined.times_s, [59.6, 60, 60.4], atol=0.011)
    assert joined.trusted[1:].all()


def test_a_long_recording_is_read_and_handed_on_in_pieces():
    truth = dsp.simulate(200.3, 250, leads=1)
    asked, pieces, shares = [], [], []

    class Watched(Blank):
        def read(self, start, stop):
            asked.append(stop - start)
            return truth.recording.read(start, stop)

    recording = Recording(Watched(1, truth.recording.n_samples), 250, assumptions=["Units were assumed."])
    result = dsp.analyze(recording, keep_waveforms=False, on_waveforms=pieces.append, progress=shares.append)
    assert max(asked) < 100 * 250
    assert result.waveforms is None
    assert [piece.start_s for piece in pieces] == [0, 60, 120]
    assert sum(len(piece.fetal_uv) for piece in pieces) == recording.n_samples * 2
    assert shares == sorted(shares) and shares[-1] == 1
    assert [window.start_s for window in result.quality] == list(range(0, 201, 10))
    assert result.notes == ("Units were assumed.",)
    assert result.morphology[-1].end_s == pytest.approx(200.3, abs=0.01)
    fetal_uv = np.concatenate([piece.fetal_uv for piece in pieces])
    assert np.corrcoef(fetal_uv[::2], truth.fetal_uv[0])[0, 1] > 0.75


def test_a_numerical_failure_costs_one_window_and_says_so():
    calls = []

    def fails_once(leads, params):
        calls.append(leads)
        return np.linalg.inv(np.zeros((2, 2))) if len(calls) == 2 else METHOD.extract(leads, params)

    truth = dsp.simulate(180, 250, leads=1)
    result = dsp.analyze(
        truth.recording, replace(METHOD, name="brittle", extract=fails_once), morphology=False
    )
    assert result.notes == ("No rate for 60 s, first at 60 s: brittle failed numerically (Singular matrix).",)
    assert np.isnan(result.fhr_bpm[4 * 60 : 4 * 120]).all()
    assert np.isnan(result.waveforms.fetal_uv[500 * 60 : 500 * 120]).all()
    assert [Flag.WEAK_FETAL_SIGNAL in window.flags for window in result.quality] == [0] * 6 + [1] * 6 + [
        0
    ] * 6
    assert len(match_beats(truth.fetal_beats_s, result.fetal_beats_s)[0]) == pytest.approx(280, abs=3)
