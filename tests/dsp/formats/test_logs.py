"""Serial logs, packets, counters, and leads in files of their own."""

import numpy as np
import pytest

import dsp
from dsp.formats import Hints, opens_quickly, read_paths
from dsp.formats.folders import files_in, group_files
from tests.dsp.formats.samples import FS, SIGNAL, N, assert_twin, assumed, save, table

_rng = np.random.default_rng(3)
# Three-digit counts, which look like one number when commas join them.
COUNTS = np.round(
    500 + 200 * np.sin(np.arange(N) / 20 + np.array([[0], [2], [4]])) + _rng.normal(0, 4, (3, N))
)


def stamp(k):
    return f"10:00:{k // 16 * 16 / FS:06.3f}"


LINES = {
    "arduino": "{t} -> {0},{1},{2}",
    "arduino with spaces": "{t} -> {0} {1} {2}",
    "arduino with tabs": "{t} -> {0}\t{1}\t{2}\t",
    "arduino with milliseconds": "{t} -> {ms},{0},{1},{2}",
    "arduino with labels": "{t} -> a1:{0}, a2:{1}, a3:{2}",
    "arduino with a tag and a state": "{t} -> ECG,{0},{1},{2},OK",
    "platformio": "{t} > {0};{1};{2}",
    "tera term": "[2023-03-15 {t}] {0},{1},{2}",
    "coolterm": "2023-03-15 {t}\t{0},{1},{2}",
    "phone": "{t} {0},{1},{2}",
    "milliseconds and a tab": "{ms}\t{0},{1},{2}",
    "milliseconds and a colon": "{ms}: {0},{1},{2}",
    "labels and spaces": "Lead 1: {0} Lead 2: {1} Lead 3: {2}",
    "equals signs": "t={ms} ch1={0} ch2={1} ch3={2}",
    "labels and units": "ch1: {0} uV\tch2: {1} uV\tch3: {2} uV",
    "time before labels": "{ms},ch1:{0},ch2:{1},ch3:{2}",
    "one label": "ECG: {0},{1},{2}",
    "a line for each label": ">ch1:{0}\r\n>ch2:{1}\r\n>ch3:{2}",
    "python bytes": "b'{0},{1},{2}\\r\\n'",
    "python list": "[{0}, {1}, {2}]",
    "coloured": "\x1b[32mch1:{0} ch2:{1} ch3:{2}\x1b[0m",
    "quoted": '"ch1:{0}","ch2:{1}","ch3:{2}"',
    "bare": "{0},{1},{2}",
}


def log(form, counts=COUNTS):
    return [form.format(*row, t=stamp(k), ms=2 * k) for k, row in enumerate(counts.T.astype(int))]


def read_lines(tmp_path, lines, **hints):
    return dsp.read(save(tmp_path, "\r\n".join([*lines, ""])), **hints)


@pytest.mark.parametrize("form", LINES)
def test_a_log_keeps_its_leads_and_its_time_through_messages_and_a_loose_electrode(tmp_path, form):
    lines, expected = log(LINES[form]), COUNTS.copy()
    prefix = LINES[form].partition("{0}")[0] if "{t}" in LINES[form] else ""
    prefix = prefix.partition("{ms}")[0].partition("a1")[0].partition("ECG")[0]
    for k in range(1000, 1400):
        lines[k] = prefix.format(t=stamp(k)) + ("!" if k < 1200 else "Leads off! Check them")
    expected[:, 1000:1400] = np.nan
    lines.insert(2000, "Battery low")
    assert_twin(read_lines(tmp_path, ["Starting AD8232...", *lines], fs=FS), expected)


@pytest.mark.parametrize("form", ["{t} -> {0},{1}", "{t} {0},{1}", "{0},{1}"])
def test_two_counts_with_a_comma_between_are_two_leads(tmp_path, form):
    assert_twin(read_lines(tmp_path, log(form), fs=FS), COUNTS[:2])


