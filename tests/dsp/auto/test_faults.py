"""What a recorder, a muscle or a poorly chosen channel does to the signal must not cost the rate."""

import numpy as np
import pytest
from scipy.signal import find_peaks

import dsp
from dsp import Recording
from dsp.benchmark.configurations import MethodConfiguration
from dsp.benchmark.datasets import labelled_records
from dsp.benchmark.decelerations import HostLabour
from dsp.benchmark.live import as_first_shown
from dsp.benchmark.stress import pooled_agreement, with_faults
from dsp.benchmark.unlabelled import compare_leads
from dsp.scoring import rate_agreement
from dsp.simulation import beat_times
from training.artefacts import footsteps

AUTO = MethodConfiguration("auto")


def test_agreement_survives_each_fault(data):
    records = labelled_records(data / "cinc2013" / "set-a")[::8]
    table = pooled_agreement(with_faults(records, AUTO), "fault").set_index("fault")
    for fault, least in {"wild-sample": 98, "noise-lead": 98, "muscle-unit": 97, "lost-packets": 88}.items():
        assert table.agreement[fault] >= least, fault
        assert table.wrong[fault] <= 2, fault


@pytest.mark.parametrize("at", [0, 1, 7777, -1])
def test_one_wild_sample_costs_nothing(at):
    samples = dsp.simulate(20, 500, leads=1).recording.samples
    whole = AUTO.analyze(Recording(samples, 500))
    samples[:, at] = 3e6
    np.testing.assert_allclose(AUTO.analyze(Recording(samples, 500)).fhr_bpm, whole.fhr_bpm, atol=1)


def test_all_leads_show_a_rate_for_as_long_as_the_best_one(data):
    paths = "tokarev/signal_18.mat", "monica-an24/test.ch1", "nifecgdb/ecgca699.edf"
    table = compare_leads([data / path for path in paths], AUTO)
    assert (table["best_lead"] > 70).all()
    assert (table["all_leads"] >= table["best_lead"] - 2).all()


def test_a_real_motor_unit_as_faint_as_the_fetus_is_not_shown_as_a_tachycardia(data):
    host = HostLabour.of(labelled_records(data / "adfecgdb")[0])  # its first lead has one from 20 to 70 s
    samples = host.with_beats(beat_times(120, 135, jitter=0.007), 120, 0.25, np.array([0]))
    bpm = as_first_shown(Recording(samples, 500), AUTO, 10)
    assert np.sum(bpm > 180) <= 4 * 5 and np.sum(np.abs(bpm - 135) < 10) > 4 * 20


def test_a_scalp_lead_among_unnamed_rows_does_not_make_the_fetus_the_mother(data):
    (path,) = (data / "brought" / "labchart_nine_line_header").iterdir()
    rows = 1000 * np.loadtxt(path, skiprows=9)[:, 1:].T
    result = AUTO.analyze(Recording(rows, 250))
    rates = rate_agreement(find_peaks(rows[0], height=100)[0] / 250, result.fhr_bpm)
    assert np.nanmedian(result.mhr_bpm) == pytest.approx(108, abs=2)
    assert rates.n_shown > 0 and rates.n_wrong == 0


@pytest.mark.parametrize("seed", range(6))
def test_footsteps_are_not_a_baby(seed):
    adult = dsp.simulate(30, 500, leads=1, fhr_bpm=None, mhr_bpm=118, maternal_uv=400, seed=seed)
    samples = adult.recording.samples + footsteps(
        adult.recording.samples, np.random.default_rng(10**6 + seed)
    )
    assert np.isnan(AUTO.analyze(Recording(samples, 500)).fhr_bpm).all()
