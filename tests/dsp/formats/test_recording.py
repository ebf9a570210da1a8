import subprocess
import sys
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import dsp
from dsp.formats import Hints, read_upload
from dsp.recording import LeadRole, Recording, roles_from_names
from tests.dsp.formats.samples import FS, SIGNAL, assert_twin, assumed, edf, save, save_all, table, wfdb_files

PRESSURE = np.arange(24.0)  # six seconds at 4 Hz


@pytest.mark.parametrize(
    "name",
    ["TOCO", "toco_1", "UC", "UA", "IUP", "IUPC", "Tocogram", "Uterine activity", "Contractions", "Wehen"],
)
def test_a_contraction_channel_is_known_by_its_name_and_is_no_lead(name):
    recording = Recording(SIGNAL, FS, names=["one", "two", name])
    assert recording.channels(LeadRole.ABDOMINAL) == [0, 1]
    np.testing.assert_array_equal(recording.contraction_channel.samples, SIGNAL[2])


def test_other_names_are_not_taken_for_contractions():
    assert LeadRole.CONTRACTION not in roles_from_names(
        ["Lucy", "Stockholm", "ECG UA", "uterine EMG", "I (uA)"]
    )


def test_edf_keeps_a_slow_pressure_at_its_own_rate_and_unit(tmp_path):
    signals = [
        ("AECG1", "uV", SIGNAL[0].reshape(-1, FS), 3276.7),
        ("IUP", "mmHg", PRESSURE.reshape(6, 4), 327.67),
    ]
    recording = dsp.read(save(tmp_path, edf(signals, onsets=[0, 1, 2, 5, 6, 7])), units="mV")
    channel = recording.contraction_channel
    assert (recording.names, channel.fs, channel.unit, channel.duration_s) == (("AECG1",), 4, "mmHg", 8)
    np.testing.assert_allclose(channel.samples, np.insert(PRESSURE, 12, [np.nan] * 8), atol=1e-9)


def test_wfdb_keeps_a_slow_tocogram_at_its_own_rate(tmp_path):
    header = "rec 2 4 24\nrec.dat 16x125 10/uV 16 0 0 0 0 AECG1\nrec.dat 16 1/mV 16 0 0 0 0 TOCO\n"
    frames = np.column_stack([np.round(SIGNAL[0] * 10).reshape(24, 125), PRESSURE])
    save(tmp_path, frames.astype("<i2").tobytes(), "rec.dat")
    recording = dsp.read(save(tmp_path, header, "rec.hea"))
    assert_twin(recording, SIGNAL[:1])
    assert recording.contraction_channel.fs == 4
    np.testing.assert_array_equal(recording.contraction_channel.samples, PRESSURE)


@pytest.mark.parametrize(("name", "hints"), [("TOCO", {}), ("belt", {"contraction": "belt"})])
def test_a_column_of_a_table_can_hold_the_contractions(tmp_path, name, hints):
    recording = dsp.read(save(tmp_path, table(f"time,AECG1,AECG2,{name}")), **hints)
    assert_twin(recording, SIGNAL[:2])
    np.testing.assert_array_equal(recording.contraction_channel.samples, SIGNAL[2])


def test_uterine_leads_are_abdominal_but_their_copies_and_the_tocogram_are_not(data):
    recording = dsp.read(data / "tpehgt" / "tpehgt_n001")
    assert [recording.names[k] for k in recording.channels(LeadRole.ABDOMINAL)] == ["EHG1", "EHG2", "EHG3"]
    assert (recording.fs, recording.contraction_channel.name) == (20, "TOCO")


def _dated_wfdb():
    files = wfdb_files()
    return files | {"rec.hea": files["rec.hea"].replace(b" 3000\n", b" 3000 09:15:00 14/03/2026\n")}


@pytest.mark.parametrize(
    "files",
    [{"a.edf": edf()}, _dated_wfdb(), {"a.csv": table(first=lambda k: f"2026-03-14 09:15:{k / FS:06.3f}")}],
    ids=["edf", "wfdb", "text"],
)
def test_a_start_without_a_zone_is_in_the_sites_unless_a_hint_says_otherwise(tmp_path, files):
    local, site = save_all(tmp_path, files), ZoneInfo("Europe/Berlin")
    recording = read_upload(local, time_zone=site).recording
    assert recording.started_at == datetime(2026, 3, 14, 8, 15, tzinfo=UTC)
    assert "taken as Europe/Berlin" in assumed(recording)
    hinted = read_upload(local, Hints(time_zone="Asia/Tokyo"), time_zone=site).recording
    assert hinted.started_at == datetime(2026, 3, 14, 0, 15, tzinfo=UTC)


def test_a_start_with_a_zone_keeps_it(tmp_path):
    path = save(tmp_path, table(first=lambda k: f"2026-03-14T09:15:{k / FS:06.3f}Z"))
    assert dsp.read(path, time_zone="Asia/Tokyo").started_at == datetime(2026, 3, 14, 9, 15, tzinfo=UTC)


def test_an_unknown_zone_is_refused():
    with pytest.raises(dsp.ReadError, match="hint time_zone: give a time zone's name"):
        Hints.parse(time_zone="Europe/Atlantis")


def test_a_transposed_array_is_refused_with_the_remedy():
    with pytest.raises(dsp.UnsuitableRecording, match=r"transpose it, as in Recording\(samples\.T"):
        Recording(SIGNAL.T, FS)


def test_reading_wfdb_and_edf_loads_no_heavy_library(tmp_path):
    for name, content in (wfdb_files() | {"a.edf": edf()}).items():
        save(tmp_path, content, name)
    program = (
        "import sys, dsp; [dsp.read(path).samples for path in sys.argv[1:]];"
        "print(*{'scipy', 'pandas', 'h5py', 'openpyxl', 'matplotlib', 'numba'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", program, tmp_path / "rec.hea", tmp_path / "a.edf"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip() == ""