@pytest.mark.parametrize(("layout", "marks"), [(",.0f", ",."), (".3f", ".,"), (",.3f", ".,")])
def test_thousands_and_decimal_marks_after_a_stamp_stay_one_number(tmp_path, layout, marks):
    values = np.round((COUNTS[0] + 1000) * (1234 if layout == ",.0f" else 0.789), 3)
    cells = (format(value, layout).translate(str.maketrans(",.", marks)) for value in values)
    recording = read_lines(tmp_path, [f"{2 * k}\t{cell}" for k, cell in enumerate(cells)], units="uV")
    assert_twin(recording, values[None])


@pytest.mark.parametrize("form", ["{0}", "{0},{1},{2}", "ecg:{0}"])
def test_a_log_may_begin_with_its_leads_off(tmp_path, form):
    recording = read_lines(tmp_path, ["!"] * 50 + log(form), fs=FS)
    assert np.isnan(recording.samples[:, :50]).all()
    np.testing.assert_array_equal(recording.samples[0, 50:], COUNTS[0])


def test_a_rare_label_is_a_message_and_a_broken_line_is_missing(tmp_path):
    lines, expected = log("{t} -> {0},{1},{2}"), COUNTS.copy()
    lines[0] = f"{stamp(0)} -> 14,510"
    lines[500], expected[:, 500] = f"{stamp(500)} -> 521,51521,514,510", np.nan
    lines[900], expected[:, 900] = f"{stamp(900)} -> 521,5\ufffd4,510", np.nan
    lines.insert(2000, f"{stamp(2000)} -> BPM: 72")
    assert_twin(read_lines(tmp_path, lines), expected[:, 1:])


