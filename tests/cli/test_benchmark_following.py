import shutil

import numpy as np
import pytest
import wfdb

import dsp
from cli.errors import CommandError
from dsp.benchmark import changes, decelerations
from dsp.export.leads import write_leads
from tests.cli.in_process import fecg, fecg_json


@pytest.fixture(scope="module")
def labours(tmp_path_factory):
    folder = tmp_path_factory.mktemp("labours")
    truth = dsp.simulate(30, 500, fhr_bpm=131, fetal_uv=40, fetal_axis_spread=0.4)
    write_leads(truth.recording, folder / "r1.csv")
    np.savetxt(folder / "r1.fqrs.txt", np.rint(truth.fetal_beats_s * 500), "%d")
    return folder


def suite(*arguments):
    return fecg_json("benchmark", *arguments, "--jobs", "1")


def test_a_deceleration_is_scored_as_a_file_and_live(labours, tmp_path, monkeypatch):
    monkeypatch.setattr(decelerations, "STRETCH_S", 60)
    monkeypatch.setattr(decelerations, "GAINS", {1: (0.5,)})
    bpm = np.interp(np.arange(400) / 4, [30, 38, 46, 54], [140, 90, 90, 140])
    wfdb.wrsamp("t", 4, ["bpm"], ["FHR"], bpm[:, None], fmt=["16"], write_dir=str(tmp_path))
    rows = suite("decelerations", labours, tmp_path, "--live")["decelerations"]
    assert [row["reading"] for row in rows] == ["whole file", "live, as first shown"]
    assert all(row["level"] > 90 and row["deceleration"] > 90 and row["wrong"] < 2 for row in rows)


def test_each_fault_gets_a_row(labours):
    rows = suite("faults", labours)["faults"]
    assert len(rows) == 5 and all(row["agreement"] > 85 for row in rows)


def test_heavy_noise_is_scored_on_each_lead(labours, data):
    runs = suite("long-noisy", labours, "--nstdb", data / "nstdb")["long_noisy_records"]
    assert [(run["lead"], run["n_epochs"]) for run in runs] == [(k, 15) for k in (1, 2, 3, 4)]


def test_a_twin_is_flagged_only_where_one_was_added(labours):
    flagged = {
        row["fetuses"]: row["flagged"] for row in suite("twins", labours)["twins"] if row["leads"] == "all"
    }
    assert flagged == {2: 100, 1: 0}


def test_a_stop_is_timed(data, monkeypatch):
    monkeypatch.setattr(changes, "CHANGES", {"stops": changes.Change(0)})
    monkeypatch.setattr(changes, "FETAL_UV", {"clear": 20})
    monkeypatch.setattr(changes, "BEFORE_S", 20)
    rows = suite("changes", data / "nstdb", "--runs", "1")["changes"]
    assert len(rows) == 2 and all(row["worst_s"] < 5 and row["before"] > 90 for row in rows)


def test_leads_are_compared_with_the_best_one(labours):
    (row,) = suite("leads", labours / "r1.csv")["leads"]
    assert row["all_leads"] > 95 and row["best_lead"] > 95


def test_a_runner_has_no_fetal_rate(data, tmp_path):
    shutil.copy(data / "walking" / "01_01_beh.csv", tmp_path)
    assert [(row["files"], row["shown_s"]) for row in suite("walking", tmp_path)["walking"]] == [(1, 0)] * 2


def test_these_suites_take_one_method(labours):
    with pytest.raises(CommandError, match="takes one method"):
        fecg("benchmark", "faults", labours, "-m", "auto,ts")
