"""The suites that measure time and memory: `speed` and `scaling`."""

import tempfile
from pathlib import Path
from typing import Annotated

import typer

from cli.benchmarks.suites import MethodsOption, OutOption, Report
from cli.terminal import JsonOption, ParamOption, parse_pairs, progress_bar, split_methods

app = typer.Typer()

LONGEST_MINUTES = 24 * 60
DEFAULT_MINUTES = [1.0, 10.0, 12.0, 120.0]  # two tenfold steps, the second up to two hours


@app.command()
def speed(
    folder: Annotated[
        Path | None, typer.Argument(help="Labelled records to time on.", show_default="a simulated minute")
    ] = None,
    method: MethodsOption = None,
    param: ParamOption = None,
    count: Annotated[int, typer.Option(min=1, help="How many of the folder's records to time.")] = 5,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Warm processor time in filter passes, and peak memory, on all leads and on one."""
    from dsp.benchmark.configurations import configurations
    from dsp.benchmark.cost import run_speed, write_simulated
    from dsp.benchmark.datasets import labelled_records

    chosen = configurations(split_methods(method or ["auto"]), parse_pairs(param))
    report = Report(out, as_json)
    with tempfile.TemporaryDirectory() as scratch, progress_bar("Timing") as progress:
        if folder:
            paths = [record.path for record in labelled_records(folder)[:count]]
        else:
            paths = [write_simulated(Path(scratch), minutes=1)]
        table = run_speed(paths, chosen, progress)
    report.keep("speed", table)
    report.show(
        "Processor time, and memory above the idle process",
        table,
        {
            "method": "method",
            "leads": "leads",
            "seconds_a_minute": "s a minute",
            "filter_passes": "filter passes",
            "with_morphology": "with morphology",
            "above_idle_mb": "peak MB",
        },
    )
    report.finish()


@app.command()
def scaling(
    method: Annotated[str, typer.Option("--method", "-m", help="The method to run.")] = "auto",
    param: ParamOption = None,
    minutes: Annotated[
        list[float] | None,
        typer.Option(
            min=0.5, max=LONGEST_MINUTES, help="A length; repeat it.", show_default="1, 10, 12, 120"
        ),
    ] = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """How time and memory grow with length, on simulated four-lead files."""
    from dsp.benchmark.configurations import configurations
    from dsp.benchmark.cost import run_scaling

    chosen = configurations([method], parse_pairs(param))[0]
    report = Report(out, as_json)
    with progress_bar("Timing") as progress:
        table = run_scaling(chosen, minutes or DEFAULT_MINUTES, progress)
    report.keep("scaling", table)
    report.show(
        "A whole analysis from a file; growth is the time a minute over that of the first line",
        table,
        {
            "method": "method",
            "minutes": "minutes",
            "seconds": "seconds",
            "growth": "growth",
            "peak_mb": "peak MB",
        },
    )
    report.finish()
