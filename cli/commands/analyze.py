"""`fecg analyze`: one recording, with no server."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cli.analysis.hint_options import with_hints
from cli.errors import CommandError
from cli.terminal import JsonOption, ParamOption, parse_pairs, print_json, progress_bar, split_commas, writing
from dsp.formats import Hints, read_beats, read_paths

if TYPE_CHECKING:
    from cli.analysis.findings import Findings
    from dsp.export import Exportable

app = typer.Typer()

FILES = "Files to write"
EVERY_EXPORT = "all"


@app.command()
@with_hints
def analyze(
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help="A recording, or the files of one.")],
    method: Annotated[str, typer.Option("--method", "-m", help="`fecg methods` lists them.")] = "auto",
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
            help="rates, beats, morphology, fqrs, mqrs, wfdb, edf, fhir or all.", rich_help_panel=FILES
        ),
    ] = None,
    out: Annotated[
        Path,
        typer.Option("--out", "-o", file_okay=False, help="The folder for exports.", rich_help_panel=FILES),
    ] = Path(),
    force: Annotated[
        bool, typer.Option("--force", help="Replace exports that exist.", rich_help_panel=FILES)
    ] = False,
    *,
    hints: Hints,
) -> None:
    """Find the fetal beats and heart rate in a recording."""
    from cli.analysis.findings import Findings
    from cli.analysis.spool import WaveformSpool
    from cli.analysis.text import summary_lines
    from dsp import pipeline
    from dsp.export import Exportable

    upload = read_paths(files, hints)
    recording = upload.recording
    reference_s = read_beats(reference, recording.fs) if reference else upload.reference_beats_s
    params = parse_pairs(param)
    pipeline.check(recording, method, params)
    exports = _export_names(export or [])
    if report and report.suffix.lower() != ".pdf":
        raise CommandError(f"--report must end in .pdf, got {report.name!r}")
    if plot:
        from cli.analysis import plots

        plots.check_plot_path(plot)
        if plot_from is not None and not plot_from < recording.duration_s:
            raise CommandError(f"--plot-from must be below {recording.duration_s:g} s, got {plot_from:g}")

    with tempfile.TemporaryDirectory() as scratch:
        spool = WaveformSpool(Path(scratch))
        with progress_bar("Analysing") as progress:
            result = pipeline.analyze(
                recording,
                method,
                params,
                morphology=morphology and (delineator or True),
                keep_waveforms=False,
                on_waveforms=spool.add if plot or exports else None,
                progress=lambda share: progress(share, 1),
            )
        findings = Findings.of(files[0].name, recording, result, weeks, reference_s)
        if as_json:
            print_json(findings.as_document())
        else:
            print("\n".join(summary_lines(findings)))
        if plot:
            with writing(plot):
                plots.analysis_figure(findings, spool, plot_from).savefig(plot)
            print(f"Wrote {plot}", file=sys.stderr)
        if report:
            _write_report(findings, report)
            print(f"Wrote {report}", file=sys.stderr)
        source = Exportable(result, files[0].stem, recording.fs, recording.started_at, waveforms=spool.pieces)
        for path in _write_exports(source, exports, out, force):
            print(f"Wrote {path}", file=sys.stderr)


def _write_report(findings: "Findings", path: Path) -> None:
    from dsp.alerts import AlertRules, find_episodes
    from dsp.report import ReportHeader, write_report

    result = findings.result
    header = ReportHeader(
        recording_id=findings.name,
        started_at=findings.recording.started_at,
        gestational_weeks=findings.pattern.gestational_weeks,
        alerts=find_episodes(AlertRules(), result.fhr_bpm, morphology=result.morphology),
    )
    with writing(path):
        write_report(path, result, findings.pattern, header)


def _export_names(asked: list[str]) -> list[str]:
    from dsp.export import EXPORTS

    names = split_commas(asked)
    if unknown := [name for name in names if name not in (*EXPORTS, EVERY_EXPORT)]:
        raise CommandError(f"--export must be among {', '.join(EXPORTS)} or all, got {unknown[0]!r}")
    return list(EXPORTS) if EVERY_EXPORT in names else names


def _write_exports(source: "Exportable", names: list[str], folder: Path, force: bool) -> Iterator[Path]:
    from dsp.export import EXPORTS

    paths = {name: folder / f"{source.record_name}{EXPORTS[name].suffix}" for name in names}
    # NAME.fqrs is also what a record's reference beats are called.
    if taken := [str(path) for path in paths.values() if path.exists() and not force]:
        raise CommandError(
            f"nothing was exported: {', '.join(taken)} would be replaced; give --force or --out"
        )
    for name, path in paths.items():
        with writing(path), path.open("wb") as file:
            EXPORTS[name].write(source, file)
        yield path
