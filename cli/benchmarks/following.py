"""The suites that ask whether the fetus is kept: through decelerations, noise, faults and changes."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cli.benchmarks.accuracy import choose_records
from cli.benchmarks.suites import JobsOption, NstdbOption, OutOption, Report, count_jobs, find_nstdb
from cli.errors import CommandError
from cli.terminal import JsonOption, ParamOption, parse_pairs, progress_bar, split_commas, split_methods

if TYPE_CHECKING:
    import pandas as pd

    from dsp.benchmark.configurations import MethodConfiguration

app = typer.Typer()

OneMethodOption = Annotated[str, typer.Option("--method", "-m", help="The method to run.")]
AdfecgdbArgument = Annotated[
    Path, typer.Argument(help="Long records with reference beats, such as adfecgdb.")
]


@app.command()
def decelerations(
    adfecgdb: AdfecgdbArgument,
    ctu_uhb: Annotated[Path, typer.Argument(help="CTG traces at 4 Hz, such as ctu-uhb.")],
    live: Annotated[bool, typer.Option("--live", help="Also stream each case, in 10 s chunks.")] = False,
    method: OneMethodOption = "auto",
    param: ParamOption = None,
    jobs: JobsOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Is the rate still shown when it falls? Real labours, with a faint fetus moved to real CTG traces."""
    from dsp.benchmark.decelerations import run_decelerations, summarise_decelerations

    chosen, report = _one_method(method, param), Report(out, as_json)
    with progress_bar("Following") as progress:
        runs = run_decelerations(adfecgdb, ctu_uhb, chosen, live, count_jobs(jobs), progress)
    title = "Time with a right rate, and shown rates that are wrong, in per cent"
    _finish(report, "decelerations", title, summarise_decelerations(runs), runs)


@app.command("long-noisy")
def long_noisy(
    adfecgdb: AdfecgdbArgument,
    method: OneMethodOption = "auto",
    param: ParamOption = None,
    nstdb: NstdbOption = None,
    jobs: JobsOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Rate agreement on each lead alone, under motion noise 6 dB stronger than the lead."""
    from dsp.benchmark.stress import long_and_noisy, pooled_agreement

    records, chosen, report = choose_records(adfecgdb, []), _one_method(method, param), Report(out, as_json)
    with progress_bar("Following") as progress:
        runs = long_and_noisy(records, find_nstdb(nstdb, adfecgdb), chosen, count_jobs(jobs), progress)
    _finish(
        report, "long_noisy", "Rate shown, in per cent of 2 s epochs", pooled_agreement(runs, "method"), runs
    )


@app.command()
def faults(
    folder: Annotated[Path, typer.Argument(help="Recordings with their reference fetal beats beside them.")],
    records: Annotated[list[str] | None, typer.Option(help="Only these, such as a01,a02.")] = None,
    method: OneMethodOption = "auto",
    param: ParamOption = None,
    jobs: JobsOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Rate agreement with a wild sample, a lead of noise, a muscle's motor unit, or lost packets."""
    from dsp.benchmark.stress import pooled_agreement, with_faults

    labelled = choose_records(folder, split_commas(records or []))
    chosen, report = _one_method(method, param), Report(out, as_json)
    with progress_bar("Scoring") as progress:
        runs = with_faults(labelled, chosen, count_jobs(jobs), progress)
    _finish(report, "faults", "Rate shown, in per cent of 2 s epochs", pooled_agreement(runs, "fault"), runs)


@app.command()
def changes(
    nstdb: Annotated[Path, typer.Argument(help="The folder of noise records.")],
    runs: Annotated[int, typer.Option(min=1, help="Of each case, with other noise and timing.")] = 3,
    method: OneMethodOption = "auto",
    param: ParamOption = None,
    jobs: JobsOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """How soon the rate responds when a simulated fetus stops, falls or turns, or the patch is moved."""
    from dsp.benchmark.changes import run_changes, summarise_changes

    chosen, report = _one_method(method, param), Report(out, as_json)
    with progress_bar("Following") as progress:
        rows = run_changes(nstdb, chosen, runs, count_jobs(jobs), progress)
    title = "The slowest response; in per cent, time with a right rate before and after, and wrong rates"
    _finish(report, "changes", title, summarise_changes(rows), rows)


@app.command()
def twins(
    adfecgdb: AdfecgdbArgument,
    method: OneMethodOption = "auto",
    param: ParamOption = None,
    jobs: JobsOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Is one fetus kept, and the other flagged, when another labour's fetal beat is added?"""
    from dsp.benchmark.twins import run_twins, summarise_twins

    chosen, report = _one_method(method, param), Report(out, as_json)
    with progress_bar("Following") as progress:
        runs = run_twins(adfecgdb, chosen, count_jobs(jobs), progress)
    title = "In per cent: time flagged, and the rate shown against that of one fetus"
    _finish(report, "twins", title, summarise_twins(runs), runs)


@app.command()
def leads(
    files: Annotated[list[Path], typer.Argument(help="Recordings with several abdominal leads.")],
    method: OneMethodOption = "auto",
    param: ParamOption = None,
    jobs: JobsOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Do all leads together show a rate for as long as the best one alone?"""
    from dsp.benchmark.unlabelled import compare_leads

    chosen, report = _one_method(method, param), Report(out, as_json)
    with progress_bar("Comparing") as progress:
        table = compare_leads(files, chosen, count_jobs(jobs), progress)
    _finish(report, "leads", "Time with a fetal rate, in per cent", table)


@app.command()
def walking(
    folder: Annotated[
        Path, typer.Argument(help="CSV files of adults who walk or run: `time;count`, 500 Hz.")
    ],
    method: OneMethodOption = "auto",
    param: ParamOption = None,
    jobs: JobsOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Are footsteps shown as a fetal rate?"""
    from dsp.benchmark.unlabelled import run_walking

    chosen, report = _one_method(method, param), Report(out, as_json)
    with progress_bar("Listening") as progress:
        runs = run_walking(folder, chosen, count_jobs(jobs), progress)
    seconds = runs[["shown_s", "shown_live_s"]].set_axis(["whole file", "live, as first shown"], axis=1)
    table = seconds.sum().to_frame("shown_s").assign(files_with_a_rate=(seconds > 0).sum(), files=len(runs))
    _finish(
        report, "walking", "A fetal rate where there is no fetus", table.reset_index(names="reading"), runs
    )


def _one_method(name: str, param: list[str] | None) -> "MethodConfiguration":
    from dsp.benchmark.configurations import configurations

    chosen = configurations(split_methods([name]), parse_pairs(param))
    if len(chosen) != 1:
        raise CommandError(f"this suite takes one method, got {name!r}")
    return chosen[0]


def _finish(
    report: Report, name: str, title: str, table: "pd.DataFrame", runs: "pd.DataFrame | None" = None
) -> None:
    report.keep(name, table)
    if runs is not None:
        report.keep(f"{name}_records", runs)
    report.show(title, table, {column: column.replace("_", " ") for column in table.columns})
    report.finish()
