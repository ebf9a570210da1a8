"""Run `fecg` in this process, which spares each test the start of an interpreter."""

import json

import pytest
from typer.testing import CliRunner

from cli.main import build_app


def fecg(*arguments):
    """Standard output. A command's own errors are raised."""
    words = [str(argument) for argument in arguments]
    result = CliRunner().invoke(build_app(words[0]), words, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def fecg_json(*arguments):
    return json.loads(fecg(*arguments, "--json"), parse_constant=pytest.fail)
