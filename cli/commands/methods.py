"""`fecg methods`: the extraction methods, and the parameters of one."""

from collections.abc import Mapping
from typing import Annotated, Any

import typer

from cli.terminal import JsonOption, print_json, print_table
from dsp.method import Method

_BOUNDS = {"minimum": "from", "exclusiveMinimum": "above", "maximum": "to", "exclusiveMaximum": "to below"}

app = typer.Typer()


@app.command()
def methods(
    name: Annotated[str | None, typer.Argument(help="Show this method's parameters.")] = None,
    as_json: JsonOption = False,
) -> None:
    """List the extraction methods, or show the parameters of one."""
    from dsp.methods.custom import load_method
    from dsp.methods.registry import METHODS

    if as_json:
        print_json([_facts(m) for m in METHODS.values()] if name is None else _facts(load_method(name)))
    elif name is None:
        rows = [(m.name, m.family, _needs(m), m.summary) for m in METHODS.values()]
        print_table("Methods", ("name", "family", "leads", "what it does"), rows)
        print("In any name, ica means jade. `fecg methods NAME` shows a method's parameters.")
    else:
        _print_method(load_method(name))


def _facts(method: Method) -> dict[str, Any]:
    return {
        "name": method.name,
        "family": method.family,
        "summary": method.summary,
        "reference": method.reference,
        "min_leads": method.min_leads,
        "needs_chest": method.needs_chest,
        "params_schema": method.params.model_json_schema(),
    }


def _needs(method: Method) -> str:
    return f"{method.min_leads}+{' and chest' if method.needs_chest else ''}"


def _print_method(method: Method) -> None:
    print(f"{method.name}: {method.summary}", f"Leads: {_needs(method)}", sep="\n")
    if method.reference:
        print(f"Source: {method.reference}")
    fields = method.params.model_json_schema().get("properties", {})
    if not fields:
        print("It has no parameters.")
        return
    rows = [(name, str(f["default"]), _allowed(f), f.get("description", "")) for name, f in fields.items()]
    print()
    print_table("Parameters (--param NAME=VALUE)", ("name", "default", "allowed", "meaning"), rows)


def _allowed(field: Mapping[str, Any]) -> str:
    if "enum" in field:
        return ", ".join(map(str, field["enum"]))
    bounds = (f"{word} {field[key]}" for key, word in _BOUNDS.items() if key in field)
    return " ".join([field.get("type", ""), *bounds])
