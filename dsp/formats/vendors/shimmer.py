"""Shimmer's text exports.

Consensys writes a row of names that end in `_CAL` or `_UNCAL`, and a row of units. ShimmerCapture and the
programming interfaces write four rows: the device, the signal, `CAL` or `RAW`, and the unit.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from dsp.formats.blobs import Blob
from dsp.formats.contents import Contents
from dsp.formats.hints import Hints
from dsp.formats.table.columns import Heading
from dsp.formats.table.interpret import table_contents
from dsp.formats.text import cells
from dsp.formats.text.layout import head_lines
from dsp.formats.units import seconds_per_unit, voltage_unit
from dsp.formats.vendors.body import HEADER_LINES, delimiter_of, read_body
from dsp.formats.wording import tidy
from dsp.recording import LeadRole, named_role

TICK = "0.000030517578125 s"  # of the 32,768 Hz clock that uncalibrated stamps count

_FORM = re.compile(r"(?:(.*)[_ ])?(CAL|UNCAL|RAW)")
_STAMP = re.compile(r"time[ _]?stamp", re.IGNORECASE)
_LEAD = re.compile(r"(?<![a-z])e[cxm]g[0-9]?[ _](l[la]|ra|vx|ch|[0-9])", re.IGNORECASE)


@dataclass(frozen=True)
class _Column:
    name: str
    signal: str  # the same for a signal's calibrated and uncalibrated columns
    is_calibrated: bool
    unit: str


def _header(lines: Sequence[str]) -> tuple[list[_Column], int, str] | None:
    """The columns, the number of the first line of samples, and the delimiter."""
    for at, line in enumerate(lines[: min(HEADER_LINES, len(lines) - 2)]):
        if "CAL" not in line and "RAW" not in line:
            continue
        delimiter = delimiter_of([line], may_be_comma=True)
        above, row, below = (
            [tidy(cells.bare(cell)) for cell in cells.split(text.rstrip(cells.PADDING + ",;"), delimiter)]
            for text in (lines[at - 1] if at else "", line, lines[at + 1])
        )
        forms = [_FORM.fullmatch(cell) for cell in row]
        if len(row) < 2 or 2 * sum(map(bool, forms)) <= len(row):
            continue
        has_units = not any(map(cells.is_value, below))
        above, below = above + [""] * len(row), (below if has_units else []) + [""] * len(row)
        columns = []
        for k, form in enumerate(forms):
            signal = (form[1] or above[k]) if form else row[k]
            name = row[k] if not form or form[1] else signal
            columns.append(_Column(name, signal, not form or form[2] == "CAL", below[k].rstrip("*")))
        if any(_LEAD.search(column.signal) for column in columns):
            return columns, at + 1 + has_units, delimiter
    return None


def is_export(lines: Sequence[str]) -> bool:
    return _header(lines) is not None


def read_export(blob: Blob, hints: Hints) -> Contents:
    columns, first, delimiter = _header(head_lines(blob)[1]) or ([], 0, "")
    calibrated = {column.signal for column in columns if column.is_calibrated}
    headings = [_heading(c, is_copy=not c.is_calibrated and c.signal in calibrated) for c in columns]
    return table_contents(read_body(blob, "Shimmer text", headings, first, delimiter, hints), hints.fs)


def _heading(column: _Column, is_copy: bool) -> Heading:
    if _STAMP.search(column.signal):
        counts_ticks = "tick" in column.unit.lower() or not (column.is_calibrated or "Unix" in column.signal)
        unit = column.unit if seconds_per_unit(column.unit) else TICK if counts_ticks else ""
        return Heading("time", unit, is_ignored=is_copy)
    if is_copy:
        return Heading(f"{column.signal} RAW", not_a_lead="also there calibrated")
    if named_role(column.signal) is LeadRole.CONTRACTION:
        return Heading(column.name, column.unit)
    if not _LEAD.search(column.signal) or "status" in column.signal.lower():
        return Heading(column.name, not_a_lead="not an ECG channel")
    return Heading(column.name, column.unit if voltage_unit(column.unit) else "counts")
