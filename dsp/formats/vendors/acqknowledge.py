"""Text and MATLAB exports of AcqKnowledge and Student Lab (BIOPAC).

The text has the file's name, `4 msec/sample`, `2 channels`, a line each for every channel's name and unit,
a row of column labels and a row that counts each channel's samples. A column of times is optional.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from dsp.arrays import Floats
from dsp.errors import ReadError
from dsp.formats import limits
from dsp.formats.arrays.variables import Variables
from dsp.formats.blobs import Blob
from dsp.formats.contents import Contents, Frames
from dsp.formats.hints import Hints
from dsp.formats.table.columns import Heading, Table
from dsp.formats.table.interpret import table_contents
from dsp.formats.text import cells
from dsp.formats.text.layout import head_lines
from dsp.formats.units import period_s
from dsp.formats.vendors.body import HEADER_LINES, delimiter_of, read_body, sample_rows
from dsp.formats.wording import tidy

_PADDING = cells.PADDING + ',;"'  # a spreadsheet fills the header's lines out to the table's width
_INTERVAL = re.compile(r"([0-9][0-9.,eE+-]{0,30} ?\w{1,12}) ?/ ?sample", re.IGNORECASE)
_CHANNELS = re.compile(r"([0-9]{1,4}) channels?", re.IGNORECASE)
_LABELS = re.compile(r"(?<![a-z])CH ?[0-9]", re.IGNORECASE)
_COUNT = re.compile(r"([1-9][0-9]{0,11})( samples?)?")
_RECORDED = re.compile(r"Recording on: *([0-9]{4}-[0-9]{2}-[0-9]{2} [0-9:.]{8,15})")


def _interval_line(lines: Sequence[str]) -> int | None:
    head = [line.strip(_PADDING) for line in lines[:HEADER_LINES]]
    found = (k for k in range(len(head) - 1) if _INTERVAL.match(head[k]) and _CHANNELS.fullmatch(head[k + 1]))
    return next(found, None)


def is_export(lines: Sequence[str]) -> bool:
    return _interval_line(lines) is not None


def read_export(blob: Blob, hints: Hints) -> Contents:
    lines = head_lines(blob)[1]
    at = _interval_line(lines) or 0
    n_channels = int(lines[at + 1].strip(_PADDING).split()[0])
    limits.check_channels(blob.name, n_channels)
    first = at + 2 + 2 * n_channels
    if not n_channels or len(lines) < first + 2:
        raise ReadError(f"{blob.name} ends inside its AcqKnowledge header")
    described = [tidy(line.strip(_PADDING)) for line in lines[at + 2 : first]]
    headings = [Heading(name, unit) for name, unit in zip(described[::2], described[1::2], strict=True)]
    while first < len(lines) - 1 and not lines[first].strip(_PADDING):
        first += 1
    labels = lines[first] if _LABELS.search(lines[first]) else None
    first += labels is not None
    delimiter = delimiter_of(
        lines[first:], may_be_comma="," in labels if labels else hints.decimal != "comma"
    )
    counts = _sample_counts(lines[first : first + 2], delimiter)
    first += bool(counts)

    filled = [sum(map(bool, map(cells.bare, row))) for row in sample_rows(lines[first:], delimiter)]
    has_times = max(filled, default=0) > n_channels or bool(
        labels and not _LABELS.match(labels.strip(_PADDING))
    )
    # The recorder never skips a row, and its times are rounded to six digits, so only the interval is used.
    leading = [Heading(is_ignored=True)] * has_times
    table = read_body(blob, "AcqKnowledge text", leading + headings, first, delimiter, hints)
    if len(counts) == n_channels:
        table = _with_slow_channels(table, dict(enumerate(counts, start=len(leading))))
    interval = _INTERVAL.match(lines[at].strip(_PADDING))
    table = replace(table, fs=_rate(interval[1] if interval else ""), started_at=_start(lines[:at]))
    return table_contents(table, hints.fs)


def read_variables(name: str, variables: Variables, hints: Hints) -> Contents | None:
    """None if the variables are not AcqKnowledge's."""
    data, interval = variables.array("data"), variables.numbers("isi", 1)
    if not data or not len(interval) or not variables.texts.get("isi_units"):
        return None
    limits.check_channels(name, data.n_columns)
    labels, units = (
        [*map(tidy, variables.texts.get(key, [])), *[""] * data.n_columns] for key in ("labels", "units")
    )
    headings = tuple(Heading(labels[k], units[k]) for k in range(data.n_columns))
    fs = _rate(f"{interval[0]:.15g} {tidy(variables.texts['isi_units'][0])}")
    return table_contents(
        Table(name, "AcqKnowledge MATLAB", headings, data.open(), data.n_rows, fs), hints.fs
    )


def _rate(interval: str) -> float | None:
    """The interval is written with six digits, as in 3.33333 msec for 300 Hz."""
    seconds = period_s(interval)
    return seconds and float(f"{1 / seconds:.5g}")


def _start(lines: Sequence[str]) -> datetime | None:
    try:
        start = datetime.fromisoformat(match[1]) if (match := _RECORDED.search("\n".join(lines))) else None
    except ValueError:
        return None
    return start if start and 1900 <= start.year < 2200 else None


def _sample_counts(lines: Sequence[str], delimiter: str) -> list[int]:
    """The counts in the first of two lines; none if it is already a row of samples, like the second."""
    rows = [
        [_COUNT.fullmatch(cell) for cell in map(cells.bare, cells.split(line, delimiter)) if cell]
        for line in (line.replace(" samples", "") for line in lines)
    ]
    counts, following = ([int(m[1]) for m in row if m] if all(row) else [] for row in [*rows, [], []][:2])
    is_like_next = len(counts) == len(following) and np.allclose(counts, following, rtol=0.2)
    return [] if is_like_next and "samples" not in "".join(lines) else counts


@dataclass(frozen=True)
class _Held:
    """Columns in which each stored value stands for `repeats[k]` rows."""

    columns: Frames
    repeats: dict[int, int]

    def read(self, channels: Sequence[int], start: int, stop: int) -> list[Floats]:
        rows = list(self.columns.read(channels, start, stop))
        for n, k in enumerate(channels):
            if (repeats := self.repeats.get(k)) and start < stop:
                stored = np.arange(start, stop) // repeats
                rows[n] = self.columns.read([k], stored[0], stored[-1] + 1)[0][stored - stored[0]]
        return rows


def _with_slow_channels(table: Table, counts: dict[int, int]) -> Table:
    """A slower channel may fill only the top of its column, and must then be spread over the whole."""
    repeats = {}
    for k, count in counts.items():
        if (ratio := round(max(counts.values()) / count)) > 1 and count < table.n_rows:
            below = table.columns.read([k], count, min(count + 10 * ratio, count + 10_000, table.n_rows))[0]
            if np.isnan(below).all():
                repeats[k] = ratio
    return replace(table, columns=_Held(table.columns, repeats)) if repeats else table
