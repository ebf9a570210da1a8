"""What `fecg campaigns` and `fecg schedules` share: the options that describe a campaign, and its report."""

import inspect
from collections.abc import Callable
from datetime import datetime
from functools import wraps
from typing import Annotated, Any
from uuid import UUID

import typer

from cli.terminal import parse_pairs, print_table, printable

_WHICH = "Which recordings (default: all)"
_DATES = ["%Y-%m-%d", "%Y-%m-%dT%H:%M", "%Y-%m-%dT%H:%M:%S"]


def _selecting(*names: str, **options: Any) -> Any:
    return typer.Option(*names, rich_help_panel=_WHICH, **options)


Method = Annotated[
    str | None, typer.Option("--method", "-m", help="The method to run.", show_default="the server's default")
]
Delineator = Annotated[str | None, typer.Option(help="How waves are marked.")]
Promote = Annotated[bool, typer.Option("--promote", help="Make each new result current as it finishes.")]
PatientId = Annotated[UUID | None, _selecting("--patient", help="Of the patient with this id.")]
Since = Annotated[
    datetime | None, _selecting(formats=_DATES, metavar="DATE", help="Arrived from then (UTC).")
]
Until = Annotated[
    datetime | None, _selecting(formats=_DATES, metavar="DATE", help="Arrived before then (UTC).")
]
WithinDays = Annotated[float | None, _selecting(help="Arrived in the last so many days.")]
FromMethod = Annotated[str | None, _selecting(help="Whose current result came from this method.")]
Outdated = Annotated[
    bool, _selecting("--outdated", help="Whose result is from an older version, or lacks contractions.")
]
CoverageBelow = Annotated[
    float | None, _selecting(help="Poor quality: a rate is shown for less than this fraction of the time.")
]
Failed = Annotated[bool, _selecting("--failed", help="That failed.")]


_SELECTION_OPTIONS: dict[str, tuple[Any, Any]] = {  # each parameter's annotation and default
    "patient_id": (PatientId, None),
    "since": (Since, None),
    "until": (Until, None),
    "within_days": (WithinDays, None),
    "from_method": (FromMethod, None),
    "outdated": (Outdated, False),
    "coverage_below": (CoverageBelow, None),
    "failed": (Failed, False),
}


def with_selection(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a command's keyword parameter `selection` into the options that select recordings.

    Goes beneath `@app.command()`.
    """

    @wraps(command)
    def run(*positional: Any, **arguments: Any) -> None:
        given = {name: arguments.pop(name, None) for name in _SELECTION_OPTIONS}
        given["method"] = given.pop("from_method")
        command(*positional, **arguments, selection=selection_of(**given))

    signature = inspect.signature(command, eval_str=True)
    parameters = [parameter for parameter in signature.parameters.values() if parameter.name != "selection"]
    parameters += [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
        for name, (annotation, default) in _SELECTION_OPTIONS.items()
    ]
    run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def selection_of(**conditions: Any) -> dict[str, Any]:
    """As text, which the server parses and checks."""
    return {
        name: str(value) for name, value in conditions.items() if value is not None and value is not False
    }


def work_of(
    method: str | None, params: list[str] | None, delineator: str | None, promote: bool
) -> dict[str, Any]:
    return {
        "method": method,
        "params": parse_pairs(params) or None,
        "delineator": delineator,
        "promotion": "automatic" if promote else "manual",
    }


def percent(fraction: float | None) -> float | None:
    return None if fraction is None else 100.0 * fraction


def short_time(moment: str | None) -> str | None:
    return moment and f"{datetime.fromisoformat(moment):%Y-%m-%d %H:%M}"


def print_campaign(campaign: dict[str, Any]) -> None:
    title = f"{campaign['name'] or 'Campaign'} {campaign['id']}: {campaign['method']}, {campaign['status']}"
    counts = campaign["progress"] | {"current": campaign["promoted"]}
    print_table(printable(title), list(counts), [list(counts.values())])
    overall = campaign["comparison"]
    if overall["n"]:
        print_table(
            f"New beside old, over {overall['n']} of them",
            ("beat agreement %", "worst %", "old coverage %", "new coverage %", "rate difference bpm"),
            [
                (
                    percent(overall["beat_agreement"]),
                    percent(overall["worst_beat_agreement"]),
                    percent(overall["old_coverage"]),
                    percent(overall["new_coverage"]),
                    overall["rate_difference_bpm"],
                )
            ],
        )
