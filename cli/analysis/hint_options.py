"""The options that say what a file does not, shared by every command that reads a recording."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from dsp.formats import Hints

_METAVARS = {
    "fs": "HZ",
    "uv_per_count": "NUMBER",
    "contraction": "CHANNEL",
    "time_zone": "ZONE",
} | dict.fromkeys(("abdominal", "chest", "scalp"), "LEADS")


def with_hints(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a command's keyword parameter `hints: Hints` into one option for each hint.

    Goes beneath `@app.command()`.
    """

    @wraps(command)
    def run(**arguments: Any) -> None:
        hints = Hints.parse(**{name: arguments.pop(name) for name in Hints.model_fields})
        command(**arguments, hints=hints)

    signature = inspect.signature(command, eval_str=True)
    parameters = [parameter for parameter in signature.parameters.values() if parameter.name != "hints"]
    for name, field in Hints.model_fields.items():
        option = typer.Option(
            help=field.description,
            metavar=_METAVARS.get(name),
            rich_help_panel="Hints (these override the file)",
        )
        parameters.append(
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[str | None, option]
            )
        )
    run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
