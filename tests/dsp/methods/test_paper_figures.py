import numpy as np
import pytest

import dsp
from dsp.benchmark.datasets import labelled_records
from dsp.filters import bridge_gaps
from dsp.method import Leads
from dsp.methods.registry import get_method
from dsp.scoring import score_beats

ALLOWED_SHORTFALL = 2.0  # points of F1: the papers used 68 records, and 51 of them are here
PAPER_F1 = {
    "ts": 82.65,
    "tsc": 83.12,
    "ts-pca": 86.0,
    "ts-jade": 91.16,
    "ts-fastica": 92.61,
    "jade-ts": 90.57,
    "jade-ts-jade": 91.56,
    "fuse": 95.0,
    "fuse-smooth": 96.0,
}


@pytest.fixture(scope="module")
def challenge(data):
    loaded = (record.load() for record in labelled_records(data / "cinc2013" / "set-a"))
    return [(Leads(bridge_gaps(recording.samples), recording.fs), beats_s) for recording, beats_s in loaded]


@pytest.mark.parametrize("name", PAPER_F1)
def test_a_method_matches_its_paper_on_the_challenge_records(challenge, name):
    # These records are one window long, so the pipeline would add only the cost of judging the beats.
    method = get_method(name)
    f1 = [
        score_beats(reference_s, method.extract(leads, method.params()).fetal_beats_s, 60).f1
        for leads, reference_s in challenge
    ]
    assert 100 * np.mean(f1) >= PAPER_F1[name] - ALLOWED_SHORTFALL


@pytest.mark.parametrize(("name", "paper_acc"), [("fastica-svd", 95.24), ("fastica-ftf", 89.59)])
def test_a_method_matches_its_paper_in_labour(data, name, paper_acc):
    acc = []
    for record in labelled_records(data / "adfecgdb"):
        recording, reference_s = record.load()
        found = dsp.analyze(recording, name, morphology=False, keep_waveforms=False)
        acc.append(score_beats(reference_s, found.fetal_beats_s, recording.duration_s).acc)
    assert 100 * np.mean(acc) >= paper_acc
