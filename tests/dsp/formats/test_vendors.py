"""AcqKnowledge, OpenSignals, Shimmer, PhysioNet's .mat, OpenBCI's SD card and NInFEA."""

import json
import struct
from datetime import UTC, datetime

import h5py
import numpy as np
import pytest

import dsp
from dsp.recording import LeadRole
from tests.dsp.formats.samples import (
    FS,
    NAMES,
    SIGNAL,
    N,
    abdominal,
    assert_twin,
    assumed,
    save,
    table,
    with_gap,
)
from tests.dsp.formats.test_labchart import mat

COUNTS = np.round(SIGNAL * 10)


def acqknowledge(time="sec", per_s=1, sep="\t", counts="3000", interval="2 msec", labels=True):
    lines = [
        "C:\\Jane Doe.acq",
        f"{interval}/sample",
        "3 channels",
        *(w for n in NAMES for w in (n, "microV")),
    ]
    lines += [sep.join([time] * bool(time) + ["CH1", "CH2", "CH40", ""])] * labels
    lines += [sep.join([""] * bool(time) + [counts] * 3 + [""])] * bool(counts)
    rows = table("", (lambda k: f"{k / FS * per_s:.6G}") if time else None, sep=sep)
    return "\n".join(lines) + "\n" + rows.replace("\n", f"{sep}\n")


ACQKNOWLEDGE = {
    "minutes": lambda: acqknowledge("min", 1 / 60),
    "milliseconds": lambda: acqknowledge("milliSec", 1000),
    "interval in seconds": lambda: acqknowledge("", interval="0.002 sec"),
    "commas": lambda: acqknowledge(sep=",", counts="3000 samples"),
    "commas without times": lambda: acqknowledge("", sep=","),
    "spaces": lambda: acqknowledge(sep=" "),
    "decimal commas": lambda: acqknowledge(interval="2.0 msec").replace(".", ","),
    "no counts": lambda: acqknowledge("", counts=""),
    "counts of a longer recording": lambda: acqknowledge("", counts="90000"),
    "no labels": lambda: acqknowledge(counts="", labels=False),
}


@pytest.mark.parametrize("form", ACQKNOWLEDGE)
def test_every_acqknowledge_option_gives_the_same_recording(tmp_path, form):
    recording = dsp.read(save(tmp_path, ACQKNOWLEDGE[form]()))
    assert_twin(recording)
    assert (recording.names, recording.assumptions) == (NAMES, ())


