"""What the commands that work on files share: progress, tables, JSON, `--param` and output files."""

import json
import math
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from cli.errors import CommandError

UNKNOWN = "-"
_UNFOLDED_WIDTH = 1000  # a table is never squeezed: a clipped figure is a wrong figure
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")

ParamOption = Annotated[
    list[str] | None,
    typer.Option("--param", "-p", metavar="NAME=VALUE", help="A parameter of the method; may be repeated."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON in place of text.")]


def parse_pairs(pairs: Sequence[str] | None) -> dict[str, str]:
    """The values of `--param`."""
    values = {}
    for pair in pairs or ():
        name, equals, value = pair.partition("=")
        if not (equals and name.strip()):
            raise CommandError(f"--param must be NAME=VALUE, got {pair!r}")
        values[name.strip()] = value.strip()
    return values


def split_commas(values: Iterable[str]) -> list[str]:
    """The items of an option that may be repeated, or given once with commas."""
    items = (item.strip().lower() for value in values for item in value.split(","))
    return list(dict.fromkeys(item for item in items if item))


def split_methods(values: Iterable[str]) -> list[str]:
    """As `split_commas`, but `package.module:name` keeps its case."""
    items = [item.strip() for value in values for item in value.split(",")]
    return list(dict.fromkeys(item if ":" in item else item.lower() for item in items if item))


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float, float], None]]:
    """A function of (done, total) that draws a bar on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def printable(text: str) -> str:
    """Text from a file, without the characters that would steer a terminal."""
    return _CONTROL.sub(" ", text)


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Numbers to two decimals, aligned right. Nothing is read as markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    rows = list(rows)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for column, heading in enumerate(headings):
        is_text = any(isinstance(row[column], str) for row in rows)
        table.add_column(Text(heading), justify="left" if is_text else "right")
    for row in rows:
        table.add_row(*(Text(_cell(value)) for value in row))
    console = Console(width=_UNFOLDED_WIDTH)
    console.print(Text(printable(title), style="bold"), table, "", sep="\n")


def _cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return UNKNOWN
    return f"{value:.2f}" if isinstance(value, float) else printable(str(value))


def print_json(document: Any) -> None:
    """Strict JSON: arrays become lists, and a number that is not finite becomes null."""
    print(json.dumps(_plain(document), allow_nan=False))


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Make the folder for `path`, and turn a failure to write it into one plain line."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise CommandError(f"cannot write {path}: {error.strerror or error}") from error
