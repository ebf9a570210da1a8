import numpy as np
import pytest

import dsp
from dsp.auto.method import METHOD, extract
from dsp.method import Leads
from dsp.quality.features import named_features
from dsp.quality.model import ConfidenceModel, shipped_model


@pytest.fixture(scope="module")
def features():
    found = extract(Leads(dsp.simulate(10, 250, noise_uv=8).recording.samples, 250), METHOD.params())
    return named_features(found.preprocessed, found.search, found.fetal_beats_s, own=True)


def test_the_order_of_the_features_does_not_matter(features):
    reordered = dict(reversed(features.items()))
    np.testing.assert_array_equal(shipped_model().predict(reordered), shipped_model().predict(features))


def test_a_feature_that_the_weights_do_not_know_is_refused(features):
    with pytest.raises(dsp.DspError, match="differ in novel"):
        shipped_model().predict(features | {"novel": 1.0})


def test_weights_that_do_not_name_their_inputs_are_refused(tmp_path):
    ConfidenceModel(shipped_model().layers).save(tmp_path / "bare.npz")
    with pytest.raises(dsp.DspError, match="does not name each input"):
        ConfidenceModel.load(tmp_path / "bare.npz")
