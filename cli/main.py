"""Entry point of the `fecg` command."""

import gc
import os
import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

import dsp
from cli import commands
from cli.errors import CommandError

# What `fecg --help` prints, by panel. Asking each command instead would import every library that we use.
SUMMARIES = {
    "Files": {
        "analyze": "Find the fetal beats and heart rate in recordings.",
        "info": "Show what was understood of a file.",
        "simulate": "Write a simulated recording.",
        "denoise": "Clean each ECG lead of a file.",
    },
    "Research": {
        "methods": "List the extraction methods and their parameters.",
        "benchmark": "Measure methods on public data.",
        "fetch": "Download that data.",
    },
    "Using a server": {
        "upload": "Send recordings.",
        "stream": "Send a recording or an amplifier's signal live, as a phone would.",
        "patients": "Add, list, export and erase patients.",
        "teams": "Group clinicians and their patients.",
        "campaigns": "Analyse stored recordings again.",
        "schedules": "Start campaigns at set times.",
        "audit": "Read the audit log.",
    },
    "Running a server": {
        "up": "Run the whole service on this machine.",
        "api": "Run the API.",
        "worker": "Run a worker.",
        "scheduler": "Run the scheduler.",
        "migrate": "Bring the database up to date.",
        "doctor": "Try everything that the service relies on.",
        "backup": "Copy the database and the objects.",
        "restore": "Load a backup into an empty service.",
        "users": "Manage the people who sign in.",
        "keys": "Manage API keys.",
    },
}


def _show_version(asked: bool) -> None:
    if asked:
        print(dsp.__version__)
        raise typer.Exit


def _root(
    _version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Fetal heart rate from abdominal ECG. Not a certified medical device."""


def _empty_app() -> typer.Typer:
    return typer.Typer(
        callback=_root, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )


def command_names() -> list[str]:
    return [module.name for module in pkgutil.iter_modules(commands.__path__)]


def build_app(wanted: str | None = None) -> typer.Typer:
    """The command tree; only the `wanted` command is imported where it exists, which keeps starts quick."""
    app = _empty_app()
    for name in [wanted] if wanted in command_names() else command_names():
        app.add_typer(import_module(f"cli.commands.{name}").app)
    return app


def _listing_app() -> typer.Typer:
    """Names every command and runs none: for help, the version and a misspelt name."""
    app = _empty_app()
    for panel, summaries in SUMMARIES.items():
        for name, summary in summaries.items():
            app.command(name, help=summary, rich_help_panel=panel)(lambda: None)
    return app


def main() -> None:
    # Work is spread over processes, so BLAS threads only compete. This must precede numpy's import.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # Imports make a million objects and no garbage; at the default of 700, collecting is a sixth of a start.
    gc.set_threshold(100_000)
    from dsp.errors import DspError
    from store.errors import StoreError

    wanted = next((word for word in sys.argv[1:] if not word.startswith("-")), None)
    try:
        (build_app(wanted) if wanted in command_names() else _listing_app())(prog_name="fecg")
    except (CommandError, DspError, StoreError) as error:
        sys.exit(f"fecg: {error}")
    finally:
        gc.freeze()  # spares the interpreter a last walk through all of them as it exits
