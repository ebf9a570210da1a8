"""Whatever the bytes, the answer is a recording or our own error, and it shows no local path."""

import gzip
import io
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import dsp
from dsp.formats import Hints, opens_quickly, read_upload
from tests.dsp.formats.samples import FS, SIGNAL, edf, save_all, table, wfdb_files
from tests.dsp.formats.test_labchart import block, mat, standard_export
from tests.dsp.formats.test_logs import log
from tests.dsp.formats.test_text import workbook
from tests.dsp.formats.test_vendors import INFO, acqknowledge, device, opensignals

SHORT = SIGNAL[:, :60]
TOKENS = [b"0", b"-1", b"99999999", b"9" * 400, b"1e308", b"1e-320", b"nan", b"\xff\xff\xff\x7f", b"\0\0\0\0"]
TOKENS += [bytes([mark]) for mark in b"\n\r\t ,;.:\"'/#~x+("]

edits = st.lists(
    st.tuples(
        st.integers(0, 300) | st.integers(0, 3000),
        st.sampled_from(TOKENS) | st.binary(max_size=4),
        st.sampled_from(["overwrite", "overwrite", "insert", "delete", "truncate"]),
    ),
    min_size=1,
    max_size=4,
)


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


@cache
def seeds():
    """Good uploads; the first file of each is the one that gets damaged."""
    variables = {"ecg": SHORT, "fs": FS, "labels": np.array(["a", "b", "c"])}
    clock = table("# fs=500\nn;Time;a (mV);b;c", lambda k: f"{k};12:00:{k / FS:06.3f}", sep=";")
    return {
        "header": wfdb_files(),
        "segments": {"m.hea": b"m/3 3 500 6010\nrec 3000\n~ 10\nrec 3000\n"} | wfdb_files(),
        "annotations": {"rec.qrs": b"\x63\x05\0\xec\0\0\x10\x01\xb7\x05\x02\xfcab\0\0"} | wfdb_files(),
        "beat times": {"beats.txt": b"time\n0.4\n0.8\n1.3\n"} | wfdb_files(),
        "edf": {"x": edf()},
        "discontinuous edf": {"x": edf([("a", "uV", SHORT[:, :8], 3000)], onsets=[0, 1, 5])},
        "text": {"x": table()[:900].encode()},
        "clock": {"x": clock[:1500].replace(".", ",").encode()},
        "wide": {"x": written(lambda file: np.savetxt(file, SIGNAL[:2, :1000], "%d"))},
        "labchart": {"x": (block(SHORT) + block(SHORT, at_s=5)).encode()},
        "labchart mat": {"x": mat(**standard_export(SHORT[:, None, :9], [FS] * 3, titles=["a", "b", "c"]))},
        "acqknowledge": {"x": acqknowledge()[:900].encode()},
        "opensignals": {"x": opensignals({"a": device(["ECG"])}, SHORT).encode()},
        "shimmer": {"x": table("S_Timestamp_CAL,ECG_LA_CAL,ECG_LL_CAL,X_UNCAL\nms,mV,mV,mV")[:900].encode()},
        "info": {"x.info": INFO.encode(), "x.mat": mat(val=SHORT)},
        "sd card": {"x": b"%START AT\n00AB\n" + b"00,0000A1,FFFF01,000002,00000C\n" * 9},
        "serial log": {"x": "\n".join(log("{t} -> a:{0},b:{1}", SHORT)).encode()},
        "gzip": {"x": gzip.compress(table()[:900].encode(), mtime=0)},
        "xlsx": {"x": workbook(ecg=SHORT.T.tolist())},
        "npy": {"x": written(lambda file: np.save(file, SHORT))},
        "npz": {"x": written(lambda file: np.savez(file, **variables))},
        "mat 4": {"x": written(lambda file: savemat(file, variables, format="4"))},
        "mat 5": {"x": written(lambda file: savemat(file, {"s": variables}))},
        "mat 7": {"x": written(lambda file: savemat(file, variables, do_compression=True))},
    }


def damaged(content, changes):
    for position, token, how in changes:
        at = position % (len(content) + 1)
        resumes = {"overwrite": at + len(token), "insert": at, "delete": at + 3, "truncate": len(content)}[
            how
        ]
        content = content[:at] + (b"" if how == "delete" else token) + content[resumes:]
    return content


def check(folder, files, fs):
    local = save_all(folder, files)
    opens_quickly(local)
    try:
        recording = read_upload(local, Hints(fs=fs)).recording
    except dsp.ReadError as error:
        assert str(folder) not in str(error)
        assert "local-" not in str(error)
        return
    for start in (0, max(recording.n_samples - 500, 0)):
        samples = recording.read(start, start + 500)
        assert samples.shape == (recording.n_channels, min(500, recording.n_samples))
        assert not np.isinf(samples).any()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("bytes")


@pytest.mark.parametrize("seed", list(seeds()))
@settings(max_examples=40)
@given(changes=edits, fs=st.sampled_from([None, 250]))
def test_a_damaged_file_gives_a_recording_or_our_error(folder, seed, changes, fs):
    files = dict(seeds()[seed])
    name = next(iter(files))
    check(folder, files | {name: damaged(files[name], changes)}, fs)


@settings(max_examples=150)
@given(
    content=st.binary(max_size=400) | st.lists(st.sampled_from(TOKENS), max_size=60).map(b"".join),
    name=st.sampled_from(["x.hea", "x.csv", "x.dat", "x.fqrs", "", "../.."]),
)
def test_any_bytes_give_a_recording_or_our_error(folder, content, name):
    check(folder, {name: content}, 250)
