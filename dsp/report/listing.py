"""The last pages: sign-offs and notes, every alert, and the events."""

from collections.abc import Sequence
from dataclasses import dataclass

from dsp.patterns import DecelerationType, Event, EventKind, Pattern
from dsp.report.figures import elapsed, length, moment
from dsp.report.header import ReportHeader
from dsp.report.page import (
    BODY_PT,
    COLUMN_MM,
    INK,
    LEFT_MM,
    MUTED,
    RIGHT_MM,
    TOP_MM,
    WARNING,
    ReportPage,
    wrapped,
)
from dsp.report.verdict import REASON_LINES, reason_lines, signed
from dsp.result import Result

TIME_MM = 16.0
TEXT_MM = COLUMN_MM - TIME_MM - 3  # with room for text in capitals
LINE_MM = 4.0
LINES_A_COLUMN = 43
LINES_A_PAGE = 2 * LINES_A_COLUMN
MAX_EVENTS = 400  # bounds the time to write a day's report; the trace still marks them all
LISTED_GAP_S = 60.0  # shorter ones would crowd out the rest


@dataclass(frozen=True)
class Line:
    text: str
    time_s: float | None = None
    color: str = INK
    is_heading: bool = False


def list_pages(result: Result, pattern: Pattern, about: ReportHeader) -> list[list[Line]]:
    """The lines of each page; no page if there is nothing to list."""
    events = [
        e for e in pattern.events if e.kind is not EventKind.SIGNAL_LOSS or e.duration_s >= LISTED_GAP_S
    ]
    reasons = pattern.category_reasons if len(reason_lines(pattern)) > REASON_LINES else ()
    sections = {
        "Sign-off": _sign_offs(about),
        "Clinicians' notes": _notes(about),
        "Reasons for the category": [line for reason in reasons for line in _lines(reason)],
        "Notes on the analysis": [line for note in result.notes for line in _lines(note)],
        "Alerts": [
            line
            for alert in sorted(about.alerts or (), key=lambda alert: alert.start_s)
            for line in _lines(
                f"{alert.severity.capitalize()}, until {moment(alert.end_s, about)}: {alert.message}",
                alert.start_s,
                WARNING,
            )
        ],
        "Events": [line for event in events[:MAX_EVENTS] for line in _lines(_describe(event), event.start_s)],
    }
    if len(events) > MAX_EVENTS:
        sections["Events"].append(
            Line(f"{len(events) - MAX_EVENTS} later events are marked on the trace only.")
        )
    lines: list[Line] = []
    for title, body in sections.items():
        if body:
            lines += [Line(title, is_heading=True), *body, Line("")]
    return [lines[first : first + LINES_A_PAGE] for first in range(0, len(lines) - 1, LINES_A_PAGE)]


def draw_list(page: ReportPage, lines: Sequence[Line], about: ReportHeader | None = None) -> None:
    for k, line in enumerate(lines):
        column, row = divmod(k, LINES_A_COLUMN)
        x, y = RIGHT_MM - COLUMN_MM if column else LEFT_MM, TOP_MM + 3 + row * LINE_MM
        if line.is_heading:
            page.text(x, y, line.text, BODY_PT + 1, weight="bold")
            continue
        if line.time_s is not None:
            page.text(x, y, moment(line.time_s, about) if about else elapsed(line.time_s))
        page.text(x + TIME_MM, y, line.text, color=line.color)


def _sign_offs(about: ReportHeader) -> list[Line]:
    lines = []
    for each in about.sign_offs or ():
        if each.superseded:
            lines += _lines(f"Superseded: {signed(each, about)}", color=MUTED)
        else:
            lines += _lines(signed(each, about)) + _lines(" ".join(each.caveats), color=WARNING)
    return lines


def _notes(about: ReportHeader) -> list[Line]:
    return [
        line
        for number, note in enumerate(about.notes, 1)
        for line in _lines(
            f"N{number}{' (superseded)' * note.superseded}, {note.author}, "
            f"{about.written(note.written_at, '%Y-%m-%d %H:%M')}: {note.text}",
            note.at_s,
            MUTED if note.superseded else INK,
        )
    ]


def _lines(text: str, time_s: float | None = None, color: str = INK) -> list[Line]:
    parts = wrapped(text, TEXT_MM, BODY_PT, most_lines=None)
    return [Line(part, None if k else time_s, color) for k, part in enumerate(parts)]


def _describe(event: Event) -> str:
    timing = None if event.type is DecelerationType.UNTYPED else event.type
    shape = None if timing and event.shape != "prolonged" else event.shape
    words = [
        " ".join(filter(None, (shape, timing, event.kind.replace("_", " ")))).capitalize(),
        length(event.duration_s),
    ]
    if event.peak_bpm is not None:
        words.append(f"to {event.peak_bpm:.0f} bpm")
    if event.amplitude_bpm is not None:
        side = {EventKind.ACCELERATION: "above baseline", EventKind.DECELERATION: "below baseline"}
        words.append(f"{event.amplitude_bpm:.0f} bpm {side.get(event.kind, 'peak to trough')}")
    return ", ".join(words)
