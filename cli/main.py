"""Entry point of the `fecg` command."""

import os
import pkgutil
import sys
from importlib import import_module
from importlib.metadata import version
from typing import Annotated

import typer

from cli import commands
from cli.errors import CommandError


def _show_version(asked: bool) -> None:
    if asked:
        print(version("fecg-cloud"))
        raise typer.Exit


def _root(
    _version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Fetal heart rate from abdominal ECG. Not a certified medical device."""


def build_app(wanted: str | None = None) -> typer.Typer:
    """The command tree; only the `wanted` command is imported where it exists, which keeps starts quick."""
    app = typer.Typer(
        callback=_root, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in [wanted] if wanted in names else names:
        app.add_typer(import_module(f"cli.commands.{name}").app)
    return app


def main() -> None:
    # Work is spread over processes, so BLAS threads only compete. This must precede numpy's import.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    from dsp.errors import DspError
    from store.errors import StoreError

    try:
        build_app(sys.argv[1] if len(sys.argv) > 1 else None)(prog_name="fecg")
    except (CommandError, DspError, StoreError) as error:
        sys.exit(f"fecg: {error}")
