"""Options and reporting shared by the suites of `fecg benchmark`."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cli.errors import CommandError
from cli.terminal import print_json, print_table, writing

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

MethodsOption = Annotated[
    list[str] | None,
    typer.Option("--method", "-m", help="Repeat it, use commas, or say `all`.", show_default="auto"),
]
JobsOption = Annotated[
    int | None, typer.Option("--jobs", "-j", min=1, help="Processes to use.", show_default="every core")
]
OutOption = Annotated[
    Path | None,
    typer.Option("--out", "-o", file_okay=False, help="Write CSV files and plots to this folder."),
]
NstdbOption = Annotated[
    Path | None,
    typer.Option(help="The folder of noise records.", show_default="`nstdb` beside or above the records"),
]


def count_jobs(jobs: int | None) -> int:
    """`--jobs`, or the cores that this process may use."""
    if jobs:
        return jobs
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def find_nstdb(given: Path | None, records: Path) -> Path:
    """`--nstdb`, or the folder of that name in the nearest parent of `records`."""
    found = given or next((up / "nstdb" for up in records.resolve().parents if (up / "nstdb").is_dir()), None)
    if found is None:
        raise CommandError("the noise records were not found: give --nstdb, or run `fecg fetch nstdb`")
    return found


class Report:
    """A suite's output: tables as text or as one JSON object, and with `out` as CSV files and plots.

    Make it before the work starts, so that a folder that cannot be written is known at once.
    """

    def __init__(self, out: Path | None, as_json: bool) -> None:
        self.out = out
        self._as_json = as_json
        self._tables: dict[str, pd.DataFrame] = {}
        if out:
            with writing(out):
                out.mkdir(exist_ok=True)

    def keep(self, name: str, table: "pd.DataFrame") -> None:
        """Put the table into the JSON under `name`, and write it as `name`.csv."""
        from dsp.export.tables import as_text

        self._tables[name] = table
        if self.out:
            with writing(path := self.out / f"{name}.csv"):
                guarded = table.map(lambda value: as_text(value) if isinstance(value, str) else value)
                guarded.to_csv(path, index=False, float_format="%.6g")

    def show(self, title: str, table: "pd.DataFrame", headings: Mapping[str, str]) -> None:
        """Print the columns that have `headings`, unless JSON was asked for."""
        if not self._as_json and len(table):
            print_table(title, list(headings.values()), table[list(headings)].itertuples(index=False))

    def plot(self, name: str, figure: "Figure") -> None:
        """Write the figure as `name`.png."""
        if self.out:
            with writing(path := self.out / f"{name}.png"):
                figure.savefig(path)

    def finish(self) -> None:
        if self._as_json:
            print_json({name: table.to_dict("records") for name, table in self._tables.items()})
        elif self.out:
            print(f"Written to {self.out}")
