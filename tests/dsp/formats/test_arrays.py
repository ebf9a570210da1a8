import pickle

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import dsp
from tests.dsp.formats.samples import FS, NAMES, SIGNAL, TIME_S, assert_twin, assumed, save


def save_73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            file.create_dataset(name, data=np.atleast_2d(value).T, compression="gzip")


SAVERS = {
    "npz": lambda path, variables: np.savez(path, **variables),
    "compressed npz": lambda path, variables: np.savez_compressed(path, **variables),
    "mat 4": lambda path, variables: savemat(path, variables, format="4"),
    "mat 6": savemat,
    "mat 7": lambda path, variables: savemat(path, variables, do_compression=True),
    "mat struct": lambda path, variables: savemat(path, {"rec": variables}),
    "mat 7.3": save_73,
}
LAYOUTS = {
    "leads x samples": {"ecg": SIGNAL, "fs": FS},
    "samples x leads": {"data": SIGNAL.T, "Fs": float(FS), "beats": np.arange(9)},
    "a time vector": {"x": SIGNAL, "t": TIME_S},
    "a time column": {"table": np.vstack([TIME_S, SIGNAL]).T},
    "a vector for each lead": {"dt": 1 / FS, **dict(zip(NAMES, SIGNAL, strict=True))},
    "beside an accelerometer": {"signal": SIGNAL, "accel": SIGNAL / 999, "sample_rate": FS},
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("saver", SAVERS)
def test_named_arrays_give_the_same_samples(tmp_path, saver, layout):
    with (tmp_path / "upload").open("w+b") as file:
        SAVERS[saver](file, LAYOUTS[layout])
    assert_twin(dsp.read(tmp_path / "upload"))


@pytest.mark.parametrize(
    "array",
    [
        SIGNAL,
        SIGNAL.T,
        np.ascontiguousarray(SIGNAL.T),
        np.asfortranarray(SIGNAL),
        SIGNAL.astype(">f8")[None],
        np.rec.fromarrays(SIGNAL, names=NAMES),
    ],
)
def test_npy_in_any_orientation_and_order(tmp_path, array):
    np.save(tmp_path / "x.npy", array)
    recording = dsp.read(tmp_path / "x.npy", fs=FS)
    assert_twin(recording)
    np.testing.assert_array_equal(recording.read(5, 900), SIGNAL[:, 5:900])


def test_raw_counts_are_scaled_by_a_hint(tmp_path):
    np.save(tmp_path / "x.npy", np.round(SIGNAL * 10).astype(np.int16))
    assert_twin(dsp.read(tmp_path / "x.npy", fs=FS, uv_per_count=0.1))


@pytest.mark.parametrize(("saver", "kind"), [("npz", str), ("mat 4", str), ("mat 7", str), ("mat 7", object)])
def test_labels_and_units_come_from_their_variables(tmp_path, saver, kind):
    labels = np.array(["Direct", "Abdomen 1", "Thorax"], kind)
    with (tmp_path / "x").open("wb") as file:
        SAVERS[saver](file, {"val": SIGNAL / 1000, "fs": FS, "labels": labels, "units": "mV"})
    recording = dsp.read(tmp_path / "x")
    assert_twin(recording)
    assert (recording.roles, recording.assumptions) == (("scalp", "abdominal", "chest"), ())


def test_arrays_named_for_their_placement_are_joined(tmp_path):
    savemat(tmp_path / "x.mat", {"abdominal": SIGNAL[:2], "thorax": SIGNAL[2], "other": TIME_S**2, "fs": FS})
    recording = dsp.read(tmp_path / "x.mat")
    assert_twin(recording)
    assert recording.roles == ("abdominal", "abdominal", "chest")
    assert "hint: variable" in assumed(recording)


def test_two_likely_arrays_need_a_choice(tmp_path):
    savemat(tmp_path / "x.mat", {"raw": SIGNAL, "filtered": SIGNAL / 2, "fs": FS})
    with pytest.raises(dsp.ReadError, match=r"raw \(3 x 3000\), filtered.*hint variable"):
        dsp.read(tmp_path / "x.mat")
    assert_twin(dsp.read(tmp_path / "x.mat", variable="raw"))


class Tripwire:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_ever_unpickled(tmp_path):
    tripwire = np.array([Tripwire(tmp_path / "sprung")])
    np.save(tmp_path / "x.npy", tripwire)
    for path in (tmp_path / "x.npy", save(tmp_path, pickle.dumps(tripwire), "y.npy")):
        with pytest.raises(dsp.ReadError, match=r"pickle.*never loaded"):
            dsp.read(path, fs=FS)
    np.savez(tmp_path / "x.npz", ecg=SIGNAL, extra=tripwire)
    assert_twin(dsp.read(tmp_path / "x.npz", fs=FS))
    assert not (tmp_path / "sprung").exists()


def test_hdf5_links_to_other_files_are_not_followed(tmp_path):
    save_73(tmp_path / "private.mat", {"ecg": SIGNAL})
    with h5py.File(tmp_path / "x.mat", "w") as file:
        file["linked"] = h5py.ExternalLink(str(tmp_path / "private.mat"), "ecg")
        file.create_dataset("raw", (3, 500), "i2", external=[(str(tmp_path / "private.mat"), 0, 3000)])
    with pytest.raises(dsp.ReadError, match="holds no array of samples"):
        dsp.read(tmp_path / "x.mat", fs=FS)


@pytest.mark.parametrize(
    ("array", "cause"),
    [(SIGNAL * 1j, "complex"), (np.ones((2, 3, 400)), "shape 2 x 3 x 400"), (SIGNAL[:0], "shape")],
)
def test_an_array_that_is_no_recording_is_refused(tmp_path, array, cause):
    np.save(tmp_path / "x.npy", array)
    with pytest.raises(dsp.ReadError, match=cause):
        dsp.read(tmp_path / "x.npy", fs=FS)
