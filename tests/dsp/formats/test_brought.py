"""Files as laboratories bring them, each beside the samples that it should give."""

import numpy as np
import pytest

import dsp
from dsp.formats import Hints, read_paths, read_upload
from dsp.formats.folders import files_in, group_files
from dsp.recording import LeadRole
from tests.dsp.formats.samples import assumed

RATE = {"fs": 250}
# The rate, the hints, and words that the assumptions must hold.
BROUGHT = {
    "physionet_mat_with_info": (250, {}, ""),
    "labchart_plain": (250, {}, ""),
    "labchart_nine_line_header": (250, {}, ""),
    "labchart_two_blocks": (250, {}, "1 gap(s), 54 s"),
    "labchart_mat": (250, {}, ""),
    "acqknowledge_count_row": (250, {}, ""),
    "acqknowledge_no_time": (250, {}, ""),
    "acqknowledge_mat": (250, {}, ""),
    "arduino_stamp_commas": (250, {}, "estimated"),
    "arduino_labels": (250, RATE, ""),
    "arduino_leads_off": (250, RATE, "100 line(s) say that a lead is off"),
    "opensignals": (1000, {}, "RESPBIT"),
    "shimmer_uncalibrated": (250, {}, "Status1"),
    "brainflow_via_pandas": (250, {}, "BrainFlow"),
    "openbci_sd_card": (250, RATE, "counts were scaled"),
    "packet_per_row": (500, {}, "4 successive samples"),
    "edf_breathing_belt": (250, {}, ""),
    "edf_says_mv_holds_uv": (250, {"units": "uV"}, ""),
    "edf_unit_dot_v": (250, {}, "unit '.V'"),
    "wfdb_one_sample_short": (250, {}, "truncated"),
    "silesia_flagged_beats": (500, {"fs": 500, "abdominal": "1-4"}, "read as samples"),
    "one_file_per_lead": (250, RATE, "one lead"),
    "ninfea_bin": (250, {}, ""),
}


@pytest.mark.parametrize("name", BROUGHT)
def test_a_brought_file_gives_its_abdominal_leads_locally_and_as_an_upload(data, name):
    fs, hints, words = BROUGHT[name]
    folder = data / "brought" / name
    (files,) = group_files(files_in(folder)).recordings
    assert sorted(files) == files_in(folder)
    uploaded = read_upload({path.name: path for path in files}, Hints(**hints)).recording
    for recording in (dsp.read(folder, **hints), uploaded):
        assert recording.fs == fs
        leads = recording.samples[recording.channels(LeadRole.ABDOMINAL)]
        expected = np.load(data / "brought" / "expected" / f"{name}.npy")
        np.testing.assert_allclose(leads, expected, rtol=1e-4, atol=1e-6)
        assert words in assumed(recording)
        assert "impossible" not in assumed(recording)


def test_a_unit_that_gives_an_impossible_size_is_noted(data):
    assert "impossible size" in assumed(dsp.read(data / "brought" / "edf_says_mv_holds_uv"))


def test_flagged_beats_are_the_reference(data):
    upload = read_paths(data / "brought" / "silesia_flagged_beats", Hints(fs=500))
    np.testing.assert_allclose(upload.reference_beats_s[:5], np.array([46, 296, 549, 806, 1062]) / 500)


def test_physionets_mat_finds_the_info_beside_it(data):
    recording = dsp.read(data / "ehgdb" / "ice001_l_1of1m.mat")
    assert (recording.fs, len(recording.channels(LeadRole.ABDOMINAL))) == (200, 16)
