"""`fecg analyze`: recordings, with no server."""

import sys
import tempfile
from collections.abc import Sequence
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cli.analysis.hint_options import with_hints
from cli.errors import CommandError
from cli.terminal import (
    JsonOption,
    ParamOption,
    parse_pairs,
    print_json,
    printable,
    progress_bar,
    split_commas,
    writing,
)
from dsp.formats import Hints, read_beats, read_paths
from dsp.formats.folders import files_in, group_files
from dsp.formats.wording import listing

if TYPE_CHECKING:
    from cli.analysis.findings import Findings
    from cli.analysis.running import AnalysisRequest

app = typer.Typer()

FILES = "Files to write"
EVERY_EXPORT = "all"


@app.command()
@with_hints
def analyze(
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help="Recordings, or folders of them.")],
    method: Annotated[
        str,
        typer.Option("--method", "-m", help="`fecg methods` lists them; your own is package.module:name."),
    ] = "auto",
    param: ParamOption = None,
    as_json: JsonOption = False,
    reference: Annotated[Path | None, typer.Option(help="Score against these fetal beats.")] = None,
    weeks: Annotated[
        float | None,
        typer.Option(min=0, max=45, help="Gestational age; it sets what counts as an acceleration."),
    ] = None,
    morphology: Annotated[bool, typer.Option(help="Measure QT, QRS and T/QRS on averaged beats.")] = True,
    delineator: Annotated[
        str | None, typer.Option(help="How wave limits are found, if not the default way.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(help="Print the trace and its reading to a PDF.", rich_help_panel=FILES)
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(help="Draw leads, fetal ECG and rate: PNG, PDF or SVG.", rich_help_panel=FILES),
    ] = None,
    plot_from: Annotated[
        float | None,
        typer.Option(
            min=0,
            metavar="SECONDS",
            help="Where the plot's ten seconds of ECG start.",
            show_default="a stretch of typical quality",
            rich_help_panel=FILES,
        ),
    ] = None,
    export: Annotated[
        list[str] | None,
        typer.Option(
            help="rates, beats, morphology, contractions, uterine, fqrs, mqrs, wfdb, edf, fhir or all.",
            rich_help_panel=FILES,
        ),
    ] = None,
    out: Annotated[
        Path,
        typer.Option("--out", "-o", file_okay=False, help="The folder for exports.", rich_help_panel=FILES),
    ] = Path(),
    force: Annotated[
        bool, typer.Option("--force", help="Replace exports and a table that exist.", rich_help_panel=FILES)
    ] = False,
    table: Annotated[
        Path | None, typer.Option(help="A CSV file with a row for each recording.", rich_help_panel=FILES)
    ] = None,
    jobs: Annotated[
        int | None,
        typer.Option(
            "--jobs", "-j", min=1, help="Processes, for several recordings.", show_default="one a core"
        ),
    ] = None,
    *,
    hints: Hints,
) -> None:
    """Find the fetal beats and heart rate in a recording, or in several and make one table of them."""
    from cli.analysis.running import AnalysisRequest
    from dsp.methods.custom import load_method
    from dsp.methods.registry import parse_params

    params, exports = parse_pairs(param), _export_names(export or [])
    parse_params(load_method(method), params)
    for option, path, suffix in (("--report", report, ".pdf"), ("--table", table, ".csv")):
        if path and path.suffix.lower() != suffix:
            raise CommandError(f"{option} must end in {suffix}, got {path.name!r}")
    groups = sort_into_recordings(files)
    if table and not force and table.exists():
        raise CommandError(f"{table} would be replaced; give --force or another name")
    measured = morphology and (delineator or True)
    request = AnalysisRequest(hints, method, params, measured, weeks, exports, out, force)
    if len(groups) == 1:
        _analyze_one(files, request, as_json, reference, report, plot, plot_from, table)
    elif reference or report or plot:
        raise CommandError(f"--reference, --report and --plot take one recording, got {len(groups)}")
    else:
        _analyze_many(groups, request, jobs, as_json, table)


