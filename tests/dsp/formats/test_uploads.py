"""Sets of files: archives, reference beats, hints and limits."""

import bz2
import gc
import gzip
import io
import lzma
import os
import tarfile
import tempfile

import numpy as np
import psutil
import pytest
import wfdb

import dsp
from dsp.formats import Hints, limits, opens_quickly, read_beats, read_upload, reading
from dsp.formats.folders import group_files
from dsp.formats.text import reader
from tests.dsp.formats.samples import (
    FS,
    SIGNAL,
    assert_twin,
    assumed,
    edf,
    save,
    save_all,
    save_zip,
    table,
    wfdb_files,
)

BEATS_S = np.round(np.arange(0.2, 5.9, 0.43), 3)


def annotations(folder, **options):
    samples = np.round(BEATS_S * options.get("fs", FS)).astype(int)
    wfdb.wrann(
        "made",
        "qrs",
        np.append(samples, samples[-1] + 1),
        ["N"] * len(samples) + ["+"],
        write_dir=folder,
        **options,
    )
    return (folder / "made.qrs").read_bytes()


def test_a_zipped_folder_is_read_despite_its_clutter(tmp_path):
    files = {f"visit/{name}": content for name, content in wfdb_files().items()}
    files |= {
        "__MACOSX/visit/._rec.hea": b"\0\5\x16\7",
        "visit/README.txt": "Week 38, 2 visits",
        "visit/": "",
    }
    recording = dsp.read(save_zip(tmp_path, files, "upload.bin"))
    assert_twin(recording)
    assert recording.assumptions == ("Not used: visit/README.txt.",)


def test_a_members_path_is_only_a_name(tmp_path):
    (inner := tmp_path / "upload").mkdir()
    assert_twin(dsp.read(save_zip(inner, {"../escaped.csv": table()})))
    assert list(tmp_path.iterdir()) == [inner]


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_a_compressed_tar_is_read(tmp_path, compress):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w") as archive:
        for name, path in save_all(tmp_path, wfdb_files()).items():
            archive.add(path, name)
    assert_twin(dsp.read(save(tmp_path, content := compress(packed.getvalue()), "rec.tgz")))
    with pytest.raises(dsp.ReadError, match="truncated or damaged"):
        dsp.read(save(tmp_path, content[:-200], "rec.tgz"))


def test_two_recordings_in_one_upload_are_refused(tmp_path):
    with pytest.raises(dsp.ReadError, match=r"2 recordings \(rec\.hea, b\.edf\); send one at a time"):
        read_upload(save_all(tmp_path, wfdb_files() | {"b.edf": edf()}))


def test_temporary_files_have_no_name_and_go_with_the_recording(tmp_path, monkeypatch):
    path = save(tmp_path, gzip.compress(table().encode()))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    gc.collect()
    before = psutil.Process().num_fds()
    recording = dsp.read(path)
    assert list(tmp_path.iterdir()) == [path]
    assert_twin(recording)
    del recording
    gc.collect()
    assert psutil.Process().num_fds() == before


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("rec.fqrs", annotations),
        ("renamed.bin", lambda folder: annotations(folder, fs=1000)),
        ("rec.fqrs.txt", lambda _: "".join(f"{round(t * FS)}\r\n" for t in BEATS_S)),
        ("beats.txt", lambda _: "".join(f"{round(t * 1000)}\n" for t in BEATS_S)),
        ("beats.txt", lambda _: "".join(f"{t}\n" for t in BEATS_S)),
        (
            "beats.csv",
            lambda _: "beat;time [ms]\n" + "".join(f"{k};{t * 1000:.0f}\n" for k, t in enumerate(BEATS_S)),
        ),
    ],
)
@pytest.mark.parametrize("recording", [wfdb_files(), {"rec.csv": table()}], ids=["wfdb", "text"])
def test_reference_beats_come_back_in_seconds(tmp_path, recording, name, write):
    upload = read_upload(save_all(tmp_path, {name: write(tmp_path)} | recording))
    assert_twin(upload.recording)
    np.testing.assert_allclose(upload.reference_beats_s, BEATS_S, atol=1e-3)


def test_a_hint_settles_the_unit_of_reference_beats(tmp_path):
    files = save_all(tmp_path, wfdb_files() | {"beats.txt": "400\n800\n1200\n"})
    assert "read as samples (hint: reference_units)" in assumed(read_upload(files).recording)
    assert read_upload(files, Hints(reference_units="ms")).reference_beats_s == pytest.approx([0.4, 0.8, 1.2])


def test_damaged_reference_beats_are_not_silently_dropped(tmp_path):
    with pytest.raises(dsp.ReadError, match=r"rec\.fqrs is neither"):
        read_upload(save_all(tmp_path, wfdb_files() | {"rec.fqrs": annotations(tmp_path)[:-3]}))