def test_a_slow_acqknowledge_channel_is_spread_over_the_recording(tmp_path):
    lines = ["x.acq", "Recording on: 2025-02-21 11:05:38.634", "2 msec/sample", "2 channels"]
    lines += ["ECG", "uV", "TOCO", "", "CH1\tCH2\t", "3000\t24\t"]
    lines += [f"{value}\t{k + 2 if k < 24 else ''}\t" for k, value in enumerate(SIGNAL[0])]
    recording = dsp.read(save(tmp_path, "\n".join(lines) + "\n"))
    assert_twin(recording, SIGNAL[:1])
    assert recording.started_at == datetime(2025, 2, 21, 11, 5, 38, 634_000, UTC)
    np.testing.assert_array_equal(recording.contraction_channel.samples, np.arange(N) // 125 + 2)


def test_acqknowledges_matlab_export_leaves_other_quantities_out(tmp_path):
    described = {"labels": ["AECG1", "AECG2", "grip "], "units": ["uV", "uV", "kg"]}
    recording = dsp.read(save(tmp_path, mat("5", data=SIGNAL.T, isi=0.002, isi_units="sec", **described)))
    assert_twin(recording, SIGNAL[:2])


def device(sensors, position=0, **more):
    labels = [f"CH{k + 1}" for k in range(len(sensors))]
    return {"sensor": sensors, "label": labels, "column": ["nSeq", "DI", *labels], "position": position} | {
        "sampling rate": FS,
        "date": "2017-5-22",
        "time": "9:39:1.0",
        **more,
    }


def opensignals(devices, columns):
    header = f"# OpenSignals Text File Format. Version 1\n# {json.dumps(devices)}\n# EndOfHeader\n"
    return header + "".join("".join(f"{v:.10g}\t" for v in row) + "\n" for row in np.transpose(columns))


def test_two_opensignals_devices_are_read_in_the_order_of_their_positions(tmp_path):
    devices = {"b": device(["ECG"], 1, convertedValues=1), "a": device(["EDA", "ECG"], convertedValues=1)}
    n, zeros = np.arange(N), np.zeros(N)
    columns = [n, zeros, SIGNAL[2], SIGNAL[0] / 1000, n, zeros, SIGNAL[1] / 1000]
    recording = dsp.read(save(tmp_path, opensignals(devices, columns)))
    assert_twin(recording, SIGNAL[:2])
    assert recording.started_at == datetime(2017, 5, 22, 9, 39, 1, tzinfo=UTC)


def test_rows_lost_across_the_wrap_of_bitalinos_counter_are_missing(tmp_path):
    columns = np.delete([np.arange(N) % 16, np.zeros(N), COUNTS[0]], range(1006, 1011), axis=1)
    expected = COUNTS[:1].copy()
    expected[:, 1006:1011] = np.nan
    assert_twin(dsp.read(save(tmp_path, opensignals({"a": device(["ECGBIT"])}, columns))), expected)


def test_an_opensignals_header_that_does_not_fit_its_rows_is_refused(tmp_path):
    with pytest.raises(dsp.ReadError, match="4 columns in its OpenSignals header, but rows of 3"):
        dsp.read(save(tmp_path, opensignals({"a": device(["ECG", "ECG"])}, COUNTS)))


def test_opensignals_hdf5_gives_its_rate_and_sensors(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        group = file.create_group("00:07:80:3B:46:61")
        group.attrs["sampling rate"] = FS
        group["raw/nSeq"] = np.arange(N)[:, None]
        for k, sensor in enumerate(["ECG", "RIP"]):
            group[f"raw/channel_{k + 1}"] = COUNTS[k, :, None]
            group[f"raw/channel_{k + 1}"].attrs["sensor"] = sensor
    assert_twin(dsp.read(tmp_path / "x.h5"), COUNTS[:1])


SHIMMER_STAMPS = {
    "unix": ("Timestamp_Unix_CAL", "ms", lambda k: f"{1.7e12 + 2 * k:.13E}"),
    "formatted": (
        "Timestamp_FormattedUnix_CAL",
        "yyyy/mm/dd hh:mm:ss.000",
        lambda k: f"2023/03/15 09:00:{k / FS:06.3f}",
    ),
    "ticks": ("Timestamp_UNCAL", "Ticks", lambda k: f"{k * 32768 / FS:.3f}"),
}


@pytest.mark.parametrize("sep", ["\t", ","])
@pytest.mark.parametrize("stamps", SHIMMER_STAMPS)
def test_consensys_exports_give_only_the_calibrated_leads(tmp_path, stamps, sep):
    name, unit, stamp = SHIMMER_STAMPS[stamps]
    signals = [name, "ECG_LA-RA_24BIT_CAL", "ECG_LL-RA_24BIT_CAL", "Int_Exp_A12_CAL", "ECG_LA-RA_24BIT_UNCAL"]
    lines = [[f'"sep={sep}"'], [f"ECG_{s}" for s in signals] + [""], [unit, "mV", "mV", "mV", "no_units", ""]]
    lines += [
        [stamp(k), *(f"{v / 1000:.4f}" for v in row), f"{row[0] * 10:.0f}", ""]
        for k, row in enumerate(SIGNAL.T)
    ]
    assert_twin(dsp.read(save(tmp_path, "".join(sep.join(line) + "\n" for line in lines))), SIGNAL[:2])


def test_shimmer_captures_four_header_rows_are_understood(tmp_path):
    header = "Shimmer,Shimmer,Shimmer,Shimmer,Shimmer\nTimestamp,Timestamp,ECG LL-RA,ECG LL-RA,EXG1 Status\n"
    header += "RAW,CAL,CAL,RAW,RAW\nNo units,mSecs,mVolts*,No units,No units\n"
    rows = (f"{k * 66 % 65536},{2 * k},{v / 1000:.4f},{v * 10:.0f},128\n" for k, v in enumerate(SIGNAL[0]))
    recording = dsp.read(save(tmp_path, header + "".join(rows)))
    assert_twin(recording, SIGNAL[:1])
    assert recording.names == ("ECG LL-RA",)


INFO = """Source: record x/y  Start: [09:15:00.000 14/03/2026]
val has 3 rows (signals) and 3000 columns (samples/signal)
Duration:     0:06
Sampling frequency: 500 Hz  Sampling interval: 0.002 sec
Row\tSignal\tGain\tBase\tUnits
1\tDirect 1\t10\t0\tuV
2\tAbdomen 1\t10000\t100\tmV
3\tAbdomen 2\t10\t-5\tuV

To convert from raw units to the physical units shown
above, subtract 'base' and divide by 'gain'.
"""


@pytest.mark.parametrize(("named", "gap"), [("xm.mat", "\t"), ("xm.info", "   ")])
def test_physionets_info_calibrates_the_mat_beside_it(tmp_path, named, gap):
    val, expected = (COUNTS + np.array([[0], [100], [-5]])).astype(np.int16), SIGNAL.copy()
    val[1, 7], expected[1, 7] = -32768, np.nan
    save(tmp_path, mat(val=val), "xm.mat")
    save(tmp_path, INFO.replace("\t", gap).replace("\n", "\r\n"), "xm.info")
    recording = dsp.read(tmp_path / named)
    assert_twin(recording, expected)
    assert recording.roles == (LeadRole.SCALP, LeadRole.ABDOMINAL, LeadRole.ABDOMINAL)
    assert recording.started_at == datetime(2026, 3, 14, 9, 15, tzinfo=UTC)


def test_physionets_files_ask_for_each_other(tmp_path):
    assert ".info" in assumed(dsp.read(save(tmp_path, mat(val=COUNTS), "a.mat"), fs=FS))
    with pytest.raises(dsp.ReadError, match=r"together with its \.mat file"):
        dsp.read(save(tmp_path, INFO, "b.info"))
    save(tmp_path, mat(val=COUNTS[:2]), "b.mat")
    with pytest.raises(dsp.ReadError, match=r"describes 3 signals, but b\.mat holds 2"):
        dsp.read(tmp_path / "b.mat")


def test_an_sd_card_file_keeps_its_pause_and_loses_only_damaged_rows(tmp_path):
    counts = np.tile(COUNTS[:2], (4, 1))

    def rows(part):
        cells = (
            [f"{k % 256:02X}", *(f"{int(v) & 0xFFFFFF:06X}" for v in row)] for k, row in enumerate(part.T)
        )
        return [",".join(row + ["0010", "FFF0", "1FA0"] * (k % 10 == 0)) for k, row in enumerate(cells)]

    lines = ["%STOP AT", "00000100", "%START AT", "000003E8", *rows(counts[:, :1000]), "%STOP AT", "00000BB8"]
    lines += [
        "%START AT",
        "00001388",
        *rows(counts[:, 1000:]),
        "%SamplingFreq:",
        "01F4",
        "%Total time mS:",
        "00005F53",
    ]
    lines[4 + 256] = lines[4 + 256][:20]
    recording = dsp.read(save(tmp_path, "\n".join([*lines, *rows(counts[:, :9]), ""])), uv_per_count=1)
    counts[:, 256] = np.nan
    assert_twin(recording, with_gap(counts, 1000, 2 * FS))


def test_ninfeas_montage_is_known_by_its_34_channels(tmp_path):
    content = struct.pack("<dQQ", FS, 34, N) + np.resize(SIGNAL, (34, N)).T.tobytes()
    recording = dsp.read(save(tmp_path, content[:-5]))
    np.testing.assert_array_equal(abdominal(recording), np.resize(SIGNAL, (24, N))[:, :-1])
    assert len(recording.channels(LeadRole.CHEST)) == 3


def test_a_programs_own_format_is_refused_with_the_way_out(tmp_path):
    with pytest.raises(dsp.ReadError, match="AcqKnowledge's own format; export it"):
        dsp.read(save(tmp_path, bytes(range(256)), "x.acq"))
