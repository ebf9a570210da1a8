"""The suites that judge what a method finds: `accuracy` and `no-fetus`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cli.benchmarks.suites import (
    JobsOption,
    MethodsOption,
    NstdbOption,
    OutOption,
    Report,
    count_jobs,
    find_nstdb,
)
from cli.errors import CommandError
from cli.terminal import (
    JsonOption,
    ParamOption,
    parse_pairs,
    printable,
    progress_bar,
    split_commas,
    split_methods,
)

if TYPE_CHECKING:
    import pandas as pd

    from dsp.benchmark.datasets import LabelledRecord

app = typer.Typer()

_GROUP = {"method": "method", "noise": "noise", "leads": "leads"}
_BEATS = {"se": "Se", "ppv": "PPV", "f1": "F1", "acc": "ACC"}
_AGREEMENT = {"agreement": "agree %", "wrong": "wrong %"}
_LIMITS = {"bias_bpm": "bias", "lower_bpm": "lower", "upper_bpm": "upper"}
_PAPERS = {"rate_error_bpm2": "HRE bpm²", "rr_error_ms": "RRE ms", "snr_eig": "SNR eig", "snr_rms": "SNR rms"}
_COST = {"seconds_a_minute": "s a minute", "filter_passes": "filter passes", "above_idle_mb": "peak MB"}


@app.command()
def accuracy(
    folder: Annotated[Path, typer.Argument(help="Recordings with their reference fetal beats beside them.")],
    method: MethodsOption = None,
    param: ParamOption = None,
    noise: Annotated[
        list[str] | None,
        typer.Option(
            help="clean, motion, gaussian (all levels), or one such as gaussian-9.", show_default="clean"
        ),
    ] = None,
    leads: Annotated[
        list[str] | None,
        typer.Option(help="all (together), every (each alone), best (by the labels).", show_default="all"),
    ] = None,
    records: Annotated[list[str] | None, typer.Option(help="Only these, such as a01,a02.")] = None,
    per_record: Annotated[
        bool, typer.Option("--per-record", help="Also print each record's figures.")
    ] = False,
    memory: Annotated[bool, typer.Option(help="Measure peak memory, in one more process a method.")] = True,
    nstdb: NstdbOption = None,
    jobs: JobsOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Score methods, blind, on a folder of labelled records."""
    from dsp.benchmark import summary
    from dsp.benchmark.accuracy import CLEAN, MOTION, AccuracyProtocol, noise_names, run_trials
    from dsp.benchmark.configurations import configurations
    from dsp.benchmark.cost import memory_above_idle

    choices = split_commas(leads or [summary.ALL_LEADS])
    if not choices or set(choices) - set(summary.LEAD_CHOICES):
        raise CommandError(
            f"--leads must be among {', '.join(summary.LEAD_CHOICES)}, got {','.join(choices)!r}"
        )
    chosen = choose_records(folder, split_commas(records or []))
    noises = noise_names(split_commas(noise or []) or [CLEAN])
    plan = AccuracyProtocol(
        configurations(split_methods(method or ["auto"]), parse_pairs(param)),
        noises,
        all_leads=summary.ALL_LEADS in choices,
        single_leads=choices != [summary.ALL_LEADS],
        nstdb=find_nstdb(nstdb, folder) if MOTION in noises else None,
    )
    report = Report(out, as_json)
    with progress_bar("Scoring") as progress:
        trials = run_trials(chosen, plan, count_jobs(jobs), progress)
    groups, runs = summary.group_trials(trials, choices), summary.trial_table(trials)
    _tell_refusals(runs, none_ran=not groups)
    if maternal := sorted({trial.record for trial in trials if trial.labels_are_maternal}):
        names = printable(", ".join(maternal))
        print(
            f"The labels of {names} fall on the beats taken as the mother's: are they fetal?", file=sys.stderr
        )
    with progress_bar("Measuring memory") as progress:
        peaks_mb = (
            memory_above_idle(groups, plan.configurations, chosen, progress) if memory else float("nan")
        )
    table = summary.summary_table(groups).assign(above_idle_mb=peaks_mb)
    _tabulate(report, len(chosen), table, runs, summary.friedman_table(groups), per_record)
    if out:
        from dsp.benchmark.plots import accuracy_figures

        for name, figure in accuracy_figures(groups):
            report.plot(name, figure)
    report.finish()


