"""A known fetus is followed at any rate, and its memory never invents one."""

import numpy as np
import pytest

import dsp
from dsp import Flag, Recording
from dsp.benchmark.changes import CHANGES, changing_fetus, seconds_to_follow
from dsp.benchmark.configurations import MethodConfiguration
from dsp.benchmark.datasets import labelled_records, single_lead
from dsp.benchmark.live import as_first_shown
from dsp.benchmark.twins import with_twin
from dsp.pipeline import backwards
from dsp.scoring import match_beats, rate_agreement, score_beats
from dsp.simulation import beat_times

AUTO = MethodConfiguration("auto")
READINGS = {"file": lambda r: AUTO.analyze(r).fhr_bpm, "live": lambda r: as_first_shown(r, AUTO, 10)}


@pytest.mark.parametrize("reading", READINGS)
@pytest.mark.parametrize(
    ("change", "fetal_uv", "within_s"),
    [
        ("stops", 20, 5),
        ("stops", 7, 5),
        ("falls to 60", 9, 10),
        ("falls to 40", 14, 10),
        ("rises to 240", 7, 5),
        ("shrinks", 9, 30),
        ("turns", 7, 30),
        ("patch moved", 7, 30),
    ],
)
def test_the_rate_responds_in_time(data, reading, change, fetal_uv, within_s):
    recording, true_bpm = changing_fetus(CHANGES[change], 73, 1, fetal_uv, 5, data / "nstdb")
    bpm = READINGS[reading](recording)
    assert np.isfinite(bpm[: 4 * 73]).mean() > 0.8
    assert seconds_to_follow(CHANGES[change], 73, bpm, true_bpm) <= within_s
    assert np.sum(np.abs(bpm / true_bpm - 1) > 0.1) <= 0.01 * len(bpm)


def test_half_an_hour_of_a_clear_fetus_does_not_keep_its_rate_alive():
    beats_s = beat_times(1800, 140, jitter=0.01)
    truth = dsp.simulate(1920, 250, leads=1, fetal_beats_s=beats_s, noise_uv=3)
    bpm = AUTO.analyze(truth.recording).fhr_bpm
    assert np.isfinite(bpm[: 4 * 1800]).mean() > 0.99
    assert np.isnan(bpm[4 * 1801 :]).all()


@pytest.mark.parametrize("bpm", [32, 290])
def test_a_known_fetus_is_followed_to_either_end_of_the_range(bpm):
    truth = dsp.simulate(150, 500, leads=1, fhr_bpm=lambda t: np.interp(t, [70, 100], [140, bpm]), mhr_bpm=83)
    shown = AUTO.analyze(truth.recording).fhr_bpm[4 * 105 :]
    assert np.mean(np.abs(shown / bpm - 1) < 0.05) > 0.85


def test_a_faint_fetus_that_was_shown_in_part_of_a_minute_is_followed_further(data, monkeypatch):
    record = next(r for r in labelled_records(data / "cinc2013" / "set-a") if r.name == "a02")
    recording, reference_s = record.load()
    lead = single_lead(recording, 3)
    twice = rate_agreement(reference_s, AUTO.analyze(lead).fhr_bpm)
    monkeypatch.setattr(backwards, "WEAK_BELOW", 0)
    once = rate_agreement(reference_s, AUTO.analyze(lead).fhr_bpm)
    assert twice.agreement > once.agreement + 0.05 and twice.n_wrong == 0


def test_a_clear_minute_helps_the_faint_bradycardia_before_it():
    def rate(t):
        return np.interp(t, [64, 90], [75, 140]) + 6 * np.sin(t / 3)

    truth = dsp.simulate(180, 500, leads=1, fhr_bpm=rate, mhr_bpm=93, fetal_uv=10, noise_uv=0)
    noise = np.random.default_rng(0).normal(size=90_000) * np.repeat([7, 3, 3], 30_000)
    samples = truth.recording.samples + noise
    alone, helped = (AUTO.analyze(Recording(x, 500)).fhr_bpm[:240] for x in (samples[:, :30_000], samples))
    assert rate_agreement(truth.fetal_beats_s, alone).agreement < 0.4
    assert rate_agreement(truth.fetal_beats_s, helped).agreement > 0.7


def test_ectopic_and_dropped_beats_of_a_known_fetus_stay_as_they_are():
    beats_s = beat_times(120, 140, jitter=0.01)
    beats_s[[170, 200, 230]] -= 0.14
    truth = dsp.simulate(120, 500, leads=2, fetal_beats_s=np.delete(beats_s, [185, 215, 245]))
    result = AUTO.analyze(truth.recording)
    assert score_beats(truth.fetal_beats_s, result.fetal_beats_s, 120).f1 > 0.997
    assert len(match_beats(beats_s[[170, 200, 230]], result.fetal_beats_s)[0]) == 3
    assert len(match_beats(beats_s[[185, 215, 245]], result.fetal_beats_s)[0]) == 0
    assert result.flagged_s[Flag.IRREGULAR_RHYTHM] >= 30


@pytest.mark.parametrize("early_s", [0.08, 0.16])
def test_a_known_fetus_keeps_its_early_beats_in_noise_and_shows_no_pause_for_them(noisy, early_s):
    beats_s = beat_times(180, 140, jitter=0.01)
    ectopic = np.arange(160, len(beats_s) - 5, 9)
    beats_s[ectopic] -= early_s
    _, result = noisy(180, 18, leads=1, fetal_beats_s=beats_s)
    assert len(match_beats(beats_s[ectopic], result.fetal_beats_s)[0]) >= 0.9 * len(ectopic)
    assert np.mean(result.fhr_bpm < 80) < 0.01


@pytest.mark.parametrize("bpm", [140, 147, 150])
def test_a_very_clear_beat_is_not_counted_again_as_an_early_one(bpm):
    truth = dsp.simulate(130, 500, leads=1, fhr_bpm=bpm, fetal_uv=40, noise_uv=1)
    assert np.mean(np.abs(AUTO.analyze(truth.recording).fhr_bpm / bpm - 1) < 0.05) > 0.98


def test_one_twin_is_kept_and_the_other_is_flagged(data):
    records = labelled_records(data / "adfecgdb")
    samples, *beats_s = with_twin(records[0], records[1])
    result = AUTO.analyze(Recording(samples[:, : 500 * 180], 500))
    kept = max((rate_agreement(truth_s, result.fhr_bpm) for truth_s in beats_s), key=lambda one: one.n_right)
    assert kept.agreement > 0.9 and kept.n_wrong <= 1
    assert result.flagged_s[Flag.SECOND_FETAL_HEART] >= 120


def test_when_one_twin_stops_the_other_is_not_shown_in_its_place():
    first = dsp.simulate(240, 500, fetal_beats_s=beat_times(100, 132, jitter=0.01), fetal_axis_spread=0.4)
    second = dsp.simulate(240, 500, mhr_bpm=None, fhr_bpm=157, fetal_uv=14, fetal_axis_spread=0.4, seed=3)
    result = AUTO.analyze(Recording(first.recording.samples + second.fetal_uv, 500))
    assert np.nanmedian(result.fhr_bpm[:400]) == pytest.approx(132, abs=2)
    assert np.isnan(result.fhr_bpm[4 * 105 :]).all()
    assert Flag.SECOND_FETAL_HEART in result.quality[-1].flags
