"""Rates, beats and morphology as CSV. An unknown value is an empty cell."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Sequence
from heapq import merge
from itertools import islice, repeat
from typing import IO

from dsp.export.exportable import Exportable
from dsp.result import QUALITY_WINDOW_S, RATE_HZ

BLOCK_ROWS = 10_000
FORMULA_MARKS = ("=", "+", "-", "@")
FIGURES = (
    "rr_ms",
    "pr_ms",
    "qrs_ms",
    "qt_ms",
    "qtc_bazett_ms",
    "qtc_fridericia_ms",
    "st_level_uv",
    "st_slope_uv_per_s",
    "t_qrs",
)


def write_rates(source: Exportable, file: IO[bytes]) -> None:
    result = source.result
    quality = {
        round(window.start_s / QUALITY_WINDOW_S): (number_cell(window.score, 2), " ".join(window.flags))
        for window in result.quality
    }

    def rows() -> Iterator[Sequence[str]]:
        for k, (fetal, maternal) in enumerate(zip(result.fhr_bpm, result.mhr_bpm, strict=True)):
            time_s = k / RATE_HZ
            window = quality.get(int(time_s // QUALITY_WINDOW_S), ("", ""))
            yield number_cell(time_s, 2), number_cell(fetal, 2), number_cell(maternal, 2), *window

    write_table(file, ("time_s", "fhr_bpm", "mhr_bpm", "quality", "flags"), rows())


def write_beats(source: Exportable, file: IO[bytes]) -> None:
    result = source.result
    accepted = ("true" if accepted else "false" for accepted in result.fetal_accepted)
    beats = merge(
        zip(result.fetal_beats_s, repeat("fetal"), result.fetal_confidence, accepted, strict=False),
        zip(
            result.maternal_beats_s, repeat("maternal"), result.maternal_confidence, repeat(""), strict=False
        ),
    )
    rows = (
        (number_cell(time_s, 4), heart, number_cell(sure, 3), used) for time_s, heart, sure, used in beats
    )
    write_table(file, ("time_s", "heart", "confidence", "accepted"), rows)


def write_morphology(source: Exportable, file: IO[bytes]) -> None:
    rows = (
        (
            number_cell(window.start_s, 2),
            number_cell(window.end_s, 2),
            str(window.n_beats),
            *(number_cell(getattr(window, figure), 3) for figure in FIGURES),
            *(number_cell(window.uncertainty.get(figure), 3) for figure in FIGURES),
            as_text(" | ".join(f"{figure}: {reason}" for figure, reason in window.reasons.items())),
        )
        for window in source.result.morphology
    )
    uncertainties = (f"{figure}_uncertainty" for figure in FIGURES)
    write_table(file, ("start_s", "end_s", "n_beats", *FIGURES, *uncertainties, "reasons"), rows)


def number_cell(value: float | None, decimals: int) -> str:
    return "" if value is None or not math.isfinite(value) else f"{value:z.{decimals}f}"


def as_text(text: str) -> str:
    """A cell that no spreadsheet takes for a formula, even one that splits lines at semicolons."""
    text = " ".join(text.replace(";", ",").split())
    return f"'{text}" if text.startswith(FORMULA_MARKS) else text


def write_table(file: IO[bytes], header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    rows = iter(rows)
    block = [header]
    while block:
        text = io.StringIO()
        csv.writer(text).writerows(block)
        file.write(text.getvalue().encode())
        block = list(islice(rows, BLOCK_ROWS))
