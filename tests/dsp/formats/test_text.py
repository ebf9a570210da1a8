import gzip
import io
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pytest

import dsp
from dsp.formats.text import reader
from tests.dsp.formats.samples import FS, NAMES, SIGNAL, TIME_S, assert_twin, assumed, save, table

CLEAN = table()
GERMAN = table("Zeit [s];AECG1 [µV];AECG2 [µV];AECG3 [µV]", sep=";").replace(".", ",")
START = datetime(2026, 3, 14, 23, 59, 57, tzinfo=UTC)


def clock(layout):
    return lambda k: (START + timedelta(seconds=k / FS)).strftime(layout)


def changed(text, line, new):
    lines = text.split("\n")
    lines[line] = new
    return "\n".join(lines)


def grouped(value):
    return f"{value:,.1f}"


TWINS = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "no final line end": CLEAN.rstrip(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "decimal commas": GERMAN,
    "windows-1252": GERMAN.encode("cp1252"),
    "dos code page": GERMAN.encode("cp850"),
    "cyrillic code page": table("Время;Канал 1;Канал 2;Канал 3", sep=";").encode("cp1251"),
    "quoted decimal commas": "".join(f'"{line}"\n' for line in GERMAN.replace(";", '","').splitlines()),
    "whole lines quoted": "".join(f'"{line}"\n' for line in CLEAN.splitlines()),
    "spaces and decimal commas": table(None, sep=" ").replace(".", ","),
    "aligned spaces": table("Time (s)  Lead 1 (uV) Lead 2 (uV) Lead 3 (uV)", cell="{:12.4e}".format, sep=" "),
    "thousands": table(None, cell=grouped, sep="\t"),
    "german thousands": table(None, cell=grouped, sep=";").translate(str.maketrans(".,", ",.")),
    "unicode minus": CLEAN.replace("-", "−"),
    "unit in each cell": table(cell=lambda value: f"{value / 1000:.4f} mV"),
    "title and blank rows": "sep=,\nVisit 3,,,\n2026,,,\n,,,\n"
    + CLEAN.replace("\n1.000,", "\n,,,\n\n1.000,"),
    "units row": table("t,a,b,c\ns,mV,mV,mV", cell=lambda value: f"{value / 1000:.4f}"),
    "volts in the names": table("time_s,ch1_V,ch2_V,ch3_V", cell=lambda value: f"{value / 1e6:.7f}"),
    "millivolts unstated": table(cell=lambda value: f"{value / 1000:.4f}"),
    "commented header": table("# time AECG1 AECG2 AECG3", sep=" "),
    "no header": table(None),
    "numbered columns": table("0,1,2,3"),
    "pandas index": table(",time,AECG1,AECG2,AECG3", lambda k: f"{k},{k / FS}"),
    "r row names": table('"time" "a1" "a2" "a3"', lambda k: f'"{k + 1}" {k / FS}', sep=" "),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "header repeated": CLEAN.replace("\n2.000,", "\ntime,AECG1,AECG2,AECG3\n2.000,"),
    "totals": CLEAN + "\nTotal,1.0,2.0,3.0\nExported by the ward\n",
    "cut last line": CLEAN + "6.000,12.5,9",
    "cut last number": CLEAN + "6.000,12.5,950.1,-12",
    "tail of zeros": CLEAN + "\0" * 5000,
    "gzip": gzip.compress(CLEAN.encode()),
    "rate in a remark": table("Sampling rate (Hz):;500\nUnits;uV\nA;B;C", None, sep=";"),
    "a lead on each line": "# fs=500\n" + "".join(",".join(map(str, row)) + "\n" for row in SIGNAL),
    "milliseconds": table("timestamp,a,b,c", lambda k: str(81234 + 2 * k)),
    "unix seconds": table(None, lambda k: f"{1773532797 + k / FS:.6f}"),
    "unix milliseconds": table(None, lambda k: str(1773532797000 + 2 * k)),
    "unix nanoseconds": table("timestampNs,a,b,c", lambda k: str(1773532797 * 10**9 + 2_000_000 * k)),
    "spreadsheet days": table(first=lambda k: repr(46095.5 + k / FS / 86400)),
    "iso time": table(first=clock("%Y-%m-%dT%H:%M:%S.%f+01:00")),
    "clock past midnight": table(first=clock("%H:%M:%S.%f")),
    "minutes past the hour": table(first=clock("%M:%S.%f")),
    "american date": table(first=clock("%m/%d/%Y %I:%M:%S.%f %p")),
    "german date": table("Zeit;a;b;c", clock("%d.%m.%Y %H:%M:%S,%f"), sep=";"),
    "date apart": table("date time a b c", clock("%Y-%m-%d %H:%M:%S.%f"), sep=" "),
    "whole seconds only": table(first=lambda k: clock("%H:%M:%S")(k + 130)),
    "six digits of time": table(first=lambda k: f"{995 + k / FS:g}"),
    "one stamp repeated": table(first=lambda k: str((k - (k > 1000)) / FS)),
    "a stamp for each packet": table(first=lambda k: "" if k % 20 else str(1773532797000 + 2 * k)),
    "remarks": table("time,event,ch1,ch2,ch3", lambda k: f"{k / FS}," + '"kick, strong"' * (k == 5)),
    "labelled header rows": table("Interval=\t0.002 s\nChannelTitle=\tAbd 1\tAbd 2\tAbd 3", sep="\t"),
    "physionet intervals": table("'sample interval','a','b','c'\n'0.002 sec','uV','uV','uV'", str),
    "other sensors": table(
        "seq,t,acc_x,accY,battery,state,spare,steps,ch1,ch2,ch3",
        lambda k: f"{k % 256},{k / FS},{np.sin(k):.2f},{np.cos(k):.2f},97,ok,0,{k // 400}",
    ),
    "unnamed accelerometer": table(None, lambda k: f"{k / FS},{0.1 * np.sin(k):.3f},0.{k % 3},-0.97"),
}


