"""Put the pages together."""

import threading
from collections.abc import Callable
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

import matplotlib
from matplotlib.backends.backend_pdf import PdfPages

from dsp.patterns import Pattern
from dsp.report.figures import length
from dsp.report.header import ReportHeader
from dsp.report.listing import draw_list, list_pages
from dsp.report.page import (
    BODY_PT,
    HEADING_PT,
    INK,
    LEFT_MM,
    MUTED,
    RIGHT_MM,
    SMALL_PT,
    WARNING,
    ReportPage,
    printable,
)
from dsp.report.summary import draw_summary
from dsp.report.trace import choose_paper, draw_trace
from dsp.result import Result

TITLE = "Fetal ECG report"
DISCLAIMER = "Not a certified medical device. An automatic reading, to be checked by a clinician."
# TrueType keeps the text searchable. The others undo settings of the user's that would change the scale.
_SETTINGS: dict[Any, Any] = {"pdf.fonttype": 42, "savefig.bbox": "standard", "text.usetex": False}
_DRAWING = threading.Lock()  # matplotlib's settings belong to the whole process
LONGEST_NAME, LONGEST_ID = 60, 48  # characters


def write_report(
    file: str | PathLike[str] | BinaryIO,
    result: Result,
    pattern: Pattern,
    about: ReportHeader | None = None,
    *,
    cm_per_min: int = 1,
) -> None:
    """Write the PDF. `cm_per_min` is the paper speed: 1, 2 or 3. May be called from several threads."""
    about = about or ReportHeader()
    paper = choose_paper(cm_per_min, result.fhr_bpm)
    drawings: list[Callable[[ReportPage], None]] = [
        partial(draw_summary, result=result, pattern=pattern, about=about)
    ]
    drawings += [
        partial(draw_trace, number=number, paper=paper, result=result, pattern=pattern, about=about)
        for number in range(paper.count_pages(result.duration_s))
    ]
    drawings += [partial(draw_list, lines=lines) for lines in list_pages(result, pattern, about)]
    buffer, maker = BytesIO(), _maker()
    with (
        _DRAWING,
        matplotlib.rc_context(_SETTINGS),
        PdfPages(buffer, metadata={"Title": TITLE, "Creator": maker}) as pdf,
    ):
        for number, draw in enumerate(drawings, 1):
            page = ReportPage()
            _frame(page, result, about, f"{maker}   Page {number} of {len(drawings)}")
            draw(page)
            pdf.savefig(page.figure)
    if isinstance(file, str | PathLike):
        Path(file).write_bytes(buffer.getvalue())
    else:
        file.write(buffer.getvalue())


def _maker() -> str:
    try:
        return f"fecg-cloud {version('fecg-cloud')}"
    except PackageNotFoundError:  # run from a checkout that was never installed
        return "fecg-cloud"


def _frame(page: ReportPage, result: Result, about: ReportHeader, footer: str) -> None:
    """Every page names its patient, because printed pages get separated."""
    page.text(LEFT_MM, 11, TITLE, HEADING_PT + 2, weight="bold")
    if about.patient_reference:
        name = _shortened(about.patient_reference, LONGEST_NAME)
        page.text(LEFT_MM + 48, 11, f"Patient {name}", HEADING_PT, weight="bold")
    labels = ["SIMULATED DATA"] * about.simulated + ["PROVISIONAL"] * about.provisional
    page.text(RIGHT_MM, 11, ", ".join(labels), HEADING_PT, WARNING, weight="bold", ha="right")
    facts = [about.dated, f"Length {length(result.duration_s)}"]
    if about.gestational_weeks is None:
        facts.append("Gestation unknown")
    else:
        weeks, days = divmod(int(about.gestational_weeks * 7 + 1e-6), 7)
        facts.append(f"Gestation {weeks}+{days} weeks")
    if about.recording_id:
        facts.append(f"Recording {_shortened(about.recording_id, LONGEST_ID)}")
    page.text(LEFT_MM, 16, "   ·   ".join(facts), BODY_PT)
    page.rules([(LEFT_MM, 18, RIGHT_MM, 18)], INK, 0.8)
    page.text(LEFT_MM, 204.5, DISCLAIMER, SMALL_PT, MUTED)
    page.text(RIGHT_MM, 204.5, footer, SMALL_PT, MUTED, ha="right")


def _shortened(text: str, longest: int) -> str:
    """Cut from the middle, since references often differ only at their end."""
    text = printable(text)
    return text if len(text) <= longest else f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"