def choose_records(folder: Path, names: list[str]) -> "list[LabelledRecord]":
    """The folder's labelled records, or those of them that `--records` names."""
    from dsp.benchmark.datasets import labelled_records

    found = labelled_records(folder)
    if missing := set(names) - {record.name.lower() for record in found}:
        raise CommandError(f"{folder} has no reliably labelled record called {', '.join(sorted(missing))}")
    return [record for record in found if not names or record.name.lower() in names]


def _tell_refusals(runs: "pd.DataFrame", none_ran: bool) -> None:
    refused = runs[runs["refusal"] != ""]
    if none_ran:
        raise CommandError(refused["refusal"].iloc[0])
    for method, own in refused.groupby("method", sort=False):
        reason = printable(own["refusal"].iloc[0].split(";")[0])
        print(f"{method} refused {len(own)} runs: {reason}", file=sys.stderr)


def _tabulate(
    report: Report,
    n_records: int,
    table: "pd.DataFrame",
    runs: "pd.DataFrame",
    ranks: "pd.DataFrame",
    per_record: bool,
) -> None:
    report.keep("summary", table)
    report.keep("records", runs)
    if per_record:
        labels = {"record": "record", "method": "method", "noise": "noise", "lead": "lead"}
        report.show("Each record", runs, labels | _BEATS | _AGREEMENT)
    best = "; the best lead is picked by the labels" if (table["leads"] == "best").any() else ""
    report.show(
        f"Beats, in per cent: means over {n_records} records{best}",
        table,
        _GROUP | _BEATS | {"lowest_f1": "lowest F1", "under_50": "under 50"},
    )
    report.show(
        "Rate shown, in 2 s epochs, with Bland-Altman limits in bpm", table, _GROUP | _AGREEMENT | _LIMITS
    )
    report.show("The challenge's rate and RR errors, and Hao's SNRs", table, _GROUP | _PAPERS)
    report.show("Processor time, and memory above the idle process", table, _GROUP | _COST)
    if len(ranks):
        report.keep("friedman", ranks)
        report.show(
            "Friedman test on F1",
            ranks.assign(p_value=ranks["p_value"].map("{:.2g}".format)),
            _GROUP | {"mean_rank": "mean rank", "chi_square": "chi²", "p_value": "p"},
        )


@app.command("no-fetus")
def no_fetus(
    mitdb: Annotated[Path, typer.Argument(help="Adults' ECG with .atr beats, such as mitdb.")],
    method: MethodsOption = None,
    param: ParamOption = None,
    minutes: Annotated[
        float, typer.Option(min=0.5, max=30, help="How much to take, from the end of each record.")
    ] = 5,
    nstdb: NstdbOption = None,
    jobs: JobsOption = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """How often a fetal rate is shown for adults (clean, moving, at 130 bpm) and for noise alone."""
    from dsp.benchmark.configurations import configurations
    from dsp.benchmark.no_fetus import run_no_fetus, summarise_no_fetus

    chosen = configurations(split_methods(method or ["auto"]), parse_pairs(param))
    report = Report(out, as_json)
    with progress_bar("Listening") as progress:
        runs = run_no_fetus(mitdb, find_nstdb(nstdb, mitdb), chosen, 60 * minutes, count_jobs(jobs), progress)
    table = summarise_no_fetus(runs)
    report.keep("no_fetus", table)
    report.keep("no_fetus_records", runs)
    report.show(
        "A fetal rate shown where there is no fetus, in per cent of the time",
        table,
        {name: name.replace("_", " ") for name in table.columns},
    )
    report.finish()
