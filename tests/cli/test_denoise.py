import numpy as np
import pytest
import wfdb

import dsp
from cli.errors import CommandError
from dsp.denoise import denoise
from dsp.export.leads import write_leads
from tests.cli.in_process import fecg


@pytest.fixture
def noisy(tmp_path):
    recording = dsp.simulate(12, 360, leads=2, fhr_bpm=None, noise_uv=10).recording
    recording.samples[0, 100:150] = np.nan
    write_leads(recording, tmp_path / "noisy.hea")
    return tmp_path / "noisy.hea"


@pytest.mark.parametrize("name", ["clean.csv", "clean.hea"])
def test_the_output_reads_back_with_its_rate_names_and_gaps(noisy, name):
    fecg(
        "denoise", noisy, "--method", "tv", "--out", noisy.parent / name, "--plot", noisy.parent / "clean.png"
    )
    written, expected = dsp.read(noisy.parent / name), denoise(dsp.read(noisy), "tv")
    assert (written.fs, written.names) == (360, expected.names)
    assert written.samples == pytest.approx(expected.samples, abs=0.01, nan_ok=True)
    assert (noisy.parent / "clean.png").stat().st_size > 10_000


def test_physionets_library_reads_what_is_written(noisy):
    theirs = wfdb.rdsamp(noisy.with_suffix(""))[0].T
    assert theirs == pytest.approx(dsp.read(noisy).samples, nan_ok=True)


def test_the_recording_is_never_overwritten(noisy):
    with pytest.raises(CommandError, match="the recording itself"):
        fecg("denoise", noisy, "--out", noisy, "--force")


def test_a_noise_lead_is_found_by_name(noisy):
    out = noisy.parent / "clean.hea"
    fecg("denoise", noisy, "--method", "rls", "--noise-lead", "Abdomen 2", "--out", out)
    assert dsp.read(out).samples[1] == pytest.approx(dsp.read(noisy).samples[1], abs=0.01)
    with pytest.raises(CommandError, match="1 to 2 or one of abdomen 1"):
        fecg("denoise", noisy, "--method", "rls", "--noise-lead", "hum", "--out", out, "--force")
