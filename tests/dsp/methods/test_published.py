import numpy as np
import pytest

import dsp
from dsp.method import Leads
from dsp.methods.registry import BENCHMARK_ONLY, METHODS, parse_params
from dsp.methods.stages import NO_FETAL_CHANNEL
from dsp.scoring import score_beats
from dsp.separation import ICA

PUBLISHED = [name for name in METHODS if name != "auto"]
UNMIXING_ONLY = ["pca", "pica", *ICA]
CANCELLING = [name for name in PUBLISHED if name not in UNMIXING_ONLY]
# Every stage at least once; the other names only combine them differently.
ONE_OF_EACH = [
    *UNMIXING_ONLY,
    "tsc",
    "ts-pca",
    "ts-ekf",
    "fuse-smooth",
    "lms",
    "rls",
    "jade-ftf",
    "fastica-svd",
]


def extract(name, abdominal, fs=500.0, chest=None, **values):
    method = {**METHODS, **BENCHMARK_ONLY}[name]
    leads = Leads(abdominal, fs, chest if method.needs_chest else None)
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        return method.extract(leads, parse_params(method, values))


def extract_simulated(name, simulation, **values):
    samples = simulation.recording.samples
    return extract(name, samples[:-1], simulation.recording.fs, samples[-1:], **values)


@pytest.fixture(scope="module")
def pregnancy():
    return dsp.simulate(15, 500, leads=3, chest_leads=1, fhr_bpm=137, fetal_uv=30, noise_uv=1, mains_hz=60)


@pytest.fixture(scope="module")
def two_hearts():
    """Each heart is a single source here, as separation alone requires."""
    mother = dsp.simulate(15, 500, leads=1, fhr_bpm=None, noise_uv=0)
    fetus = dsp.simulate(15, 500, leads=1, mhr_bpm=None, noise_uv=0)
    hearts = np.vstack([mother.recording.samples, fetus.recording.samples])
    leads = np.array([[1, 0.5], [-0.7, 1], [0.8, -1]]) @ hearts
    return leads + np.random.default_rng(0).normal(size=leads.shape), fetus


@pytest.mark.parametrize("name", CANCELLING)
def test_a_cancelling_method_finds_both_hearts(name, pregnancy):
    found = extract_simulated(name, pregnancy)
    assert score_beats(pregnancy.fetal_beats_s, found.fetal_beats_s, 15).f1 > 0.9
    assert score_beats(pregnancy.maternal_beats_s, found.maternal_beats_s, 15).f1 == 1


@pytest.mark.parametrize("name", UNMIXING_ONLY)
def test_separation_finds_the_fetus_and_passes_over_the_smoother_mother(name, two_hearts):
    leads, fetus = two_hearts
    assert score_beats(fetus.fetal_beats_s, extract(name, leads).fetal_beats_s, 15).f1 > 0.95


@pytest.mark.parametrize("name", ["ts", "jade", "fuse"])
def test_waveforms_are_in_microvolts_even_after_unmixing(name, two_hearts):
    found = extract(name, two_hearts[0])
    tenfold = extract(name, 10 * two_hearts[0])
    assert 7 < np.abs(found.fetal_ecg).max() < 30
    assert 40 < np.abs(found.maternal_ecg).max() < 130
    assert tenfold.fetal_ecg == pytest.approx(10 * found.fetal_ecg, abs=0.01)


@pytest.mark.parametrize("detector", ["pan-tompkins", "modulus-maxima", "cwt", "tracker"])
def test_any_detector_can_follow_a_method(detector, pregnancy):
    found = extract_simulated("ts-jade", pregnancy, detector=detector)
    assert score_beats(pregnancy.fetal_beats_s, found.fetal_beats_s, 15).f1 > 0.95


@pytest.mark.parametrize("name", ["pca", "pica", "jade"])
def test_where_only_the_mother_is_found_no_fetal_beat_is_reported(name):
    lead = dsp.simulate(15, 500, leads=1, fhr_bpm=None, mhr_bpm=130).recording.samples
    found = extract(name, np.vstack([lead, -lead]))
    assert len(found.fetal_beats_s) == 0
    assert NO_FETAL_CHANNEL in found.notes


def awkward_inputs():
    rng = np.random.default_rng(0)
    lead = dsp.simulate(10, 200, leads=1).recording.samples
    spike = np.zeros((2, 5000))
    spike[0, 2500] = spike[1, -1] = 1000
    yield np.full((2, 5000), 3.3), 500.0
    yield np.vstack([lead, lead, 0 * lead]), 200.0
    yield spike, 500.0
    yield rng.normal(size=(3, 40_000)), 4000.0


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_flat_duplicate_and_noisy_leads_give_a_well_formed_repeatable_answer(name):
    for leads, fs in awkward_inputs():
        untouched = leads.copy()
        found, again = (extract(name, leads, fs, leads[:1]) for _ in range(2))
        assert np.array_equal(leads, untouched)
        assert np.array_equal(found.fetal_beats_s, again.fetal_beats_s)
        assert np.allclose(found.fetal_ecg, again.fetal_ecg)  # MINPACK varies in the last bit
        assert np.all(np.diff(found.fetal_beats_s, prepend=-1e-9, append=10) > 0)
        assert len(found.fetal_ecg) == len(found.maternal_ecg) == 10 * found.fs
        assert np.isfinite([found.fetal_ecg, found.maternal_ecg]).all()


def test_thirty_two_leads_are_analysed():
    simulation = dsp.simulate(10, 1000, leads=32)
    found = dsp.analyze(simulation.recording, "fuse", morphology=False)
    assert score_beats(simulation.fetal_beats_s, found.fetal_beats_s, 10).f1 == 1


@pytest.mark.parametrize("name", ["fastica", "fastica-ts", "ts-fastica", "fastica-ftf", "fastica-svd"])
def test_an_ica_that_does_not_converge_says_so_in_the_result(name, pregnancy):
    def warned(params):
        notes = dsp.analyze(pregnancy.recording, name, params, morphology=False).notes
        return any("FastICA did not converge" in note for note in notes)

    assert warned({"max_iterations": 1})
    assert not warned(None)


def test_fuse_chall_invents_a_rate_only_where_detection_fails(pregnancy):
    on_noise = extract("fuse-chall", np.random.default_rng(0).normal(size=(3, 7500)))
    assert 60 / np.diff(on_noise.fetal_beats_s) == pytest.approx(143)
    assert "invented" in on_noise.notes[0]
    found, smooth = (extract_simulated(name, pregnancy) for name in ("fuse-chall", "fuse-smooth"))
    assert np.array_equal(found.fetal_beats_s, smooth.fetal_beats_s)


def test_const_hr_ignores_the_signal(pregnancy):
    assert 60 / np.diff(extract_simulated("const-hr", pregnancy).fetal_beats_s) == pytest.approx(143)