def packets(n_leads, size, in_turn):
    by_packet = COUNTS[:n_leads].reshape(n_leads, -1, size).astype(int)
    return by_packet.transpose((1, 2, 0) if in_turn else (1, 0, 2)).reshape(N // size, -1).tolist()


@pytest.mark.parametrize(
    ("n_leads", "size", "in_turn"), [(1, 2, False), (1, 20, False), (3, 5, False), (2, 4, True)]
)
def test_rows_of_successive_samples_are_unpacked_and_a_lost_one_is_missing(tmp_path, n_leads, size, in_turn):
    lines = [
        ",".join(map(str, [1_700_000_000_000 + 2 * size * k, *row]))
        for k, row in enumerate(packets(n_leads, size, in_turn))
    ]
    del lines[100]
    expected = COUNTS[:n_leads].copy()
    expected[:, 100 * size : 101 * size] = np.nan
    assert_twin(read_lines(tmp_path, lines), expected)


def test_a_packet_may_be_a_list_in_one_cell(tmp_path):
    lines = [f'{20 * k},"{row}"' for k, row in enumerate(packets(1, 10, False))]
    assert_twin(read_lines(tmp_path, ["timestamp,samples", *lines]), COUNTS[:1])


def test_a_counter_of_samples_shows_a_lost_packet(tmp_path):
    lines = [",".join(map(str, [5 * k % 256, *row])) for k, row in enumerate(packets(1, 5, False)) if k != 51]
    expected = COUNTS[:1].copy()
    expected[:, 255:260] = np.nan
    assert_twin(read_lines(tmp_path, lines, fs=FS), expected)


def test_identical_leads_are_not_a_packet(tmp_path):
    assert_twin(read_lines(tmp_path, log("{0};{0};{0}"), fs=FS), COUNTS[[0, 0, 0]])


@pytest.mark.parametrize(
    ("low", "cycle"), [(0, 4), (0, 8), (0, 10), (0, 64), (1, 100), (-128, 256), (0, 2048)]
)
def test_rows_lost_where_a_counter_wraps_are_missing(tmp_path, low, cycle):
    lost = [2048 // cycle * cycle + step for step in (-1, 0)]
    lines = table("", lambda k: f"{low + k % cycle}").splitlines()
    expected = SIGNAL.copy()
    expected[:, lost] = np.nan
    assert_twin(read_lines(tmp_path, np.delete(lines, lost), fs=FS), expected)


def test_a_counter_that_is_reset_invents_no_gap(tmp_path):
    assert_twin(
        dsp.read(save(tmp_path, table("", lambda k: f"{k if k < 1500 else (k - 1500) % 1100}")), fs=FS)
    )


def test_row_numbers_do_not_hide_what_the_recorders_counter_shows(tmp_path):
    text = table(",seq,AECG1,AECG2,AECG3", lambda k: f"{k},{(k + 3 * (k >= 900)) % 256}")
    assert dsp.read(save(tmp_path, text), fs=FS).n_samples == N + 3


def test_a_table_with_times_in_brackets_keeps_its_names_and_units(tmp_path):
    text = table(
        "time\tDirect\tAECG1\tAECG2\n(s)\t(mV)\t(mV)\t(mV)", lambda k: f"[09:00:{k / FS:06.3f}]", sep="\t"
    )
    recording = dsp.read(save(tmp_path, text))
    assert_twin(recording, SIGNAL * 1000)
    assert recording.roles[0] == "scalp"


def test_a_long_log_is_not_opened_while_a_request_waits(tmp_path):
    text = "\n".join(log(LINES["arduino"]) * 20)
    assert not opens_quickly({"log.txt": save(tmp_path, text)})
    assert opens_quickly({"log.txt": save(tmp_path, text[:100_000])})


def test_a_header_of_numbered_leads_is_not_a_row_of_dates(tmp_path):
    recording = dsp.read(save(tmp_path, table("Thorax 1,Abdomen 1,Abdomen 2", None)), fs=FS)
    assert_twin(recording)
    assert recording.roles == ("chest", "abdominal", "abdominal")


def test_a_row_that_counts_the_samples_is_not_one(tmp_path):
    assert_twin(dsp.read(save(tmp_path, "3000,3000,3000\n" + table("", None)), fs=FS))


def test_the_index_of_a_table_with_a_lead_on_each_line_is_not_a_sample(tmp_path):
    lines = [["", *range(N)], *([k, *lead] for k, lead in enumerate(SIGNAL))]
    assert_twin(read_lines(tmp_path, [",".join(map(str, line)) for line in lines], fs=FS))


def test_files_named_for_their_leads_are_one_recording_for_each_visit(tmp_path):
    for visit in ("jane", "mary"):
        for name, lead in zip(("ch2", "ch10", "thorax"), SIGNAL, strict=True):
            np.savetxt(tmp_path / f"{visit}_{name}.txt", lead)
    jane, _ = group_files(files_in(tmp_path)).recordings
    recording = dsp.read(jane, fs=FS)
    assert_twin(recording)
    assert (recording.names, recording.roles[2]) == (("ch2", "ch10", "thorax"), "chest")
    np.savetxt(jane[0], SIGNAL[0, :2000])
    with pytest.raises(dsp.ReadError, match="differ in length"):
        dsp.read(jane, fs=FS)


def test_files_without_such_names_are_joined_only_if_they_share_their_heartbeats(tmp_path):
    beats = 900.0 * (np.arange(N) % 400 < 8)
    for name, lead in {
        "a": SIGNAL[0] + beats,
        "b": SIGNAL[1] - beats,
        "c": SIGNAL[2] + np.roll(beats, 150),
    }.items():
        np.savetxt(tmp_path / f"{name}.txt", lead)
    assert dsp.read([tmp_path / "a.txt", tmp_path / "b.txt"], fs=FS).n_channels == 2
    with pytest.raises(dsp.ReadError, match="2 recordings"):
        dsp.read([tmp_path / "a.txt", tmp_path / "c.txt"], fs=FS)


def test_the_mothers_beats_are_not_the_reference(tmp_path):
    save(tmp_path, table(), "B1_abSignals_01.txt")
    save(tmp_path, "100\t1\n480\t0\n870\t1\n1250\t1\n", "B1_A_Maternal_R_01.txt")
    save(tmp_path, "1\t50\t1\n2\t260\t0\n3\t475\t1\n4\t700\t1\n", "B1_Fetal_R_01.txt")
    upload = read_paths(tmp_path, Hints(reference_units="samples"))
    np.testing.assert_allclose(upload.reference_beats_s, [0.1, 0.52, 0.95, 1.4])
    assert "Not used: B1_A_Maternal_R_01.txt" in assumed(upload.recording)