def sort_into_recordings(paths: Sequence[Path]) -> Sequence[Sequence[Path]]:
    """The files of each recording. Files that hold no second recording are one, whatever their names."""
    if len(paths) == 1 and not paths[0].is_dir():
        return [paths]
    grouping = group_files(file for path in paths for file in (files_in(path) if path.is_dir() else [path]))
    if len(grouping.recordings) < 2:
        return [paths]
    if grouping.left_over:
        names = listing(path.name for path in grouping.left_over)
        print(printable(f"Left out, as they belong to no recording: {names}"), file=sys.stderr)
    return grouping.recordings


def _analyze_many(
    groups: Sequence[Sequence[Path]],
    request: "AnalysisRequest",
    jobs: int | None,
    as_json: bool,
    table: Path | None,
) -> None:
    from cli.analysis import batch
    from dsp.export.exportable import DISCLAIMER

    rows = batch.analyze_all(groups, request, jobs)
    if as_json:
        print_json(rows)
    else:
        batch.print_rows(rows)
        print(DISCLAIMER)
    if table:
        batch.write_table(rows, table)
        _wrote(table)
    if failed := sum(bool(row["error"]) for row in rows):
        raise CommandError(f"{failed} of {len(rows)} recordings could not be analysed")


def _analyze_one(
    files: Sequence[Path],
    request: "AnalysisRequest",
    as_json: bool,
    reference: Path | None,
    report: Path | None,
    plot: Path | None,
    plot_from: float | None,
    table: Path | None,
) -> None:
    from cli.analysis.spool import WaveformSpool
    from cli.analysis.text import summary_lines

    upload = read_paths(files, request.hints)
    recording = upload.recording
    reference_s = read_beats(reference, recording.fs) if reference else upload.reference_beats_s
    if plot:
        from cli.analysis import plots

        plots.check_plot_path(plot)
        if plot_from is not None and not plot_from < recording.duration_s:
            raise CommandError(f"--plot-from must be below {recording.duration_s:g} s, got {plot_from:g}")

    with tempfile.TemporaryDirectory() as scratch:
        spool = WaveformSpool(Path(scratch))
        kept = spool if plot or request.exports else None
        with progress_bar("Analysing") as progress:
            findings = request.analyze(files[0].name, recording, reference_s, kept, lambda x: progress(x, 1))
        if as_json:
            print_json(findings.as_document())
        else:
            print("\n".join(summary_lines(findings)))
        if plot:
            with writing(plot):
                plots.analysis_figure(findings, spool, plot_from).savefig(plot)
            _wrote(plot)
        if report:
            _write_report(findings, report, request.time_zone)
            _wrote(report)
        if table:
            from cli.analysis.batch import table_row, write_table

            write_table([table_row(findings)], table)
            _wrote(table)
        for path in request.export(findings, spool):
            _wrote(path)


def _wrote(path: Path) -> None:
    print(f"Wrote {path}", file=sys.stderr)


def _write_report(findings: "Findings", path: Path, time_zone: tzinfo) -> None:
    from dsp.report import ReportHeader, write_report

    result = findings.result
    header = ReportHeader(
        recording_id=findings.name,
        started_at=findings.recording.started_at,
        gestational_weeks=findings.pattern.gestational_weeks,
        alerts=findings.alerts,
        time_zone=time_zone,
    )
    with writing(path):
        write_report(path, result, findings.pattern, header, uterine=findings.uterine)


def _export_names(asked: list[str]) -> list[str]:
    if not asked:
        return []
    from dsp.export import EXPORTS

    names = split_commas(asked)
    if unknown := [name for name in names if name not in (*EXPORTS, EVERY_EXPORT)]:
        raise CommandError(f"--export must be among {', '.join(EXPORTS)} or all, got {unknown[0]!r}")
    return list(EXPORTS) if EVERY_EXPORT in names else names
