import numpy as np
import pytest
from matplotlib.image import imread
from pypdf import PdfReader

import dsp
from cli.errors import CommandError
from dsp.export import EXPORTS
from dsp.export.leads import write_leads
from tests.cli.in_process import fecg, fecg_json


@pytest.fixture(scope="module")
def belly(tmp_path_factory):
    """Half a minute at 150 bpm, of which the last ten seconds are missing."""
    truth = dsp.simulate(30, 500, leads=2, fhr_bpm=150)
    truth.recording.samples[:, 20 * 500 :] = np.nan
    path = tmp_path_factory.mktemp("belly") / "belly.hea"
    write_leads(truth.recording, path)
    return path


def test_the_summary_gives_rates_hints_and_the_warning(belly):
    text = fecg("analyze", belly)
    for expected in ("median 150 bpm", "median 80 bpm", "missing data for 10 s", "Not a certified medical"):
        assert expected in text
    assert "Keep the phone" in text


def test_json_is_strict_and_unknown_rates_are_null(belly):
    document = fecg_json("analyze", belly, "--method", "ts", "--param", "template_cycles=9")
    assert document["params"]["template_cycles"] == 9
    assert len(document["fhr_bpm"]) == 120
    assert document["fhr_bpm"][40] == pytest.approx(150, abs=4)
    assert set(document["fhr_bpm"][90:]) == {None}
    assert len(document["fetal_confidence"]) == len(document["fetal_beats_s"]) > 45


def test_a_real_record_is_scored_against_its_reference(data):
    record = data / "cinc2013" / "set-a" / "a01"
    document = fecg_json("analyze", f"{record}.hea", "--reference", f"{record}.fqrs", "--no-morphology")
    assert document["reference"]["f1"] > 0.98


def test_hints_override_the_file(belly):
    channels = fecg_json("analyze", belly, "--chest", "2")["channels"]
    assert [channel["role"] for channel in channels] == ["abdominal", "chest"]


def test_a_dead_recording_is_plotted_whatever_its_leads_are_called(tmp_path):
    write_leads(dsp.Recording(np.zeros((1, 3000)), 250, names=[r"$\oops$ [/b]"]), tmp_path / "dead.hea")
    text = fecg("analyze", tmp_path / "dead.hea", "--plot", tmp_path / "new" / "dead.png")
    assert "none that can be trusted" in text
    assert imread(tmp_path / "new" / "dead.png").std() > 0


def test_exports_are_written_and_replace_nothing_unasked(belly, tmp_path):
    fecg("analyze", belly, "--export", "all", "--out", tmp_path, "--plot", tmp_path / "belly.png")
    assert len(list(tmp_path.iterdir())) == len(EXPORTS) + 1
    assert dsp.read(tmp_path / "belly-extracted.edf").duration_s == 30
    (tmp_path / "belly.fqrs").write_bytes(b"a reference")
    with pytest.raises(CommandError, match="--force"):
        fecg("analyze", belly, "--export", "fqrs", "--out", tmp_path)
    assert (tmp_path / "belly.fqrs").read_bytes() == b"a reference"


def test_the_report_names_the_file(belly, tmp_path):
    fecg("analyze", belly, "--report", tmp_path / "report.pdf")
    assert "belly.hea" in PdfReader(tmp_path / "report.pdf").pages[0].extract_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--method", "magic"], "unknown method"),
        (["--param", "members"], "NAME=VALUE"),
        (["--export", "doc"], "must be among rates"),
        (["--plot", "plot.doc"], "must end in"),
        (["--plot", "plot.png", "--plot-from", "99"], "below 30 s"),
        (["--reference", "absent.fqrs"], "absent.fqrs"),
    ],
)
def test_bad_options_name_their_cause(belly, options, message):
    with pytest.raises((CommandError, dsp.DspError), match=message):
        fecg("analyze", belly, *options)
