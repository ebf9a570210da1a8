"""Put the pages together."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

import matplotlib
from matplotlib.backends.backend_pdf import PdfPages

from dsp.patterns import Pattern
from dsp.patterns.gestation import weeks_and_days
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
from dsp.report.paper import choose_paper
from dsp.report.summary import draw_summary
from dsp.report.trace import draw_trace
from dsp.result import Result
from dsp.uterine import UterineActivity

TITLE = "Fetal ECG report"
DISCLAIMER = "Not a certified medical device. An automatic reading, to be checked by a clinician."
# TrueType keeps the text searchable. The others undo settings of the user's that would change the scale.
_SETTINGS: dict[Any, Any] = {"pdf.fonttype": 42, "savefig.bbox": "standard", "text.usetex": False}
_DRAWING = threading.Lock()  # matplotlib's settings belong to the whole process
LONGEST_NAME, LONGEST_ID = 52, 48  # characters


def write_report(
    file: str | PathLike[str] | BinaryIO,
    result: Result,
    pattern: Pattern,
    about: ReportHeader | None = None,
    *,
    cm_per_min: int = 1,
    uterine: UterineActivity | None = None,
) -> None:
    """Write the PDF report. It may be called from several threads.

    Parameters
    ----------
    file : path or binary file
        Where to write. Nothing is written unless the whole report could be drawn.
    result : Result
        What `analyze` returned.
    pattern : Pattern
        What `assess_fhr` returned for its rate.
    about : ReportHeader, optional
        The patient, the clock, alerts, notes and sign-offs.
    cm_per_min : {1, 2, 3}
        The paper speed.
    uterine : UterineActivity, optional
        What `uterine_activity` returned. Its trace is drawn beneath the rate.

    Returns
    -------
    None

    Raises
    ------
    DspError
        If `cm_per_min` is not 1, 2 or 3.
    OSError
        If the file cannot be written.

    Examples
    --------
    >>> import dsp
    >>> result = dsp.analyze(dsp.simulate(20, 500).recording, morphology=False)
    >>> write_report(pdf := BytesIO(), result, dsp.assess_fhr(result.fhr_bpm), ReportHeader("P-17"))
    >>> pdf.getvalue()[:4]
    b'%PDF'
    """
    about = about or ReportHeader()
    paper = choose_paper(cm_per_min, result.fhr_bpm)
    if start := about.started_at:  # so that the bold lines fall on the clock's whole minutes
        paper = replace(paper, origin_s=-(start.second + start.microsecond / 1e6))
    if uterine is not None and uterine.source:
        paper = replace(paper, strips_per_page=1)
    drawings: list[Callable[[ReportPage], None]] = [
        partial(draw_summary, result=result, pattern=pattern, about=about)
    ]
    drawings += [
        partial(
            draw_trace,
            number=number,
            paper=paper,
            result=result,
            pattern=pattern,
            about=about,
            uterine=uterine,
        )
        for number in range(paper.count_pages(result.duration_s))
    ]
    drawings += [partial(draw_list, lines=lines, about=about) for lines in list_pages(result, pattern, about)]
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
    labels += ["WITHDRAWN"] * about.withdrawn
    page.text(RIGHT_MM, 11, ", ".join(labels), HEADING_PT, WARNING, weight="bold", ha="right")
    facts = [about.dated, f"Length {length(result.duration_s)}"]
    if about.gestational_weeks is None:
        facts.append("Gestation unknown")
    else:
        facts.append(f"Gestation {weeks_and_days(about.gestational_weeks)} weeks")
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
