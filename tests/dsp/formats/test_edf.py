from datetime import UTC, datetime

import numpy as np
import pyedflib
import pytest

import dsp
from tests.dsp.formats.samples import FS, SIGNAL, assert_twin, assumed, edf, save

LEAD = SIGNAL[0].reshape(-1, FS)


@pytest.mark.parametrize(
    "name",
    ["adfecgdb/r01.edf", "nifecgdb/ecgca102.edf", "exports/edf/pyedflib/test_generator.bdf"],
)
def test_public_files_equal_pyedflibs_reading(data, name):
    with pyedflib.EdfReader(str(data / name)) as theirs:
        expected = theirs.readSignal(0, 4321, 9000) * (1000 if theirs.getPhysicalDimension(0) == "mV" else 1)
    np.testing.assert_allclose(dsp.read(data / name).read(4321, 13_321)[0], expected, atol=1e-6)


def test_scalp_and_chest_leads_and_the_recorders_filter_come_from_the_file(data):
    assert dsp.read(data / "adfecgdb/r01.edf").roles == ("scalp", *["abdominal"] * 4)
    recording = dsp.read(data / "nifecgdb/ecgca102.edf")
    assert (recording.channels(dsp.LeadRole.CHEST), recording.highpass_hz) == ([0, 1], 0.01)


def test_a_file_of_annotations_is_refused(data):
    with pytest.raises(dsp.ReadError, match="only annotations"):
        dsp.read(data / "exports/edf/edfio/SC4001EC-Hypnogram.edf")


def test_edf_is_known_under_any_name_and_its_patient_field_goes_nowhere(tmp_path):
    recording = dsp.read(save(tmp_path, edf(patient="123 F 02-AUG-1991 Jané_Doe"), "export.csv"))
    assert_twin(recording)
    assert recording.started_at == datetime(2026, 3, 14, 9, 15, tzinfo=UTC)
    assert "Doe" not in assumed(recording)


@pytest.mark.parametrize(
    ("prefilter", "corner_hz"),
    [("HP:0,5Hz LP:100Hz", 0.5), ("HP: DC", 0), ("HP:0.16s", 0.995), ("LP:9Hz", None)],
)
def test_the_high_pass_corner_is_read(tmp_path, prefilter, corner_hz):
    assert dsp.read(save(tmp_path, edf(prefilter=prefilter))).highpass_hz == pytest.approx(
        corner_hz, abs=1e-3
    )


def test_an_unknown_record_count_reads_the_whole_records(tmp_path):
    recording = dsp.read(save(tmp_path, edf(records=-1) + b"half a record"))
    assert_twin(recording)
    assert "does not count its data records" in assumed(recording)


def test_a_truncated_file_is_refused(tmp_path):
    with pytest.raises(dsp.ReadError, match="truncated: its header promises 6 data records and it holds 5"):
        dsp.read(save(tmp_path, edf()[:-10]), truncated="refuse")


def test_the_pauses_of_a_discontinuous_file_are_missing_samples(tmp_path):
    recording = dsp.read(save(tmp_path, edf(onsets=[0.25, 1.25, 4.75, 5.75, 6.75, 7.75])))
    assert_twin(recording, np.hstack([SIGNAL[:, :1000], np.full((3, 1250), np.nan), SIGNAL[:, 1000:]]))
    assert "1 gap(s), 2.5 s" in assumed(recording)


@pytest.mark.parametrize(("last", "cause"), [(2, "starts before"), (10**9, "the limit is 25 h")])
def test_impossible_record_times_are_refused(tmp_path, last, cause):
    with pytest.raises(dsp.ReadError, match=cause):
        dsp.read(save(tmp_path, edf(onsets=[0, 1, 2, 3, 4, last])))


def test_mixed_rates_duplicate_labels_and_blanked_channels(tmp_path):
    def wave(fs):
        return 2000 + 100 * np.sin(2 * np.pi * 7 * np.arange(6 * fs) / fs)

    signals = [
        ("Abd", "uV", LEAD, 3276.7),
        ("Abd", "µV", wave(200).reshape(6, -1), 3276.7),
        ("Abd", "", 0 * LEAD, 0),
        ("Pressure", "mmHg", LEAD, 3276.7),
        ("Aux", "uV", LEAD[:, :4], 3276.7),
    ]
    recording = dsp.read(save(tmp_path, edf(signals)))
    assert (recording.fs, recording.names) == (FS, ("Abd #1", "Abd #2"))
    np.testing.assert_allclose(recording.samples[1, 5:-5], wave(FS)[5:-5], atol=0.2)
    np.testing.assert_allclose(recording.read(999, 1502), recording.samples[:, 999:1502])
    assert all(word in assumed(recording) for word in ("blanked", "mmHg", "too slowly", "interpolated"))
