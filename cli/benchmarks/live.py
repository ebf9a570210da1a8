"""The suite that scores the live analysis: `live`."""

from pathlib import Path
from typing import Annotated

import typer

from cli.benchmarks.accuracy import choose_records as choose_records
from cli.benchmarks.suites import JobsOption, MethodsOption, OutOption, Report, count_jobs
from cli.terminal import JsonOption, ParamOption, parse_pairs, progress_bar, split_commas, split_methods

app = typer.Typer()


@app.command()
def live(
    folder: Annotated[Path, typer.Argument(help="Recordings with their reference fetal beats beside them.")],
    method: MethodsOption = None,
    param: ParamOption = None,
    chunk: Annotated[int, typer.Option(min=1, max=60, help="Seconds in a chunk.")] = 10,
    shuffle: Annotated[bool, typer.Option("--shuffle", help="Send the chunks in a random order.")] = False,
    records: Annotated[list[str] | None, typer.Option(help="Only these, such as a01,a02.")] = None,
    jobs: JobsOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Score records chunk by chunk, as the live workers analyse them, beside the whole files."""
    from dsp.benchmark.configurations import configurations
    from dsp.benchmark.live import run_live, summarise_live

    chosen = choose_records(folder, split_commas(records or []))
    methods = configurations(split_methods(method or ["auto"]), parse_pairs(param))
    report = Report(out, as_json)
    with progress_bar("Streaming") as progress:
        rows = run_live(chosen, methods, chunk, shuffle, count_jobs(jobs), progress)
    summary = summarise_live(rows)
    report.keep("live", summary)
    report.keep("live_records", rows)
    report.show(
        f"{len(chosen)} records in chunks of {chunk} s",
        summary,
        {
            "method": "method",
            "leads": "leads",
            "reading": "reading",
            "f1": "F1",
            "agreement": "agree %",
            "wrong": "wrong %",
            "ms_a_chunk": "ms a chunk",
        },
    )
    report.finish()