@pytest.mark.parametrize("form", TWINS)
def test_an_ordinary_file_gives_the_samples_of_its_clean_twin(tmp_path, form):
    assert_twin(dsp.read(save(tmp_path, TWINS[form], "export.dat")))


def test_block_edges_change_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "BLOCK_CHARS", 1000)
    for form in ("clock past midnight", "title and blank rows", "cut last number", "totals"):
        assert_twin(dsp.read(save(tmp_path, TWINS[form])))


def test_a_file_that_states_everything_needs_no_assumption(tmp_path):
    recording = dsp.read(save(tmp_path, GERMAN))
    assert (recording.names, recording.assumptions) == (NAMES, ())


def test_what_a_file_leaves_open_is_listed_with_its_hint(tmp_path):
    notes = assumed(dsp.read(save(tmp_path, TWINS["no header"])))
    assert all(hint in notes for hint in ("hint: fs", "hint: units", "hints: abdominal"))
    assert dsp.read(tmp_path / "belly.csv", fs=FS, units="µV", abdominal="1-3").assumptions == ()


@pytest.mark.parametrize("first", [None, str], ids=["nothing", "a counter"])
def test_a_rate_is_never_guessed(tmp_path, first):
    path = save(tmp_path, table(None, first))
    with pytest.raises(dsp.ReadError, match="hint fs"):
        dsp.read(path)
    assert_twin(dsp.read(path, fs=FS))


@pytest.mark.parametrize("mark", ["", "-", "NaN", "#N/A", "null", "inf", "oops"])
def test_a_missing_value_is_nan_in_its_place(tmp_path, mark):
    expected = SIGNAL.copy()
    expected[1, 10] = np.nan
    recording = dsp.read(save(tmp_path, changed(CLEAN, 11, f"0.020,{SIGNAL[0, 10]},{mark},{SIGNAL[2, 10]}")))
    assert_twin(recording, expected)
    assert ("line 12" in assumed(recording)) == (mark == "oops")


def test_empty_rows_in_a_run_keep_their_time_where_no_column_tells_it(tmp_path):
    lines = table("a,b,c", None).split("\n")
    lines[101:151] = [",,"] * 50
    expected = SIGNAL.copy()
    expected[:, 100:150] = np.nan
    assert_twin(dsp.read(save(tmp_path, "\n".join(lines)), fs=FS), expected)


def test_one_column_with_commas_is_asked_about_unless_it_is_evident(tmp_path):
    path = save(tmp_path, "".join(f"{value}\n" for value in SIGNAL[1]).replace(".", ","))
    with pytest.raises(dsp.ReadError, match="hint decimal"):
        dsp.read(path, fs=FS)
    assert_twin(dsp.read(path, fs=FS, decimal="comma"), SIGNAL[1:2])
    assert dsp.read(path, fs=FS, decimal="point").n_channels == 2
    path = save(tmp_path, "".join(f"{value}\n" for value in SIGNAL[0]).replace(".", ",") + "-0,5\n")
    assert dsp.read(path, fs=FS).n_channels == 1


