import numpy as np
import pytest
import wfdb

import dsp
from dsp.formats import read_upload
from tests.dsp.formats.samples import FS, NAMES, SIGNAL, N, assert_twin, assumed, save, save_all, wfdb_files


def write(folder, files):
    first, *_ = (save(folder, content, name) for name, content in files.items())
    return first


def edited(old, new):
    files = wfdb_files()
    return files | {"rec.hea": files["rec.hea"].replace(old, new)}


@pytest.mark.parametrize(
    "record", ["cinc2013/set-a/a01", "mitdb/102", "nstdb/em", "nifeadb/ARR_07", "ninfea/12"]
)
def test_public_records_equal_the_wfdb_packages_reading(data, record):
    theirs = wfdb.rdrecord(data / record, sampfrom=1001, sampto=9000)
    scale = 1000 if theirs.units[0] == "mV" else 1
    np.testing.assert_allclose(dsp.read(data / record).read(1001, 9000), theirs.p_signal.T * scale)


def test_chest_leads_and_test_signals_are_kept_out_of_the_abdominal_set(data):
    assert dsp.read(data / "nifeadb/ARR_07.dat").channels(dsp.LeadRole.CHEST) == [0]
    ninfea = dsp.read(data / "ninfea/12.hea")
    assert ninfea.channels(dsp.LeadRole.ABDOMINAL) == list(range(24))
    assert ninfea.channels(dsp.LeadRole.CHEST) == [24, 25, 26]


def test_a_heart_rate_trace_is_not_taken_for_an_ecg(data):
    recording = dsp.read(data / "ctu-uhb" / "1002.hea")
    assert recording.roles == ("contraction",)
    assert "FHR (measured in bpm)" in assumed(recording)
    with pytest.raises(dsp.UnsuitableRecording):
        dsp.analyze(recording)


@pytest.mark.parametrize("storage", [8, 16, 24, 32, 61, 80, 160, 212, 310, 311])
def test_every_storage_format_reads_as_in_the_wfdb_package(tmp_path, storage):
    raw = np.random.default_rng(storage).integers(0, 256, 6000, np.uint8)
    if storage == 311:
        raw[3::4] &= 0x3F
    save(tmp_path, raw.tobytes(), "r.dat")
    path = save(tmp_path, "r 3 250 499\n" + f"r.dat {storage} 2(5)/uV 10 0 7 0 0 x\n" * 3, "r.hea")
    expected = wfdb.rdrecord(tmp_path / "r").p_signal.T
    np.testing.assert_array_equal(dsp.read(path).samples, expected)
    np.testing.assert_array_equal(dsp.read(path).read(101, 204), expected[:, 101:204])


@pytest.mark.parametrize("storage", ["508", "516", "524"])
def test_flac_records_are_read(tmp_path, storage):
    wfdb.wrsamp("r", FS, ["uV"] * 3, list(NAMES), SIGNAL.T, fmt=[storage] * 3, write_dir=tmp_path)
    expected = wfdb.rdrecord(tmp_path / "r").p_signal.T
    np.testing.assert_allclose(dsp.read(tmp_path / "r.hea").read(700, N), expected[:, 700:])
    save(tmp_path, (tmp_path / "r.dat").read_bytes()[:-900], "r.dat")
    with pytest.raises(dsp.ReadError, match="truncated"):
        dsp.read(tmp_path / "r.hea")


def test_skew_offset_and_several_samples_in_a_frame(tmp_path):
    save(tmp_path, b"junk" + np.arange(1, 1201, dtype="<i2").tobytes(), "r.dat")
    header = "r 2 250 400\nr.dat 16x2+4 1/uV 16 0 0 0 0 fast\nr.dat 16:3+4 1/uV 16 0 0 0 0 late\n"
    recording = dsp.read(save(tmp_path, header, "r.hea"))
    assert recording.fs == 500
    np.testing.assert_array_equal(recording.samples[0, :4], [1, 2, 4, 5])
    np.testing.assert_allclose(recording.samples[1, 2:6], [15, 16.5, 18, 19.5])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"\n", b"\r\n"),
        (b"rec 3", "# Jane Müller\n\nrec 3".encode("latin-1")),
        (b"3000", b"3000 25:61:00 2026-03-14"),
        (b" 3000", b""),
        (b"10/uV", b"10000/mV"),
        (b"10/uV", b"10000"),
        (b"10/uV", "10,0(0)/µV".encode("latin-1")),
        (b"10/uV", "1e1/μV".encode()),
        (b"rec.dat", b"C:\\Jane Doe\\REC.DAT"),
    ],
)
def test_untidy_headers_give_the_same_samples(tmp_path, old, new):
    recording = dsp.read(write(tmp_path, edited(old, new)))
    assert_twin(recording)
    assert "Jane" not in assumed(recording)


