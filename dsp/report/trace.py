"""The pages of the trace: both rates, their events, and the contractions beneath them."""

from textwrap import shorten

import numpy as np

from dsp.arrays import Floats
from dsp.patterns import DecelerationType, EventKind, Pattern
from dsp.patterns.reference import NORMAL_RATE_BPM
from dsp.patterns.series import runs
from dsp.report.contractions import draw_contractions
from dsp.report.figures import elapsed, moment
from dsp.report.header import ReportHeader
from dsp.report.page import BASELINE, INK, MOTHER, MUTED, RISE, SHADE, SMALL_PT, WARNING, ReportPage
from dsp.report.paper import (
    BOLD,
    FINE,
    LEFT_MM,
    NORMAL_BAND,
    OFF_SCALE,
    STRIP_TOPS_MM,
    WIDTH_MM,
    Paper,
    PaperStrip,
)
from dsp.report.paper import OFF_SCALE_S as OFF_SCALE_S
from dsp.report.paper import choose_paper as choose_paper
from dsp.result import RATE_HZ, Result
from dsp.uterine import UterineActivity

BAR_MM = 2.6
BARS = {
    EventKind.ACCELERATION: ("A", RISE, 0),
    EventKind.DECELERATION: ("D", WARNING, 0),
    EventKind.BRADYCARDIA: ("bradycardia", WARNING, 1),
    EventKind.TACHYCARDIA: ("tachycardia", WARNING, 1),
    EventKind.SINUSOIDAL: ("sinusoidal", WARNING, 2),
    EventKind.IRREGULAR_RHYTHM: ("irregular", OFF_SCALE, 2),
}
LABEL_EVERY_MIN = {1: 5, 2: 2, 3: 2}  # by paper speed
NOTES_SHOWN, NOTE_LETTERS = 8, 150  # beneath the contractions; the list after the trace has them in full


def draw_trace(
    page: ReportPage,
    number: int,
    paper: Paper,
    result: Result,
    pattern: Pattern,
    about: ReportHeader,
    uterine: UterineActivity | None = None,
) -> None:
    """Page `number` of the trace, from 0."""
    for k, top in enumerate(STRIP_TOPS_MM[: paper.strips_per_page]):
        start_s = paper.origin_s + (number * paper.strips_per_page + k) * paper.strip_s
        strip = PaperStrip(page, paper, start_s, top)
        if k and start_s >= result.duration_s:
            break
        _grid(strip)
        _times(strip, about)
        _events(strip, pattern)
        _marks(strip, about)
        baseline = np.array(pattern.baseline_series_bpm, dtype=np.float64)
        _series(strip, baseline, pattern.baseline_step_s, BASELINE, 0.5, linestyle="--")
        _series(strip, result.mhr_bpm, 1 / RATE_HZ, MOTHER, 0.4)
        _series(strip, result.fhr_bpm, 1 / RATE_HZ, INK, 0.55)
        if uterine is not None and uterine.source:
            _notes(strip, about, draw_contractions(strip, uterine, pattern) + 7)
    _legend(page, paper, about, uterine)


def _grid(strip: PaperStrip) -> None:
    page, paper, right = strip.page, strip.paper, LEFT_MM + WIDTH_MM
    page.boxes([(LEFT_MM, strip.y(NORMAL_RATE_BPM[1]), right, strip.y(NORMAL_RATE_BPM[0]))], NORMAL_BAND)
    labelled = range(60 if paper.bpm_per_cm == 20 else 30, paper.highest_bpm + 1, paper.bpm_per_cm)
    for levels, color in ((range(paper.lowest_bpm, paper.highest_bpm + 1, 10), FINE), (labelled, BOLD)):
        page.rules([(LEFT_MM, strip.y(bpm), right, strip.y(bpm)) for bpm in levels], color, 0.3)
    strip.rule_time(strip.top, strip.bottom)
    for bpm in labelled:
        page.text(LEFT_MM - 1.5, strip.y(bpm) + 0.8, str(bpm), SMALL_PT, MUTED, ha="right")
        page.text(right + 1.5, strip.y(bpm) + 0.8, str(bpm), SMALL_PT, MUTED)
    middle = (strip.top + strip.bottom) / 2
    page.text(LEFT_MM - 8, middle, "bpm", SMALL_PT, MUTED, rotation=90, ha="right", va="center")


