import pytest

import dsp
from dsp.benchmark.noise import add_motion


@pytest.fixture
def noisy(data):
    """Simulates, adds real electrode and muscle noise, and analyses: (truth, result)."""

    def run(duration_s=60, snr_db=12, seed=1, **settings):
        truth = dsp.simulate(duration_s, 500, seed=seed, **settings)
        recording = add_motion(truth.recording, seed, data / "nstdb", snr_db=snr_db)
        return truth, dsp.analyze(recording, morphology=False)

    return run