def test_public_beats_equal_the_wfdb_packages_reading(data):
    for record, annotator, fs in [("cinc2013/set-a/a01", "fqrs", 1000), ("adfecgdb/r10.edf", "qrs", 1000)]:
        expected = wfdb.rdann(str(data / record), annotator).sample / fs
        np.testing.assert_allclose(read_beats(data / f"{record}.{annotator}"), expected)
    text = read_beats(data / "cinc2013/set-a-text/a01.fqrs.txt", fs=1000)
    np.testing.assert_allclose(text, read_beats(data / "cinc2013/set-a/a01.fqrs"))


def test_hints_override_the_file(tmp_path):
    recording = dsp.read(save(tmp_path, edf()), fs="250", units="mv", abdominal="aecg3", scalp=[1])
    assert_twin(recording, SIGNAL * 1000, 250)
    assert recording.roles == ("scalp", "other", "abdominal")


@pytest.mark.parametrize(
    ("hints", "cause"),
    [
        ({"fs": "nan"}, "hint fs: .* got 'nan'"),
        ({"units": "furlong"}, "hint units: .*'uV'"),
        ({"rate": 500}, "no hint 'rate'; the hints are fs, "),
        ({"chest": "0"}, "no lead '0'; the file has 1 = AECG1, 2 = AECG2"),
        ({"chest": "2", "scalp": "AECG2"}, "chest and scalp both name AECG2"),
        ({"units": "mV", "uv_per_count": 2}, "not both"),
    ],
)
def test_a_bad_hint_is_refused_with_what_is_allowed(tmp_path, hints, cause):
    with pytest.raises(dsp.ReadError, match=cause):
        dsp.read(save(tmp_path, edf()), **hints)


def test_a_day_of_four_leads_opens_without_being_read(tmp_path):
    n = 24 * 3600 * 1000
    files = save_all(tmp_path, {"d.hea": f"d 4 1000 {n}\n" + "d.dat 16 10/uV\n" * 4, "d.dat": b""})
    os.truncate(files["d.dat"], 8 * n)
    assert opens_quickly(files)
    recording = read_upload(files).recording
    assert (recording.duration_s, recording.read(n - 10, n).shape) == (86_400, (4, 10))
    os.truncate(files["d.dat"], limits.MAX_UPLOAD_BYTES + 1)
    with pytest.raises(dsp.LimitError, match="the limit is 8 GiB"):
        read_upload(files)


@pytest.mark.parametrize(
    "pack", [lambda f, text: save_zip(f, {"a.csv": text}), lambda f, text: save(f, gzip.compress(text))]
)
def test_what_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 50_000)
    with pytest.raises(dsp.LimitError, match="unpacks to more than the limit"):
        dsp.read(pack(tmp_path, table().encode()))


def test_archives_nest_only_so_deep(tmp_path):
    content = table().encode()
    for _ in range(4):
        content = gzip.compress(content)
    with pytest.raises(dsp.LimitError, match="3 levels"):
        dsp.read(save(tmp_path, content))


def test_long_text_is_refused_from_its_first_lines(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "TRIAL_BYTES", 10_000)
    damage_further_on = "1,x,x,x\n" * 1000
    with pytest.raises(dsp.LimitError, match="the limit is 25 h"):
        dsp.read(save(tmp_path, table() * 4 + damage_further_on), fs=0.01)
    with pytest.raises(dsp.ReadError, match="hint fs"):
        dsp.read(save(tmp_path, table(None, str) * 4 + damage_further_on))


def test_only_small_files_and_plain_headers_open_quickly(tmp_path, monkeypatch):
    text, packed = {"a.csv": table()}, {"a.gz": gzip.compress(bytes(3_000_000))}
    assert opens_quickly(save_all(tmp_path, text))
    monkeypatch.setattr(reading, "QUICK_BYTES", 10_000)
    answers = [
        opens_quickly(save_all(tmp_path, files)) for files in (wfdb_files(), {"e": edf()}, text, packed)
    ]
    assert answers == [True, True, False, False]


def test_a_folder_is_sorted_into_recordings(tmp_path):
    files = wfdb_files("a1") | wfdb_files("a10") | {"b.edf": edf(), "c.csv": table(), "notes.txt": "Week 38"}
    files |= {
        "a10.fqrs": annotations(tmp_path),
        "b.edf.qrs": annotations(tmp_path),
        "c_beats.txt": "0.4\n0.9\n",
    }
    grouping = group_files([save(tmp_path, content, name) for name, content in files.items()])
    assert [[path.name for path in group] for group in grouping.recordings] == [
        ["a1.hea", "a1.dat"],
        ["a10.hea", "a10.dat", "a10.fqrs"],
        ["b.edf", "b.edf.qrs"],
        ["c.csv", "c_beats.txt"],
    ]
    assert grouping.left_over == (tmp_path / "notes.txt",)
