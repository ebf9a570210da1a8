import csv
import subprocess
import sys

import numpy as np
import pytest
from numba import njit

import dsp
from cli.analysis.compiling import NOTICE, compile_notice
from cli.errors import CommandError
from cli.main import SUMMARIES, command_names
from dsp.methods.registry import get_method
from tests.cli.in_process import fecg, fecg_json

OWN_METHOD = '''
import dsp
from dsp.methods.registry import get_method

def Borrowed(leads):
    """Template subtraction, by another name."""
    method = get_method("ts")
    return method.extract(leads, method.params())

NOT_A_METHOD = 3
'''


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("study")
    fecg("simulate", path / "slow.hea", "--seconds", 20, "--fhr", 120)
    fecg("simulate", path / "=fast.csv", "--seconds", 20, "--fhr", 170, "--leads", 1)
    return path


def test_a_folder_is_analysed_in_two_processes_into_one_table(folder, tmp_path, monkeypatch):
    monkeypatch.chdir(folder)
    text = fecg("analyze", ".", "-j", 2, "--table", tmp_path / "all.csv", "--export", "rates", "-o", tmp_path)
    rows = {row["file"]: row for row in csv.DictReader((tmp_path / "all.csv").read_text().splitlines())}
    assert float(rows["slow.hea"]["median_fhr_bpm"]) == pytest.approx(120, abs=8)
    assert float(rows["'=fast.csv"]["median_fhr_bpm"]) == pytest.approx(170, abs=8)
    assert "slow.hea" in text and len(list(tmp_path.glob("*-rates.csv"))) == 2


def test_a_bad_file_among_several_is_named_and_stops_no_other(folder, tmp_path):
    (tmp_path / "short.csv").write_text("time_s,lead\n" + "".join(f"{k / 500},{k % 7}\n" for k in range(900)))
    with pytest.raises(CommandError, match="1 of 2 recordings"):
        fecg("analyze", tmp_path / "short.csv", folder / "slow.hea", "-j", 1, "--table", tmp_path / "t.csv")
    bad, good = csv.DictReader((tmp_path / "t.csv").read_text().splitlines())
    assert bad["error"] and not bad["category"] and not good["error"] and good["median_fhr_bpm"]


def test_the_files_of_one_record_are_still_one_recording(folder):
    assert fecg_json("analyze", folder / "slow.hea", folder / "slow.dat")["duration_s"] == 20


def test_nothing_is_replaced_without_force(folder):
    with pytest.raises(CommandError, match="would be replaced"):
        fecg("simulate", folder / "slow.hea")
    with pytest.raises(CommandError, match="would be replaced"):
        fecg("analyze", folder / "slow.hea", "--table", folder / "=fast.csv")


@pytest.fixture
def own(tmp_path, monkeypatch):
    (tmp_path / "my_methods.py").write_text(OWN_METHOD)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield "my_methods:Borrowed"
    sys.modules.pop("my_methods", None)


def test_ones_own_method_is_run_from_the_current_folder(folder, own):
    ours, theirs = (fecg_json("analyze", folder / "slow.hea", "-m", name) for name in (own, "ts"))
    assert ours["method"] == own and ours["fetal_beats_s"] == theirs["fetal_beats_s"] != []


def test_ones_own_method_is_benchmarked(data, own):
    text = fecg("benchmark", data / "cinc2013/set-a", "--records", "a03", "-m", own, "--jobs", 1)
    assert own in text


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("my_methods:missing", "has no attribute"),
        ("my_methods:NOT_A_METHOD", "got int"),
        ("a/b.py:c", "named as"),
    ],
)
def test_a_wrong_name_of_ones_own_method_is_explained(folder, own, name, cause):
    with pytest.raises(dsp.MethodError, match=cause):
        fecg("analyze", folder / "slow.hea", "-m", name)


def test_the_registry_that_the_server_uses_imports_nothing_by_name(own):
    with pytest.raises(dsp.MethodError, match="unknown method"):
        get_method(own)
    assert "my_methods" not in sys.modules


def test_compiling_is_announced_once_and_running_is_not(capsys):
    double, halve = njit(lambda x: 2 * x), njit(lambda x: x / 2)
    for expected in (f"{NOTICE}\n", ""):
        with compile_notice():
            halve(double(np.float64(1)))
        assert capsys.readouterr().err == expected


def imported_by(*arguments):
    ran = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "cli", *arguments],
        capture_output=True,
        text=True,
        check=True,
    )
    return ran.stdout, {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}


def test_help_lists_every_command_without_importing_any():
    assert sorted(name for panel in SUMMARIES.values() for name in panel) == sorted(command_names())
    text, modules = imported_by("--help")
    assert "analyze" in text and not modules & {"numpy", "pydantic", "sqlalchemy"}


def test_a_plain_analysis_leaves_the_slowest_libraries_alone(folder):
    text, modules = imported_by("analyze", str(folder / "slow.hea"))
    assert "Fetal rate" in text and "dsp.auto" in modules
    assert not modules & {"scipy.signal", "scipy.stats", "pandas", "matplotlib", "sqlalchemy"}
