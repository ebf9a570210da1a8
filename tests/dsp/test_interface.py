"""The Python interface as a newcomer meets it."""

import pickle
import pydoc
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot as plt

import dsp


@pytest.fixture(scope="module")
def truth():
    return dsp.simulate(40, 500, leads=2, fhr_bpm=150)


@pytest.fixture(scope="module")
def result(truth):
    return dsp.analyze(truth.recording)


def test_help_dir_and_the_version_show_the_way():
    assert {"analyze", "read", "Result", "__version__"} <= set(dir(dsp))
    assert "Parameters" in pydoc.render_doc(dsp) and "analyze" in dsp.__doc__
    assert dsp.__version__ == version("fecg-cloud")


def test_reprs_fit_on_a_line_or_two(truth, result):
    things = (
        truth,
        truth.recording,
        result,
        result.waveforms,
        result.morphology[0],
        dsp.assess_fhr(result.fhr_bpm),
    )
    assert max(len(repr(thing)) for thing in things) < 200
    assert "median 150 bpm" in repr(pickle.loads(pickle.dumps(result)))


def test_each_table_holds_the_results_own_values(result):
    np.testing.assert_array_equal(result.to_frame("rates").fhr_bpm, result.fhr_bpm)
    beats = result.to_frame("beats")
    assert beats.time_s.is_monotonic_increasing
    np.testing.assert_array_equal(beats[beats.heart == "fetal"].time_s, result.fetal_beats_s)
    assert result.to_frame("quality").score.tolist() == [window.score for window in result.quality]
    assert result.to_frame("morphology").qt_ms[0] == result.morphology[0].qt_ms
    with pytest.raises(dsp.DspError, match="rates, beats, quality, morphology, got 'rate'"):
        result.to_frame("rate")


def test_a_result_with_nothing_in_it_still_plots_and_tabulates():
    flat = dsp.analyze(dsp.Recording(np.zeros(5000), 500), morphology=False, keep_waveforms=False)
    assert "no trusted fetal rate" in repr(flat)
    assert flat.to_frame("beats").empty and "qt_ms" in flat.to_frame("morphology")
    figure = flat.plot()
    assert "No fetal rate can be trusted" in [text.get_text() for text in figure.axes[1].texts]
    plt.close(figure)


def test_the_plots_draw_the_stretch_asked_for(truth, result):
    figures = truth.recording.plot(5, 2), result.plot(5, 2)
    assert [figure.axes[0].get_xlim() for figure in figures] == [(5, 7)] * 2
    np.testing.assert_array_equal(
        figures[1].axes[0].lines[0].get_ydata(), result.waveforms.fetal_uv[2500:3500]
    )
    plt.close("all")
    with pytest.raises(dsp.DspError, match="below 40 s, got 41"):
        result.plot(41)


@pytest.mark.parametrize(
    ("given", "remedy"),
    [
        ("a01.hea", "dsp.read"),
        (Path("a01.hea"), "dsp.read"),
        (np.zeros((4, 9000)), r"dsp.Recording\(samples"),
    ],
)
def test_a_path_or_an_array_given_to_analyze_is_told_what_to_do(given, remedy):
    with pytest.raises(dsp.DspError, match=remedy):
        dsp.analyze(given)


def test_a_simulation_or_a_transposed_array_is_told_what_to_do(truth):
    with pytest.raises(dsp.DspError, match=r"\.recording"):
        dsp.analyze(truth)
    with pytest.raises(dsp.DspError, match=r"(?i)transpose"):
        dsp.analyze(dsp.Recording(truth.recording.samples.T, 500))
