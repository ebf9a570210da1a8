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
        round(window.start_s / QUALITY_WINDOW_S): (_number(window.score, 2), " ".join(window.flags))
        for window in result.quality
    }

    def rows() -> Iterator[Sequence[str]]:
        for k, (fetal, maternal) in enumerate(zip(result.fhr_bpm, result.mhr_bpm, strict=True)):
            time_s = k / RATE_HZ
            window = quality.get(int(time_s // QUALITY_WINDOW_S), ("", ""))
            yield _number(time_s, 2), _number(fetal, 2), _number(maternal, 2), *window

    _write(file, ("time_s", "fhr_bpm", "mhr_bpm", "quality", "flags"), rows())


def write_beats(source: Exportable, file: IO[bytes]) -> None:
    result = source.result
    accepted = ("true" if accepted else "false" for accepted in result.fetal_accepted)
    beats = merge(
        zip(result.fetal_beats_s, repeat("fetal"), result.fetal_confidence, accepted, strict=False),
        zip(
            result.maternal_beats_s, repeat("maternal"), result.maternal_confidence, repeat(""), strict=False
        ),
    )
    rows = ((_number(time_s, 4), heart, _number(sure, 3), used) for time_s, heart, sure, used in beats)
    _write(file, ("time_s", "heart", "confidence", "accepted"), rows)


def write_morphology(source: Exportable, file: IO[bytes]) -> None:
    rows = (
        (
            _number(window.start_s, 2),
            _number(window.end_s, 2),
            str(window.n_beats),
            *(_number(getattr(window, figure), 3) for figure in FIGURES),
            *(_number(window.uncertainty.get(figure), 3) for figure in FIGURES),
            as_text(" | ".join(f"{figure}: {reason}" for figure, reason in window.reasons.items())),
        )
        for window in source.result.morphology
    )
    uncertainties = (f"{figure}_uncertainty" for figure in FIGURES)
    _write(file, ("start_s", "end_s", "n_beats", *FIGURES, *uncertainties, "reasons"), rows)


def _number(value: float | None, decimals: int) -> str:
    return "" if value is None or not math.isfinite(value) else f"{value:.{decimals}f}"


def as_text(text: str) -> str:
    """A cell that no spreadsheet takes for a formula, even one that splits lines at semicolons."""
    text = " ".join(text.replace(";", ",").split())
    return f"'{text}" if text.startswith(FORMULA_MARKS) else text


def _write(file: IO[bytes], header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    rows = iter(rows)
    block = [header]
    while block:
        text = io.StringIO()
        csv.writer(text).writerows(block)
        file.write(text.getvalue().encode())
        block = list(islice(rows, BLOCK_ROWS))
