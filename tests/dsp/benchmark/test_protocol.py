import numpy as np
import pytest
import wfdb
from scipy import signal

from dsp import LeadRole, MethodError, ReadError
from dsp.benchmark.accuracy import AccuracyProtocol, run_trials
from dsp.benchmark.configurations import configurations
from dsp.benchmark.datasets import labelled_records
from dsp.benchmark.noise import add_motion, motion_noise


def test_the_unreliable_records_are_never_scored(data):
    names = [record.name for record in labelled_records(data / "cinc2013" / "set-a")]
    assert len(names) == 51
    assert "a33" not in names


def test_the_scalp_lead_never_reaches_a_method(data):
    recording, reference_s = labelled_records(data / "adfecgdb")[0].load()
    assert recording.roles == (LeadRole.ABDOMINAL,) * 4
    assert 600 < len(reference_s) < 700


def test_text_records_have_the_labels_of_their_binary_twins(data):
    text, binary = (labelled_records(data / "cinc2013" / name)[0] for name in ("set-a-text", "set-a"))
    assert text.load()[1] == pytest.approx(binary.load()[1])


def test_labels_that_are_the_mothers_are_noticed(data):
    records = [labelled_records(data / name)[0] for name in ("nifecgdb", "cinc2013/set-a")]
    trials = run_trials(records, AccuracyProtocol(configurations(["ts"])))
    assert [trial.labels_are_maternal for trial in trials] == [True, False]


def test_a_folder_without_labels_says_what_it_needs(tmp_path):
    with pytest.raises(ReadError, match=r"NAME\.fqrs"):
        labelled_records(tmp_path)


def test_motion_follows_the_written_recipe(data):
    recording, _ = labelled_records(data / "cinc2013" / "set-a")[2].load()
    number, lead = 3, 3

    def rms(values):
        return np.sqrt(np.mean(signal.filtfilt(*signal.butter(2, 1, "highpass", fs=1000), values) ** 2))

    def stretch(kind, stride):
        start = 900 + stride * (4 * number + lead) % 600
        noise = wfdb.rdsamp(data / "nstdb" / kind, (start - 1) * 360, (start + 61) * 360)[0][:, lead % 2]
        noise = signal.resample_poly(noise, 25, 9)[1000:-1000]
        return (noise - noise.mean()) / rms(noise)

    mix = stretch("em", 37) + 0.5 * stretch("ma", 53)
    expected = mix / rms(mix) * rms(recording.samples[lead]) / 10 ** (6 / 20)
    added = add_motion(recording, number, data / "nstdb").samples[lead] - recording.samples[lead]
    assert added == pytest.approx(expected, abs=0.01)


def test_training_noise_never_reaches_the_scored_half(data):
    noise = motion_noise(data / "nstdb", 360.0, 1000 * 360, 4, 0, training=True)
    assert noise[900 * 360 :] == pytest.approx(noise[: 100 * 360])


def test_a_parameter_goes_to_the_methods_that_take_it():
    assert [one.params for one in configurations(["ekf", "enkf"], {"members": "9"})] == [{}, {"members": "9"}]
    with pytest.raises(MethodError, match="'membres' is not a parameter"):
        configurations(["ekf", "enkf"], {"membres": "9"})
