"""`fecg benchmark`. Each module in `cli/benchmarks/` with a Typer `app` adds its suites."""

import pkgutil
from importlib import import_module
from typing import Any

import typer
from typer.core import TyperGroup

from cli import benchmarks

DEFAULT_SUITE = "accuracy"


class _Suites(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if args and args[0] not in (*self.commands, *ctx.help_option_names):
            args = [DEFAULT_SUITE, *args]
        return super().parse_args(ctx, args)


app = typer.Typer(
    name="benchmark",
    cls=_Suites,
    no_args_is_help=True,
    help="Measure methods. `fecg benchmark FOLDER --method M` is short for the accuracy suite.",
)
for _module in pkgutil.iter_modules(benchmarks.__path__):
    if _suites := getattr(import_module(f"cli.benchmarks.{_module.name}"), "app", None):
        app.add_typer(_suites)
