"""Channels that hold no ECG, impossible amplitudes, and files that are cut short."""

import numpy as np
import pytest

import dsp
from dsp.recording import LeadRole
from tests.dsp.formats.samples import FS, SIGNAL, assert_twin, assumed, edf, save, wfdb_files

T = np.arange(20 * FS) / FS
NOISE = np.random.default_rng(5).normal(size=len(T))
ECG = 100 * np.exp(-(((T % 0.8 - 0.4) / 0.01) ** 2)) + 2 * NOISE
BREATH = np.sin(2 * np.pi * 0.25 * T)

NO_ECG = {
    "counter": np.arange(len(T)) % 200 * 0.5,
    "falling counter": -(np.arange(len(T)) // 3 % 16.0),
    "marker": 5.0 * (T % 7 < 0.1),
    "event codes": np.where(np.arange(len(T)) % 900 == 5, T // 3 + 1, 0),
    "held rate": 140 + np.repeat(NOISE[:80], FS // 4),
    "breathing": 300 * BREATH,
    "breathing in counts": np.round(512 + 100 * BREATH),
    "noisy breathing": 300 * BREATH + 5 * NOISE,
    "pulse wave": 300 * np.sin(2 * np.pi * 1.3 * T) + 90 * np.sin(2 * np.pi * 2.6 * T + 1),
    "contraction": 20 + 40 * np.maximum(np.sin(T / 4), 0) + 0.1 * NOISE,
}
STILL_ECG = {
    "faint": ECG / 50,
    "three counts high": np.round(ECG / 35),
    "on a huge drift": ECG / 5 + 3000 * BREATH,
    "three counts high on a drift": np.round(ECG / 35 + 100 * BREATH),
    "barely above the noise, on a drift": ECG / 15 + 2 * NOISE[::-1] + 500 * BREATH,
    "under mains": ECG + 3000 * np.sin(2 * np.pi * 50 * T) + 3000 * BREATH,
    "loose for most of the time": np.where((T > 8) & (T < 11), ECG, 300 * BREATH),
    "clipped": np.clip(ECG * 30, -200, 200),
    "flat": np.zeros(len(T)),
}


def read_beside_a_lead(tmp_path, channel, names=("one", "two"), **hints):
    leads = zip(names, (ECG, channel), strict=True)
    signals = [
        (name, "uV", values.reshape(-1, FS), 32767 / 4 if np.ptp(values) > 9 else 32.767)
        for name, values in leads
    ]
    return dsp.read(save(tmp_path, edf(signals)), **hints)


@pytest.mark.parametrize("kind", NO_ECG)
def test_a_channel_that_plainly_holds_no_ecg_is_not_searched(tmp_path, kind):
    recording = read_beside_a_lead(tmp_path, NO_ECG[kind])
    assert recording.roles == (LeadRole.ABDOMINAL, LeadRole.OTHER)
    assert "hold no ECG: two" in assumed(recording)


@pytest.mark.parametrize("kind", STILL_ECG)
def test_a_poor_lead_is_still_searched(tmp_path, kind):
    assert read_beside_a_lead(tmp_path, STILL_ECG[kind]).channels(LeadRole.ABDOMINAL) == [0, 1]


def test_a_hint_overrides_the_content(tmp_path):
    assert read_beside_a_lead(tmp_path, 300 * BREATH, abdominal="two").channels(LeadRole.ABDOMINAL) == [1]


def test_a_belt_named_for_the_abdomen_does_not_displace_the_ecg(tmp_path):
    recording = read_beside_a_lead(tmp_path, 300 * BREATH, names=("ECG", "ABD"))
    assert recording.roles == (LeadRole.ABDOMINAL, LeadRole.OTHER)


@pytest.mark.parametrize("pattern", ["cinc2013/set-a/*.hea", "nifecgdb/*.edf", "ninfea/*.hea", "nstdb/*.hea"])
def test_no_public_lead_is_turned_down_or_called_impossible(data, pattern):
    notes = [assumed(dsp.read(path)) for path in data.glob(pattern)]
    assert notes
    assert not [note for note in notes if "no ECG" in note or "impossible" in note]


@pytest.mark.parametrize(("unit", "is_noted"), [("nV", True), ("uV", False), ("mV", True), ("V", True)])
def test_an_impossible_amplitude_gets_a_note(tmp_path, unit, is_noted):
    recording = dsp.read(save(tmp_path, edf([("AECG", unit, ECG.reshape(-1, FS), 3276.7)])))
    assert ("impossible size" in assumed(recording)) == is_noted


def cut_wfdb(tmp_path, n_bytes):
    files = wfdb_files()
    save(tmp_path, files["rec.dat"][:-n_bytes], "rec.dat")
    return save(tmp_path, files["rec.hea"], "rec.hea")


def test_a_file_cut_by_a_few_bytes_is_read_as_far_as_it_is_whole(tmp_path):
    for path, n_samples in ((cut_wfdb(tmp_path, 7), 2998), (save(tmp_path, edf()[:-7]), 2500)):
        assert_twin(recording := dsp.read(path), SIGNAL[:, :n_samples])
        assert "is truncated" in assumed(recording)


def test_a_file_that_lacks_much_is_read_only_on_a_hint(tmp_path):
    for path in (cut_wfdb(tmp_path, 9000), save(tmp_path, edf()[:-9000])):
        with pytest.raises(dsp.ReadError, match=r"is truncated.*give the hint truncated = read"):
            dsp.read(path)
        assert_twin(dsp.read(path, truncated="read"), SIGNAL[:, :1500])


def test_a_segment_cut_short_leaves_the_next_in_its_place(tmp_path):
    cut_wfdb(tmp_path, 12)
    recording = dsp.read(save(tmp_path, "m/2 3 500 6000\nrec 3000\nrec 3000\n", "m.hea"))
    expected = np.hstack([SIGNAL, SIGNAL])
    expected[:, [2998, 2999, 5998, 5999]] = np.nan
    assert_twin(recording, expected)