def _times(strip: PaperStrip, about: ReportHeader) -> None:
    """Round minutes of the clock, or of the time since the start if the clock is unknown."""
    for time_s in np.arange(strip.start_s, strip.end_s + 1, 60).tolist():
        clock = about.clock(time_s + 0.5)  # the half second guards against rounding down to the minute before
        minute = int(clock[3:5]) if clock else round(time_s / 60)
        if minute % LABEL_EVERY_MIN[strip.paper.cm_per_min] == 0:
            x, label = strip.x(time_s), clock[:5] if clock else elapsed(time_s)
            strip.page.rules([(x, strip.bottom, x, strip.bottom + 1)], INK, 0.5)
            strip.page.text(x, strip.bottom + 3.6, label, SMALL_PT + 0.5, ha="center")


def _events(strip: PaperStrip, pattern: Pattern) -> None:
    page, gaps = strip.page, []
    for event in pattern.events:
        left, right = strip.x(event.start_s), strip.x(event.end_s)
        if right <= left:
            continue
        if event.kind is EventKind.SIGNAL_LOSS:
            gaps.append((left, strip.top, right, strip.bottom))
        elif event.kind in BARS:
            label, color, row = BARS[event.kind]
            if event.type not in (None, DecelerationType.UNTYPED):
                label += f" {event.type}"
            top = strip.top + row * BAR_MM
            page.rules([(left, top + BAR_MM, right, top + BAR_MM)], color, 1.5)
            page.text(
                (left + right) / 2, top + BAR_MM - 0.6, label, SMALL_PT - 1, color, ha="center", weight="bold"
            )
    page.boxes(gaps, SHADE)
    if strip.start_s < pattern.duration_s < strip.end_s:
        end = strip.x(pattern.duration_s)
        page.rules([(end, strip.top, end, strip.bottom)], INK, 0.6)
        page.text(end + 1, strip.bottom - 1.5, "end", SMALL_PT)


def _marks(strip: PaperStrip, about: ReportHeader) -> None:
    page = strip.page
    for alert in about.alerts or ():
        if strip.start_s < alert.met_at_s <= strip.end_s:
            page.text(strip.x(alert.met_at_s), strip.top - 0.5, "▼", color=WARNING, ha="center")
    for mark in about.marks:
        if strip.holds(mark.at_s):
            page.text(strip.x(mark.at_s), strip.bottom - 0.6, mark.symbol, SMALL_PT, ha="center")
    for number, note in enumerate(about.notes, 1):
        if note.at_s is not None and strip.holds(note.at_s) and not note.superseded:
            x = strip.x(note.at_s)
            page.rules([(x, strip.bottom - 6, x, strip.bottom)], BASELINE, 0.6)
            page.text(x, strip.bottom - 6.6, f"N{number}", SMALL_PT, BASELINE, ha="center", weight="bold")


def _notes(strip: PaperStrip, about: ReportHeader, y: float) -> None:
    lines = [
        f"N{number}  {moment(note.at_s, about)}  {shorten(f'{note.author}: {note.text}', NOTE_LETTERS)}"
        for number, note in enumerate(about.notes, 1)
        if note.at_s is not None and strip.holds(note.at_s) and not note.superseded
    ]
    if len(lines) > NOTES_SHOWN:
        lines[NOTES_SHOWN - 1 :] = ["All notes are listed after the trace."]
    for k, line in enumerate(lines):
        strip.page.text(LEFT_MM, y + 4 * k, line, SMALL_PT + 0.5, BASELINE)


def _series(
    strip: PaperStrip, bpm: Floats, step_s: float, color: str, width_pt: float, linestyle: str = "-"
) -> None:
    x, shown = strip.cut(bpm, step_s)
    beyond = (shown < strip.paper.lowest_bpm) | (shown > strip.paper.highest_bpm)
    y = np.interp(shown, (strip.paper.lowest_bpm, strip.paper.highest_bpm), (strip.bottom, strip.top))
    strip.page.curve(x, np.where(beyond, np.nan, y), color, width_pt, linestyle=linestyle)
    strip.page.rules([(x[a] - 0.2, y[a], x[b - 1] + 0.2, y[a]) for a, b in runs(beyond)], OFF_SCALE, 2.0)


def _legend(page: ReportPage, paper: Paper, about: ReportHeader, uterine: UterineActivity | None) -> None:
    entries = {
        f"{paper.cm_per_min} cm/min, {paper.bpm_per_cm} bpm/cm when printed at 100 %": INK,
        "— fetus": INK,
        "— mother": MOTHER,
        "- - baseline": BASELINE,
        "A acceleration": RISE,
        "D deceleration": WARNING,
        "▼ alert": WARNING,
        "— off the scale": OFF_SCALE,
        "grey: no reliable signal": MUTED,
    }
    if uterine is not None and uterine.source:
        entries["C contraction"] = MUTED
    if any(note.at_s is not None for note in about.notes):
        entries["N note"] = BASELINE
    page.row(12, 200, entries | {f"{mark.symbol} {mark.label}": INK for mark in about.marks})
