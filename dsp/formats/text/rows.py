"""Lines of text into rows of numbers, a block at a time."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats
from dsp.errors import ReadError
from dsp.formats.text import cells
from dsp.formats.text.cells import PADDING, SPACES
from dsp.formats.text.layout import Layout, is_comment

MIN_MISSING_RUN = 3  # fewer empty rows together are spacing; this many are samples that no lead has
MAX_DAMAGED_SHARE = 0.05
UNREADABLE_ALLOWED, WORDS_ALLOWED = 10, 100  # values and lines, however short the file
CLOCK_CYCLES_S = (3600.0, 43_200.0, 86_400.0)  # clocks that show no hours, twelve of them, or no date


@dataclass
class _Occurrences:
    count: int = 0
    first_line: int = 0

    def add(self, line: int) -> None:
        self.count += 1
        self.first_line = min(self.first_line or line, line)


def _clock(cell: str) -> float:
    if math.isnan(seconds := cells.clock_s(cell)):
        raise ValueError("not a time")
    return seconds


def _sparse(cell: str) -> float:
    return float(cell.strip() or "nan")


def _word(_cell: str) -> float:
    return math.nan


class RowParser:
    """Remembers what it had to repair, and where clocks stood at the end of the last block."""

    def __init__(self, name: str, layout: Layout) -> None:
        self._name, self._layout = name, layout
        self._width = len(layout.headings)
        self._clocks = {k: math.nan for k, heading in enumerate(layout.headings) if heading.is_clock}
        self._clock_shifts = dict.fromkeys(self._clocks, 0.0)
        self._timed = any(heading.names_time for heading in layout.headings)
        self._numeric = [k for k, style in enumerate(layout.styles) if style.decimal]
        self._converters: dict[int | str, Callable[[str], float]] = {
            k: _clock if k in self._clocks else _sparse if style.decimal else _word
            for k, style in enumerate(layout.styles)
            if style.is_sparse or not style.decimal
        }
        self._line = layout.skip_lines + 1
        self._pending_empty = 0
        self._words, self._short, self._long, self._unreadable, self._empty, self._lead_off = (
            _Occurrences() for _ in range(6)
        )
        self.n_rows = 0

    def parse(self, text: str) -> Floats:
        """Rows x columns of some whole lines."""
        lines = text.removesuffix("\n").split("\n")
        rows = self._parse_clean(text, lines)
        if rows is None:
            rows = self._parse_untidy(lines)
        self._line += len(lines)
        self.n_rows += len(rows)
        for k in self._clocks:
            self._unwrap(k, rows[:, k])
        for occurrences, allowed, fault in (
            (self._unreadable, UNREADABLE_ALLOWED, "values are not numbers"),
            (self._short, UNREADABLE_ALLOWED, "rows have fewer cells than the rest"),
            (self._words, WORDS_ALLOWED, "lines have no numbers"),
        ):
            if occurrences.count > MAX_DAMAGED_SHARE * self.n_rows + allowed:
                raise ReadError(
                    f"{self._name} is damaged, or is not one table: {occurrences.count} {fault}, "
                    f"first on line {occurrences.first_line}"
                )
        return rows

    def is_cut(self, last: str, before: Sequence[str]) -> bool:
        """Whether a final line without a line end has fewer cells or decimals than all those before it."""
        rows = [cells.split(line, self._layout.delimiter) for line in (*before, last) if line.strip(PADDING)]
        if len(rows) < 2 or not re.search(r"[0-9]", last):
            return False
        *others, own = ((len(row), len(re.sub(r"^[^.,]*", "", row[-1].strip()))) for row in rows)
        if own[0] < min(count for count, _ in others):
            return True
        return (
            len(others) > 10
            and len(set(others)) == 1
            and own < others[0]
            and not cells.is_missing(rows[-1][-1])
        )

    def assumptions(self) -> list[str]:
        repairs = (
            (self._words, "line(s) without numbers were skipped"),
            (self._short, "row(s) have too few cells; what they lack counts as missing"),
            (self._long, "row(s) have more cells than the rest, which were ignored"),
            (self._unreadable, "value(s) are not numbers and count as missing"),
            (self._lead_off, "line(s) say that a lead is off, and count as missing samples"),
            (self._empty, "empty rows in runs count as missing samples"),
        )
        return [
            f"{occurrences.count} {what} (first on line {occurrences.first_line})."
            for occurrences, what in repairs
            if occurrences.count
        ]

    def _parse_clean(self, text: str, lines: list[str]) -> Floats | None:
        """Numpy's parser is several times faster, and gives up at the first malformed cell."""
        layout = self._layout
        marks = {layout.styles[k].decimal for k in self._numeric}
        if self._pending_empty or not lines[0].strip() or (self._width == 1 and "" in lines):
            return None
        if "," in marks:
            if layout.delimiter == "," or "." in marks or "." in text:
                return None
            lines = text.replace(",", ".").split("\n")
        try:
            rows = np.loadtxt(
                lines,
                delimiter=None if layout.delimiter == SPACES else layout.delimiter,
                comments=None,
                converters=self._converters,
                usecols=range(self._width) if layout.has_tail else None,
                ndmin=2,
            )
        except ValueError:
            return None
        return rows if rows.shape[1] == self._width else None

    def _parse_untidy(self, lines: list[str]) -> Floats:
        delimiter, width = self._layout.delimiter, self._width
        rows, numbers = [], []
        for number, line in enumerate(lines, self._line):
            if not line.strip(PADDING + delimiter + '"'):
                self._pending_empty += not self._timed and (
                    width == 1 or (delimiter != SPACES and delimiter in line)
                )
                continue
            row = cells.split(line, delimiter)
            if self._says_lead_off(line, row):
                self._lead_off.add(number)
                if self._timed and len(row) == 1:
                    continue  # the times show how long it lasted
                row = [*row[:-1], *[""] * width][:width]
            elif not self._is_data(line, row):
                if not is_comment(line):
                    self._words.add(number)
                continue
            if self._pending_empty >= MIN_MISSING_RUN:
                self._empty.add(number - self._pending_empty)
                self._empty.count += self._pending_empty - 1
                rows += [[""] * width] * self._pending_empty
                numbers += [number] * self._pending_empty
            self._pending_empty = 0
            if len(row) != width:
                row = self._fit_to_width(row, number)
            rows.append(row)
            numbers.append(number)
        values = np.full((len(rows), width), np.nan)
        for k, column in enumerate(zip(*rows, strict=True)):
            if k in self._clocks:
                values[:, k] = list(map(cells.clock_s, column))
            elif mark := self._layout.styles[k].decimal:
                if suffix := self._layout.styles[k].suffix:
                    column = tuple(cells.bare(cell).removesuffix(suffix) for cell in column)
                values[:, k] = self._numbers(column, mark, numbers, self._layout.styles[k].is_sparse)
        return values

    def _says_lead_off(self, line: str, row: list[str]) -> bool:
        """Whether the line, after any time stamp, holds only that message. If so, `row` ends with it."""
        if line[-1].isdigit():
            return False
        for n_stamps in (0, 1):
            is_stamped = all(map(cells.is_value, row[:n_stamps])) and n_stamps < self._width
            if is_stamped and cells.is_lead_off(message := " ".join(row[n_stamps:])):
                row[n_stamps:] = [message]
                return True
        return False

    def _is_data(self, line: str, row: list[str]) -> bool:
        if len(row) == self._width and line.lstrip()[0] in "-0123456789":
            return True
        own = [row[k] for k in self._numeric if k < len(row)]
        n_numbers = sum(cells.is_value(cell) or cells.is_missing(cell) for cell in own)
        # A row of totals has numbers too, but a word where its first value belongs.
        labelled = 0 in (*self._numeric, *self._clocks) and not (
            cells.is_value(row[0]) or cells.is_missing(row[0])
        )
        return n_numbers > len(own) / 2 and not labelled and not is_comment(line)

    def _fit_to_width(self, row: list[str], number: int) -> list[str]:
        if short := any(k >= len(row) and not self._layout.styles[k].is_sparse for k in self._numeric):
            self._short.add(number)
        if not self._layout.has_tail and any(cell.strip(PADDING) for cell in row[self._width :]):
            self._long.add(number)
        if short and self._layout.delimiter == SPACES:  # nothing shows which value is the absent one
            row = row[:1] if self._layout.headings[0].names_time else []
        return (row + [""] * self._width)[: self._width]

    def _numbers(self, column: Sequence[str], mark: str, lines: list[int], may_be_words: bool) -> list[float]:
        values = []
        for cell, line in zip(column, lines, strict=True):
            try:
                values.append(float(cell if mark == "." else cell.replace(".", "x").replace(",", ".")))
            except ValueError:
                value = cells.number(cell, mark) if cell else math.nan
                if value is None and not (may_be_words or cells.is_missing(cell)):
                    self._unreadable.add(line)
                values.append(math.nan if value is None else value)
        return values

    def _unwrap(self, k: int, seconds: Floats) -> None:
        """Carry a clock on past the hour, noon or midnight at which it starts again."""
        known = np.flatnonzero(np.isfinite(seconds))
        if not len(known):
            return
        falls = -np.diff(seconds[known], prepend=self._clocks[k])
        self._clocks[k] = float(seconds[known[-1]])
        turns = np.zeros(len(known))
        for cycle in CLOCK_CYCLES_S:
            from_top = seconds[known] + falls < cycle * 1.1
            turns[(falls > 0.9 * cycle) & from_top] = cycle
        shifts = self._clock_shifts[k] + np.cumsum(turns)
        seconds[known] += shifts
        self._clock_shifts[k] = float(shifts[-1])