def test_whole_numbers_with_thousands_marked_are_not_read_as_fractions(tmp_path):
    text = table(first=lambda k: f"{2 * k:,}", cell="{:,.0f}".format, sep=";", header="ms;a;b;c")
    for marked in (text, text.replace(",", ".")):
        assert_twin(dsp.read(save(tmp_path, marked)), np.round(SIGNAL))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (GERMAN.replace(";", ","), "names 4 columns but its rows have 8"),
        (CLEAN + CLEAN.replace(",9", ",x9"), "not numbers, first on line"),
        ("time,a,b,c\n" + "\n".join(CLEAN.splitlines()[:0:-1]), "newest row comes first"),
        ("time,a,b,c\n" + "\n".join(sorted(CLEAN.splitlines()[1:], key=lambda s: s[::-1])), "sort|hint fs"),
        ("Sample rate = 250\n" + CLEAN, "states 250 Hz, but its times give 500 Hz; give the hint fs"),
        (table(first=lambda _: "1.77353E+12"), "too coarse.*hint fs"),
        (table(cell=lambda _: "0"), "no ECG lead.*all zero"),
        (table("t,channel,a,b,c", lambda k: f"{k // 4 / FS},{k % 4}"), "give each lead a column"),
        (CLEAN.replace("0,-", "0,ACC\n0.1,-"), "fewer cells than the rest|not numbers"),
        ("Dear colleague,\nthe file follows.\n", "no table of numbers"),
        ("<!DOCTYPE html><p>404</p>", "web page"),
        ("", "is empty"),
    ],
    ids=lambda value: value if len(value) < 70 else "",
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(tmp_path, text, cause):
    with pytest.raises(dsp.ReadError, match=cause):
        dsp.read(save(tmp_path, text))


@pytest.mark.parametrize(
    ("title", "sep"), [("Patient Jane Mary Doe", " "), ("# Doe,Jane,Mary,F", ","), ("Name:,Doe,Jane,F", ",")]
)
def test_a_title_is_never_taken_for_the_names_of_the_leads(tmp_path, title, sep):
    recording = dsp.read(save(tmp_path, table(title, sep=sep)))
    assert "Doe" not in assumed(recording) + str(recording.names)


def workbook(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_a_workbook_gives_its_sheet_of_samples(tmp_path):
    start = START.replace(tzinfo=None)
    rows = [[start + timedelta(seconds=t), *row] for t, row in zip(TIME_S, SIGNAL.T.tolist(), strict=True)]
    content = workbook(Notes=[["Visit", 3]], ECG=[["Belly"], [], ["When", *NAMES], *rows[:1000]])
    recording = dsp.read(save(tmp_path, content, "book.csv"))
    assert_twin(recording, SIGNAL[:, :1000])
    assert (recording.names, recording.started_at) == (NAMES, START)


def test_two_sheets_of_samples_need_a_choice(tmp_path):
    path = save(tmp_path, workbook(raw=SIGNAL.T[:300].tolist(), later=SIGNAL.T[300:600].tolist()), "b.xlsx")
    with pytest.raises(dsp.ReadError, match=r"2 = later.*hint variable"):
        dsp.read(path, fs=FS)
    assert_twin(dsp.read(path, fs=FS, variable="later"), SIGNAL[:, 300:600])


def test_physionets_csv_equals_its_wfdb_record(data):
    binary = dsp.read(data / "cinc2013/set-a/a01.hea")
    assert np.isnan(binary.samples).any()
    assert_twin(dsp.read(data / "cinc2013/set-a-text/a01.csv"), binary.samples, 1000)


def test_the_fs_hint_overrides_a_wrong_time_column(data):
    path = data / "daisy/foetal_ecg.dat"
    recording = dsp.read(path, fs=250, chest="6,7,8")
    assert_twin(recording, np.loadtxt(path)[:, 1:].T, 250)
    assert recording.channels(dsp.LeadRole.CHEST) == [5, 6, 7]
    assert "The file gives 500 Hz" in assumed(recording)


def test_three_versions_of_openbci_agree(data):
    paths = sorted((data / "exports/openbci").glob("*blinks*"))
    expected = np.loadtxt(paths[0], delimiter=",", comments="%", usecols=range(1, 9)).T
    assert len(paths) == 3
    for path in paths:
        assert_twin(dsp.read(path), expected, 250)


def test_old_openbci_files_lose_their_idle_channels_and_keep_their_lost_packets(data):
    recording = dsp.read(data / "exports/openbci/OpenBCI-RAW-2016-07-21_17-46-29.txt")
    assert recording.names == ("lead 2",)
    assert np.isnan(recording.samples).sum() == 4
    assert dsp.read(data / "exports/openbci/SDconverted-2014-10-22_16-27-06.txt", fs=250).n_channels == 8


def test_brainflows_headerless_export_gives_its_leads(tmp_path):
    rng = np.random.default_rng(0)
    rows = rng.normal(0, 50, (len(TIME_S), 24))
    rows[:, 0], rows[:, 1:9], rows[:, 23] = np.arange(len(rows)) % 256, 0, 0
    rows[:, 1:4], rows[:, 22] = SIGNAL.T, START.timestamp() + np.ceil(TIME_S * 2 * 25) / 25
    np.savetxt(tmp_path / "BrainFlow-RAW.csv", rows, "%.6f", "\t")
    assert_twin(dsp.read(tmp_path / "BrainFlow-RAW.csv"), fs=250)
