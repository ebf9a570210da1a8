"""`fecg analyze` on several recordings: a process for each core, and one table."""

import csv
import statistics
import tempfile
from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from cli.analysis.compiling import compile_notice
from cli.analysis.findings import Findings, RateSummary
from cli.analysis.running import AnalysisRequest
from cli.analysis.spool import WaveformSpool
from cli.benchmarks.suites import count_jobs
from cli.errors import CommandError
from cli.terminal import print_table, printable, progress_bar, writing
from dsp.benchmark.parallel import run_all
from dsp.errors import DspError
from dsp.export.tables import as_text
from dsp.formats import read_paths
from dsp.patterns import summarise_pattern
from dsp.pipeline import warm_up

Row = dict[str, Any]

MORPHOLOGY = ("qrs_ms", "qt_ms", "t_qrs")
COLUMNS = (
    *("file", "duration_s", "category", "coverage", "median_fhr_bpm", "median_mhr_bpm", "baseline_bpm"),
    *("variability_bpm", "stv_ms", "n_accelerations", "n_decelerations", *MORPHOLOGY),
    *("f1", "flags", "notes", "error"),
)
ON_SCREEN = {
    "file": "file",
    "duration_s": "seconds",
    "category": "category",
    "coverage": "share shown",
    "median_fhr_bpm": "fetal bpm",
    "median_mhr_bpm": "maternal bpm",
    "f1": "F1",
    "flags": "flags",
}


def analyze_all(groups: Sequence[Sequence[Path]], request: AnalysisRequest, jobs: int | None) -> list[Row]:
    """A row for each recording. One that fails has its `error`, and does not stop the rest."""
    stem, count = Counter(group[0].stem for group in groups).most_common(1)[0]
    if request.exports and count > 1:
        raise CommandError(f"{count} recordings are called {stem}, so their exports would replace each other")
    with compile_notice():
        warm_up()  # or every process would compile the same kernels
    with progress_bar("Analysing") as progress:
        return run_all(partial(_analyze_one, request), groups, count_jobs(jobs), progress)


def _analyze_one(request: AnalysisRequest, group: Sequence[Path]) -> Row:
    try:
        upload = read_paths(group, request.hints)
        with tempfile.TemporaryDirectory() as scratch:
            spool = WaveformSpool(Path(scratch))
            kept = spool if request.exports else None
            findings = request.analyze(group[0].name, upload.recording, upload.reference_beats_s, kept)
            list(request.export(findings, spool))
    except (CommandError, DspError) as error:
        return dict.fromkeys(COLUMNS) | {"file": str(group[0]), "error": str(error)}
    return table_row(findings) | {"file": str(group[0])}


def table_row(findings: Findings) -> Row:
    result, pattern = findings.result, findings.pattern
    fetal, summary = RateSummary.of(result.fhr_bpm), summarise_pattern(pattern)
    row: Row = dict.fromkeys(COLUMNS) | {
        "file": findings.name,
        "duration_s": result.duration_s,
        "coverage": round(fetal.coverage, 4),
        "median_fhr_bpm": fetal.median_bpm,
        "median_mhr_bpm": RateSummary.of(result.mhr_bpm).median_bpm,
        "f1": round(findings.comparison.beats.f1, 4) if findings.comparison else None,
        "flags": " ".join(result.flagged_s),
        "notes": " ".join(result.notes),
    }
    row |= {name: getattr(pattern, name) for name in ("baseline_bpm", "variability_bpm", "stv_ms")}
    row |= {name: getattr(summary, name) for name in ("category", "n_accelerations", "n_decelerations")}
    for name in MORPHOLOGY:
        known = [value for window in result.morphology if (value := getattr(window, name)) is not None]
        row[name] = round(statistics.median(known), 3) if known else None
    return row


def print_rows(rows: Sequence[Row]) -> None:
    done = [row | {"file": Path(row["file"]).name} for row in rows if not row["error"]]
    print_table("Recordings", list(ON_SCREEN.values()), ([row[name] for name in ON_SCREEN] for row in done))
    for row in rows:
        if remark := row["error"] or row["notes"]:
            print(printable(f"{Path(row['file']).name}{' failed' if row['error'] else ''}: {remark}"))


def write_table(rows: Sequence[Row], path: Path) -> None:
    with writing(path), path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(COLUMNS)
        for row in rows:
            writer.writerow(as_text(v) if isinstance(v, str) else v for v in map(row.get, COLUMNS))