@pytest.mark.parametrize("names", [("rec (1).hea", "rec (1).dat"), ("header.txt", "signal.bin"), ("a", "b")])
def test_renamed_files_find_each_other(tmp_path, names):
    files = dict(zip(names, wfdb_files().values(), strict=True))
    recording = read_upload(save_all(tmp_path, files)).recording
    assert_twin(recording)
    assert f"{names[1]} was taken as the signal file" in assumed(recording)


def test_a_second_download_is_not_mixed_up_with_the_first(tmp_path):
    header, samples = wfdb_files().values()
    files = {"rec (1).hea": header, "rec (1).dat": samples, "rec.dat": bytes(len(samples))}
    assert_twin(dsp.read(write(tmp_path, files)))


def test_another_records_signal_file_is_not_accepted(tmp_path):
    header, samples = wfdb_files().values()
    with pytest.raises(dsp.ReadError, match=r"needs the file rec\.dat.*other\.dat starts with other values"):
        read_upload(save_all(tmp_path, {"rec.hea": header, "other.dat": samples[::-1]}))


@pytest.mark.parametrize("name", ["../rec.dat", "{folder}/rec.dat", "rec.dat"])
def test_a_header_cannot_reach_a_file_outside_the_upload(tmp_path, name):
    (inner := tmp_path / "upload").mkdir()
    header, samples = edited(b"rec.dat", name.format(folder=tmp_path).encode()).values()
    save(tmp_path, samples, "rec.dat")
    with pytest.raises(dsp.ReadError, match=r"^rec\.hea needs the file rec\.dat, which is missing$"):
        dsp.read(save(inner, header, "rec.hea"))
    with pytest.raises(dsp.ReadError, match=r"^rec\.hea needs the file rec\.dat, which is missing$"):
        read_upload({"rec.hea": save(tmp_path, header, "rec.hea")})


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"3000", b"999999999999", "promises 999999999999 samples of each signal and it holds 3000"),
        (b"rec 3", b"rec 4", "promises 4 signals and describes 3"),
        (b"rec 3", b"rec 9000", "9000 channels; the limit is 256"),
        (b" 500 3000", b"", "hint fs"),
        (b" 500 ", b" 0.01 ", "the limit is 25 h"),
        (b".dat 16", b".dat 17", "storage format 17"),
        (b"rec 3 500 3000", b"Jane Doe", "is not a WFDB header"),
    ],
)
def test_a_bad_header_is_refused_with_the_cause(tmp_path, old, new, cause):
    with pytest.raises(dsp.ReadError, match=cause) as refusal:
        dsp.read(write(tmp_path, edited(old, new)))
    assert "Jane" not in str(refusal.value)


def test_a_signal_file_alone_asks_for_its_header(tmp_path):
    with pytest.raises(dsp.ReadError, match=r"its header rec\.hea is missing"):
        dsp.read(save(tmp_path, wfdb_files()["rec.dat"], "rec.dat"))


def test_segments_are_joined_and_a_null_segment_is_missing(tmp_path):
    files = {"all.hea": f"all/3 3 {FS} {2 * N + 100}\none {N}\n~ 100\ntwo {N}\n"}
    files |= wfdb_files("one") | wfdb_files("two")
    expected = np.hstack([SIGNAL, np.full((3, 100), np.nan), SIGNAL])
    assert_twin(dsp.read(write(tmp_path, files)), expected)
    recording = read_upload(save_all(tmp_path, files)).recording
    np.testing.assert_allclose(recording.read(N - 5, N + 105), expected[:, N - 5 : N + 105])


def test_segments_of_a_variable_layout_are_matched_by_name(tmp_path):
    layout = f"layout 2 {FS} 0\n~ 0 1/mV 16 0 0 0 0 AECG3\n~ 0 1/mV 16 0 0 0 0 AECG4\n"
    files = {"all.hea": f"all/2 2 {FS} {N}\nlayout 0\nrec {N}\n", "layout.hea": layout} | wfdb_files()
    assert_twin(dsp.read(write(tmp_path, files)), np.vstack([SIGNAL[2], np.full(N, np.nan)]))


def test_a_record_that_is_its_own_segment_is_refused(tmp_path):
    with pytest.raises(dsp.ReadError, match=r"needs the file loop\.hea"):
        dsp.read(save(tmp_path, "loop/1 1 250 10\nloop 10\n", "loop.hea"))
