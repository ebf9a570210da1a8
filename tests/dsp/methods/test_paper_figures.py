import numpy as np
import pytest

import dsp
from dsp.benchmark.datasets import labelled_records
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


def scores(folder, name):
    for record in labelled_records(folder):
        recording, reference_s = record.load()
        found = dsp.analyze(recording, name, morphology=False, keep_waveforms=False)
        yield score_beats(reference_s, found.fetal_beats_s, recording.duration_s)


@pytest.mark.parametrize("name", PAPER_F1)
def test_a_method_matches_its_paper_on_the_challenge_records(data, name):
    f1 = np.mean([score.f1 for score in scores(data / "cinc2013" / "set-a", name)])
    assert 100 * f1 >= PAPER_F1[name] - ALLOWED_SHORTFALL


@pytest.mark.parametrize(("name", "paper_acc"), [("fastica-svd", 95.24), ("fastica-ftf", 89.59)])
def test_a_method_matches_its_paper_in_labour(data, name, paper_acc):
    assert 100 * np.mean([score.acc for score in scores(data / "adfecgdb", name)]) >= paper_acc
