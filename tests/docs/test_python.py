"""The Python in the docs and in the docstrings runs as printed."""

import doctest
import inspect
import pkgutil
import re
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot as plt

import dsp
from tests.cli.in_process import fecg, fecg_json

PROJECT = Path(__file__).parents[2]
_ROWS = re.findall(r"^\| (`.*?) \|", (PROJECT / "docs/reference.md").read_text(), re.M)
PUBLIC = [name for row in _ROWS for name in re.findall(r"`([\w.]+)`", row)]
WITH_EXAMPLES = [
    ".".join(path.relative_to(PROJECT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(PROJECT.glob("dsp/**/*.py"))
    if ">>> " in path.read_text()
]


def python_blocks(page):
    return re.findall(r"^```python\n(.*?)^```", (PROJECT / page).read_text(), re.M | re.S)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def test_the_reference_lists_all_that_dsp_exports():
    assert {f"dsp.{name}" for name in dsp.__all__} <= set(PUBLIC)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_exists_and_a_function_is_fully_documented(name):
    thing = pkgutil.resolve_name(name)
    if inspect.isfunction(thing):
        text = inspect.getdoc(thing)
        assert {"Parameters", "Returns", "Raises", "Examples"} <= set(re.findall(r"(\w+)\n-{3,}", text))
        described = text.partition("Parameters\n")[2].partition("Returns\n")[0]
        assert not [p for p in inspect.signature(thing).parameters if p != "self" and p not in described]


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_in_docstrings_give_what_they_show(module):
    outcome = doctest.testmod(import_module(module), extraglobs={"dsp": dsp, "np": np})
    assert outcome.attempted and not outcome.failed


def test_the_guides_examples_run_in_order():
    fecg("simulate", "belly.hea")
    names = {}
    for block in python_blocks("docs/python.md"):
        exec(block, names)
    assert np.nanmedian(names["result"].fhr_bpm) == pytest.approx(140, abs=5)


def test_the_example_of_ones_own_method_finds_the_fetus(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("mine.py").write_text(next(code for code in python_blocks("docs/methods.md") if "def " in code))
    fecg("simulate", "belly.hea")
    summary = fecg_json("analyze", "belly.hea", "-m", "mine:subtract_and_pick")["summary"]
    assert summary["fetal"]["median_bpm"] == pytest.approx(140, abs=5)
