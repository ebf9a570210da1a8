"""A sheet of A4 in landscape, drawn on in millimetres from its top left corner, so that scales are exact."""

import textwrap
import unicodedata
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D
from numpy.typing import ArrayLike

WIDTH_MM, HEIGHT_MM = 297.0, 210.0
LEFT_MM, RIGHT_MM, TOP_MM = 12.0, 285.0, 22.0  # of the body
COLUMN_MM = 132.0  # the width of each of two
SECOND_COLUMN_MM = RIGHT_MM - COLUMN_MM
MM_PER_INCH = 25.4
FONT = "DejaVu Sans"  # ships with matplotlib
BODY_PT, SMALL_PT, HEADING_PT = 8.0, 6.5, 10.0
LINE_MM_PER_PT = 0.48
ROW_GAP_MM = 3.5
LETTER_MM_PER_PT = 0.195  # a little above the mean width of running text

INK, MUTED, RULE, SHADE = "#111111", "#555555", "#bbbbbb", "#e6e6e6"
WARNING, MOTHER, BASELINE, RISE = "#b3261e", "#8e44ad", "#1565c0", "#1b7f3b"
AMBER = "#b35c00"


class ReportPage:
    def __init__(self) -> None:
        self.figure = Figure(figsize=(WIDTH_MM / MM_PER_INCH, HEIGHT_MM / MM_PER_INCH))
        self._mm = Affine2D().scale(1 / WIDTH_MM, -1 / HEIGHT_MM).translate(0, 1) + self.figure.transFigure

    def text(
        self, x: float, y: float, text: str, size: float = BODY_PT, color: str = INK, **style: Any
    ) -> None:
        """One line, with its baseline at `y`. Nothing in it is read as markup."""
        self.figure.text(
            x,
            y,
            printable(text),
            size=size,
            color=color,
            family=FONT,
            parse_math=False,
            transform=self._mm,
            **style,
        )

    def paragraph(
        self,
        x: float,
        y: float,
        width: float,
        text: str,
        size: float = BODY_PT,
        color: str = INK,
        most_lines: int = 3,
    ) -> float:
        """Wrapped text from the baseline `y`; returns the baseline that would follow."""
        for line in wrapped(text, width, size, most_lines):
            self.text(x, y, line, size, color)
            y += size * LINE_MM_PER_PT
        return y

    def row(self, x: float, y: float, colored: Mapping[str, str]) -> None:
        """Short texts side by side, each in its colour."""
        font = FontProperties(family=FONT, size=SMALL_PT)
        for text, color in colored.items():
            self.text(x, y, text, SMALL_PT, color)
            width_pt = text_to_path.get_text_width_height_descent(printable(text), font, ismath=False)[0]
            x += width_pt * MM_PER_INCH / 72 + ROW_GAP_MM

    def heading(self, x: float, y: float, width: float, text: str) -> float:
        """Returns the baseline of the first line beneath it."""
        self.text(x, y, text, HEADING_PT, weight="bold")
        self.rules([(x, y + 1.5, x + width, y + 1.5)], INK, 0.5)
        return y + 6

    def curve(self, x: ArrayLike, y: ArrayLike, color: str, width_pt: float, **style: Any) -> None:
        """NaN leaves a gap."""
        self.figure.add_artist(Line2D(x, y, color=color, linewidth=width_pt, transform=self._mm, **style))

    def rules(self, ends: Sequence[tuple[float, float, float, float]], color: str, width_pt: float) -> None:
        """Straight lines, each as x, y, x, y."""
        segments = list(np.reshape(ends, (-1, 2, 2)))
        self.figure.add_artist(
            LineCollection(segments, colors=color, linewidths=width_pt, transform=self._mm, zorder=1)
        )

    def boxes(self, corners: Sequence[tuple[float, float, float, float]], color: str) -> None:
        """Filled rectangles, each as left, top, right, bottom, beneath all lines."""
        shapes = [[(x0, y0), (x1, y0), (x1, y1), (x0, y1)] for x0, y0, x1, y1 in corners]
        self.figure.add_artist(
            PolyCollection(shapes, facecolors=color, linewidths=0, transform=self._mm, zorder=0)
        )


def wrapped(text: str, width: float, size: float, most_lines: int | None) -> list[str]:
    letters = int(width / (size * LETTER_MM_PER_PT))
    return textwrap.wrap(printable(text), letters, max_lines=most_lines, placeholder=" …")


def printable(text: str) -> str:
    """Characters that the font lacks are spelled out, since a row of empty boxes would identify nobody."""
    known = _characters()
    return "".join(
        " "
        if letter.isspace()
        else letter
        if ord(letter) in known and not unicodedata.category(letter).startswith("C")
        else f"[U+{ord(letter):04X}]"
        for letter in text
    )


@cache
def _characters() -> frozenset[int]:
    regular, bold = (
        get_font(findfont(FontProperties(family=FONT, weight=weight))) for weight in ("normal", "bold")
    )
    return frozenset(regular.get_charmap()) & frozenset(bold.get_charmap())
