import shutil

import numpy as np
import pandas as pd
import pytest

import dsp
from cli.errors import CommandError
from dsp.export.leads import write_leads
from tests.cli.in_process import fecg, fecg_json

QUICK = ("--jobs", "1", "--no-memory")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two labelled records, in each of which only the first lead holds the fetus."""
    folder = tmp_path_factory.mktemp("records")
    for seed, name in enumerate(("=r1", "r2")):
        truth = dsp.simulate(15, 500, leads=2, seed=seed)
        truth.recording.samples[1] -= truth.fetal_uv[1]
        write_leads(truth.recording, folder / f"{name}.csv")
        np.savetxt(folder / f"{name}.fqrs.txt", np.rint(truth.fetal_beats_s * 500), "%d")
    return folder


@pytest.fixture(scope="module")
def one_adult(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("adults")
    for path in (data / "mitdb").glob("118.*"):
        shutil.copy(path, folder)
    return folder, "--nstdb", data / "nstdb", "--jobs", "1"


def test_the_plain_form_scores_a_folder(folder):
    line = next(
        line for line in fecg("benchmark", folder, "--method", "ts", *QUICK).splitlines() if "clean" in line
    )
    assert line.split()[:3] == ["ts", "clean", "all"]
    assert float(line.split()[5]) > 95


def test_the_best_lead_flatters_what_every_lead_gets(folder):
    every, best = fecg_json("benchmark", folder, "--leads", "every,best", *QUICK)["summary"]
    assert (every["runs"], every["under_50"], best["runs"], best["under_50"]) == (4, 2, 2, 0)
    assert every["f1"] < 75 < 95 < best["f1"]


def test_tables_and_plots_are_written(folder, tmp_path):
    fecg(
        "benchmark", folder, "-m", "ts,const-hr", "--noise", "gaussian-0,gaussian-21", "-o", tmp_path, *QUICK
    )
    assert {"f1-by-level-all.png", "bland-altman-gaussian-0-all.png"} <= {
        path.name for path in tmp_path.iterdir()
    }
    f1 = pd.read_csv(tmp_path / "summary.csv").set_index(["method", "noise"])["f1"]
    assert f1["ts", "gaussian-0"] > f1["ts", "gaussian-21"]
    assert pd.read_csv(tmp_path / "friedman.csv")["method"][0] == "ts"
    assert set(pd.read_csv(tmp_path / "records.csv")["record"]) == {"'=r1", "r2"}


def test_two_processes_score_as_one_does(folder):
    one, two = (fecg_json("benchmark", folder, "-m", "ts", "-j", jobs, "--no-memory") for jobs in (1, 2))
    assert [(run["record"], run["snr_eig"]) for run in one["records"]] == [
        (run["record"], run["snr_eig"]) for run in two["records"]
    ]


def test_a_method_that_lacks_its_leads_is_left_out(folder):
    assert [row["method"] for row in fecg_json("benchmark", folder, "-m", "rls,ts", *QUICK)["summary"]] == [
        "ts"
    ]
    with pytest.raises(CommandError, match="needs a chest lead"):
        fecg("benchmark", folder, "-m", "rls", *QUICK)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--noise", "loud"], "one of clean, motion"),
        (["--noise", "motion", "--nstdb", "absent"], "fecg fetch nstdb"),
        (["--leads", "3"], "among all, every, best"),
        (["--records", "r9"], "record called r9"),
    ],
)
def test_bad_options_name_their_cause(folder, options, message):
    with pytest.raises((CommandError, dsp.DspError), match=message):
        fecg("benchmark", folder, *options, *QUICK)


def test_the_no_fetus_suite_covers_every_case(one_adult):
    table = pd.DataFrame(fecg_json("benchmark", "no-fetus", *one_adult, "--minutes", 0.5)["no_fetus"])
    assert table["case"].nunique() == 5
    assert table["minutes"][:2].tolist() == [0.5, 1]
    assert table["shown"].between(0, 100).all()


def test_the_denoisers_suite_measures_a_gain(one_adult, tmp_path):
    options = "-m", "wavelet", "--noise", "white,ma", "--snr-db", 6, "--minutes", 0.2, "--out", tmp_path
    white, muscle = fecg_json("benchmark", "denoisers", *one_adult, *options)["denoisers"]
    assert white["snr_gain_db"] > max(4, muscle["snr_gain_db"])
    assert white["prd_percent"] == pytest.approx(100 / 10 ** ((6 + white["snr_gain_db"]) / 20), rel=0.02)
    assert (tmp_path / "denoisers.png").is_file()


def test_the_scaling_suite_measures_memory_in_a_process_of_its_own():
    ballast = np.ones(600_000_000, np.uint8)
    (row,) = fecg_json("benchmark", "scaling", "--minutes", 0.5)["scaling"]
    assert 50 < row["peak_mb"] < ballast.nbytes / 1e6
