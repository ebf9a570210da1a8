"""The suites for what a clinician reads: intervals, events, contractions, the category and alerts."""

from pathlib import Path
from typing import Annotated

import typer

from cli.benchmarks.suites import JobsOption, NstdbOption, OutOption, Report, count_jobs, find_nstdb
from cli.terminal import JsonOption, progress_bar

app = typer.Typer()

MethodOption = Annotated[str, typer.Option("--method", "-m", help="The method that finds the beats.")]
LaboursArgument = Annotated[list[Path], typer.Argument(help="Folders of CTU-UHB traces.")]


@app.command()
def qt(
    folder: Annotated[Path, typer.Argument(help="The QT database: NAME.hea with NAME.q1c.")],
    method: MethodOption = "auto",
    mothers: Annotated[
        Path | None,
        typer.Option(
            help="Adult WFDB records to bury the fetus under.", show_default="those in sinus rhythm"
        ),
    ] = None,
    nstdb: NstdbOption = None,
    jobs: JobsOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """QT against cardiologists, on adult records made to look like a fetus under its mother."""
    from dsp.benchmark.clinical.intervals import GROSS_ERROR_MS, run_qt, summarise_qt

    report = Report(out, as_json)
    with progress_bar("Measuring") as progress:
        table = run_qt(folder, find_nstdb(nstdb, folder), method, mothers, count_jobs(jobs), progress)
    report.keep("qt_records", table)
    report.keep("qt", summary := summarise_qt(table))
    report.show(
        "QT against cardiologists, in ms",
        summary,
        {
            "delineator": "delineator",
            "records": "records",
            "measured_percent": "measured %",
            "median_error_ms": "median error",
            "constant_error_ms": "of a constant guess",
            "bias_ms": "bias",
            "gross_errors": f"over {GROSS_ERROR_MS:g}",
        },
    )
    report.finish()


@app.command()
def scalp(
    folder: Annotated[Path, typer.Argument(help="EDF files with a scalp lead and abdominal leads.")],
    method: MethodOption = "auto",
    jobs: JobsOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Intervals measured on the abdomen against the same measured on the scalp."""
    from dsp.benchmark.clinical.intervals import COMPARED, run_scalp

    report = Report(out, as_json)
    with progress_bar("Measuring") as progress:
        table = run_scalp(folder, method, count_jobs(jobs), progress)
    report.keep("scalp", table)
    headings = {"delineator": "delineator", "record": "record"}
    for figure in COMPARED:
        headings |= {
            f"abdomen_{figure}": figure.removesuffix("_ms").upper(),
            f"scalp_{figure}": "scalp",
            f"difference_{figure}": "difference",
        }
    report.show("Abdomen against scalp, median of each record in ms", table, headings)
    report.finish()


@app.command("t-qrs")
def t_qrs(
    method: MethodOption = "auto", jobs: JobsOption = None, out: OutOption = None, as_json: JsonOption = False
) -> None:
    """How well a simulated step in T/QRS is recovered."""
    from dsp.benchmark.clinical.intervals import T_QRS_STEP, run_t_qrs

    report = Report(out, as_json)
    with progress_bar("Measuring") as progress:
        table = run_t_qrs(method, count_jobs(jobs), progress)
    report.keep("t_qrs", table)
    ratios = ["true_before", "before", "after", "step_error"]
    report.show(
        f"A T/QRS step of {T_QRS_STEP:.2f}, in hundredths",
        table.assign(**{name: 100 * table[name] for name in ratios}),
        {"delineator": "delineator", "leads": "leads", "noise_uv": "noise µV"}
        | {name: name.replace("_", " ") for name in ratios},
    )
    report.finish()


@app.command()
def events(
    folders: Annotated[list[Path], typer.Argument(help="Labelled traces, laid out as fhrma or CTU-UHB.")],
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Accelerations and decelerations against those that obstetricians marked."""
    from dsp.benchmark.clinical.events import run_events

    report = Report(out, as_json)
    report.keep("events", table := run_events(folders))
    headings = {name: name for name in ("data", "events", "labelled", "found", "matched")}
    report.show(
        "Events, matched one to one and pooled",
        table,
        headings | {"sensitivity": "Se", "ppv": "PPV", "f_measure": "F-measure"},
    )
    report.finish()


@app.command()
def alerts(
    folder: Annotated[
        Path | None, typer.Argument(help="Labelled records on which to count false alerts.")
    ] = None,
    method: MethodOption = "auto",
    jobs: JobsOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """How soon a simulated fall to 70 bpm alerts, and false rate alerts on real records."""
    from dsp.benchmark.clinical.alerts import CHUNK_S, run_falls, run_labours

    report = Report(out, as_json)
    if folder:
        with progress_bar("Records") as progress:
            report.keep("false_alerts", table := run_labours(folder, method, count_jobs(jobs), progress))
        report.show(
            "Rate alerts under the default rules", table, {name: name.replace("_", " ") for name in table}
        )
    with progress_bar("Falls") as progress:
        report.keep("falls", table := run_falls(method, count_jobs(jobs), progress))
    report.show(
        f"A fall to 70 bpm arriving in chunks of {CHUNK_S:g} s, in seconds of signal",
        table,
        {"fall_at_s": "fall at", "rule_met_s": "rule met", "alerted_s": "alerted", "delay_s": "delay"},
    )
    report.finish()


@app.command()
def toco(
    folder: Annotated[Path, typer.Argument(help="CTU-UHB traces, each with annotation_NUMBER.csv.")],
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Contractions on a contraction channel, and deceleration types, against a gynaecologist's marks."""
    from dsp.benchmark.clinical.labours import run_toco

    report = Report(out, as_json)
    contractions, types = run_toco(folder)
    report.keep("contractions", contractions)
    report.keep("deceleration_types", types)
    headings = {name: name for name in ("traces", "labelled", "found", "matched")}
    report.show(
        "Contractions", contractions, headings | {"sensitivity": "Se", "ppv": "PPV", "f_measure": "F-measure"}
    )
    headings = {name: name.replace("_percent", " %") for name in types}
    report.show("The type given to each marked deceleration that was found", types, headings)
    report.finish()


@app.command()
def category(folders: LaboursArgument, out: OutOption = None, as_json: JsonOption = False) -> None:
    """The category against nine obstetricians, whose grades.csv is in one of the folders."""
    from dsp.benchmark.clinical.labours import run_category, summarise_category

    report = Report(out, as_json)
    report.keep("category_records", table := run_category(folders))
    report.keep("category", summary := summarise_category(table))
    headings = {name: name.replace("_percent", " %").replace("_", " ") for name in summary}
    report.show("The last 30 min of the first stage, against the panel's median", summary, headings)
    report.finish()


@app.command("alarm-burden")
def alarm_burden(folders: LaboursArgument, out: OutOption = None, as_json: JsonOption = False) -> None:
    """Critical alerts an hour in good labours, beside the acidaemic labours that raise one."""
    from dsp.benchmark.clinical.labours import run_alarms

    report = Report(out, as_json)
    report.keep("alarm_burden", table := run_alarms(folders))
    report.show("Alerts under the default rules", table, {name: name.replace("_", " ") for name in table})
    report.finish()
