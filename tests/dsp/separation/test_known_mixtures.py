import numpy as np
import pytest
from scipy.signal import lfilter, sawtooth

from dsp.separation import ICA
from dsp.separation.base import whiten
from dsp.separation.periodic import periodic_components

LENGTH = 6000
TIME = np.arange(LENGTH)
ITERATIVE = [name for name in ICA if name != "amuse"]


def sources(seed):
    """Two flat and two peaky sources, with four different spectra."""
    rng = np.random.default_rng(seed)
    spikes = lfilter([1], [1, -0.6], rng.normal(size=LENGTH) * (rng.random(LENGTH) < 0.05))
    rows = np.array([np.sin(TIME * 2.1), sawtooth(TIME * 0.0731), spikes, rng.laplace(size=LENGTH)])
    return rows / rows.std(axis=1, keepdims=True)


def mixed(rows, seed, leads=None):
    return np.random.default_rng(seed).normal(size=(leads or len(rows), len(rows))) @ rows + 5


def worst_match(truth, found):
    correlation = np.corrcoef(truth, found)[: len(truth), len(truth) :]
    return np.abs(correlation).max(axis=1).min()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ICA)
def test_every_source_of_a_known_mixture_is_recovered(name, seed):
    truth = sources(seed)
    found = ICA[name].separate(mixed(truth, seed))
    assert found.converged
    assert worst_match(truth, found.sources) > 0.99
    assert found.sources.std(axis=1) == pytest.approx(1)


def test_whitening_alone_does_not_recover_them():
    assert worst_match(sources(0), whiten(mixed(sources(0), 0), 4)) < 0.9


@pytest.mark.parametrize("name", ["amuse", "sobi"])
def test_second_order_methods_separate_gaussian_sources_by_their_spectra(name):
    rng = np.random.default_rng(0)
    truth = np.array([lfilter([1], [1, pole], rng.normal(size=LENGTH)) for pole in (-0.9, 0.0, 0.8)])
    assert worst_match(truth, ICA[name].separate(mixed(truth, 1)).sources) > 0.99


@pytest.mark.parametrize("nonlinearity", ["tanh", "gauss", "cube"])
@pytest.mark.parametrize("relaxation", [1.0, 1.3, 1.9])
def test_fastica_converges_with_every_contrast_and_relaxation(nonlinearity, relaxation):
    settings = ICA["fastica"].settings(nonlinearity=nonlinearity, relaxation=relaxation)
    found = ICA["fastica"].separate(mixed(sources(0), 0), settings)
    assert found.converged
    assert worst_match(sources(0), found.sources) > 0.99


@pytest.mark.parametrize("name", ITERATIVE)
def test_an_algorithm_that_is_cut_short_says_so(name):
    ica = ICA[name]
    limit = "max_sweeps" if "max_sweeps" in ica.settings.model_fields else "max_iterations"
    assert not ica.separate(mixed(sources(0), 0), ica.settings(**{limit: 1})).converged


@pytest.mark.parametrize("name", ICA)
def test_redundant_and_flat_leads_add_no_sources(name):
    truth = sources(0)[1:3]
    found = ICA[name].separate(np.vstack([mixed(truth, 0, leads=5), np.zeros(LENGTH)]))
    assert len(found.sources) == 2
    assert worst_match(truth, found.sources) > 0.99


def test_many_leads_are_reduced_to_the_stated_number_of_sources():
    leads = np.random.default_rng(0).laplace(size=(32, 2000))
    assert len(ICA["jade"].separate(leads, ICA["jade"].settings(max_sources=5)).sources) == 5


def test_the_first_periodic_component_follows_an_uneven_rhythm():
    rng = np.random.default_rng(0)
    beats = np.cumsum(rng.integers(150, 250, 28))
    heart = np.sin(2 * np.pi * np.interp(TIME, beats, np.arange(len(beats))))
    leads = mixed(np.vstack([heart, rng.normal(size=(2, LENGTH))]), 1)
    assert worst_match(heart[None], periodic_components(whiten(leads, 3), beats)[:1]) > 0.99
