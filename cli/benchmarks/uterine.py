"""The suite for contractions found in the uterus's electrical activity: `uterine`."""

from pathlib import Path
from typing import Annotated

import typer

from cli.benchmarks.suites import OutOption, Report
from cli.terminal import JsonOption

app = typer.Typer()


@app.command()
def uterine(
    folder: Annotated[Path, typer.Argument(help="The TPEHGT database: NAME.hea with NAME.atr.")],
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Contractions from abdominal leads against those labelled, on three leads and on one."""
    from dsp.benchmark.uterine import run_uterine, summarise_uterine

    report = Report(out, as_json)
    report.keep("uterine_records", table := run_uterine(folder))
    report.keep("uterine", summary := summarise_uterine(table))
    report.show(
        "Contractions from electrical activity",
        summary,
        {
            "leads": "leads",
            "labelled": "labelled",
            "found_percent": "found %",
            "quiet": "quiet",
            "false_percent": "false %",
            "not_pregnant_per_hour": "an hour, not pregnant",
        },
    )
    report.finish()
