import json

from typer.testing import CliRunner

from cli.main import build_app
from dsp.errors import MethodError
from dsp.methods.registry import METHODS


def run(*arguments):
    return CliRunner().invoke(build_app("methods"), ["methods", *arguments])


def test_every_method_is_listed_but_none_that_invents_a_rate():
    listed = {line.split()[0] for line in run().stdout.splitlines() if line.strip()}
    assert listed >= set(METHODS)
    assert "const-hr" not in listed


def test_a_methods_parameters_are_shown_with_default_and_range():
    lines = [" ".join(line.split()) for line in run("ts-ica").stdout.splitlines()]
    assert lines[0].startswith("ts-jade:")
    assert any(line.startswith("template_cycles 20 integer from 3 to 1000") for line in lines)


def test_json_holds_the_schema_of_the_parameters():
    assert [method["name"] for method in json.loads(run("--json").stdout)] == list(METHODS)
    rls = json.loads(run("rls", "--json").stdout)
    assert rls["needs_chest"]
    assert rls["params_schema"]["properties"]["order"]["maximum"] == 64


def test_an_unknown_method_is_an_error():
    assert isinstance(run("nonesuch").exception, MethodError)
