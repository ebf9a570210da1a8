"""One small signal, and ways to write it."""

import zipfile

import numpy as np

from dsp.recording import LeadRole

FS = 500
N = 3000
TIME_S = np.arange(N) / FS
NAMES = ("AECG1", "AECG2", "AECG3")


def signal(n=N):
    """Three leads in tenths of a microvolt, which every format holds exactly; some exceed a thousand."""
    rng = np.random.default_rng(7)
    wave = 150 * np.sin(np.arange(n) / 40 + np.array([[0], [1], [2]])) + [[0], [950], [-1200]]
    return np.round(wave + rng.normal(0, 20, (3, n)), 1)


SIGNAL = signal()


def table(header="time,AECG1,AECG2,AECG3", first=lambda k: f"{k / FS:.3f}", cell="{:.1f}".format, sep=","):
    """`first` gives what stands before the leads in row k; None leaves it out."""
    rows = [[*([first(k)] if first else []), *map(cell, row)] for k, row in enumerate(SIGNAL.T)]
    return "".join(f"{line}\n" for line in [*([header] if header else []), *map(sep.join, rows)])


def save(folder, content, name="belly.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def wfdb_files(record="rec"):
    lines = [f"{record} 3 {FS} {N}"]
    counts = np.round(SIGNAL * 10).astype("<i2")
    lines += [f"{record}.dat 16 10/uV 16 0 {counts[k, 0]} 0 0 {name}" for k, name in enumerate(NAMES)]
    return {f"{record}.hea": "\n".join([*lines, ""]).encode(), f"{record}.dat": counts.T.tobytes()}


def save_all(folder, files):
    """As the service holds an upload: under local names that say nothing."""
    return {name: save(folder, content, f"local-{k}") for k, (name, content) in enumerate(files.items())}


def save_zip(folder, files, name="upload.zip"):
    with zipfile.ZipFile(folder / name, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, content in files.items():
            archive.writestr(member, content)
    return folder / name


def edf(signals=None, onsets=None, patient="X", records=None, prefilter=""):
    """EDF with one-second records. A signal is (label, unit, records x samples, physical maximum)."""
    if signals is None:
        signals = [(name, "uV", row.reshape(-1, FS), 3276.7) for name, row in zip(NAMES, SIGNAL, strict=True)]
    blocks = [np.round(values / (top or 1) * 32767).astype("<i2") for _, _, values, top in signals]
    if onsets is not None:
        signals = [*signals, ("EDF Annotations", "", None, 1)]
        texts = (f"+{onset}\x14\x14".encode().ljust(32, b"\0") for onset in onsets)
        blocks.append(np.frombuffer(b"".join(texts), "<i2").reshape(-1, 16))
    n = len(signals)
    fields = [
        (8, ["0"]),
        (80, [patient, "X"]),
        (8, ["14.03.26", "09.15.00", 256 * (n + 1)]),
        (44, ["" if onsets is None else "EDF+D"]),
        (8, [len(blocks[0]) if records is None else records, 1]),
        (4, [n]),
        (16, [s[0] for s in signals]),
        (80, [""] * n),
        (8, [s[1] for s in signals] + [-s[3] for s in signals] + [s[3] for s in signals]),
        (8, [-32767] * n + [32767] * n),
        (80, [prefilter] * n),
        (8, [block.shape[1] for block in blocks]),
        (32, [""] * n),
    ]
    header = "".join(str(value).ljust(width) for width, values in fields for value in values)
    return header.encode("latin-1") + np.hstack(blocks).tobytes()


def assert_twin(recording, expected=SIGNAL, fs=FS):
    assert recording.fs == fs
    np.testing.assert_allclose(recording.samples, expected, rtol=0, atol=1e-6)


def assumed(recording):
    return " ".join(recording.assumptions)


def abdominal(recording):
    return recording.samples[recording.channels(LeadRole.ABDOMINAL)]


def with_gap(samples, at, length):
    return np.insert(samples, [at] * length, np.nan, axis=1)
