"""The rows beneath a vendor's header, whose columns that header has already named."""

import math
from collections.abc import Sequence
from dataclasses import replace

from dsp.formats import limits
from dsp.formats.blobs import Blob
from dsp.formats.hints import Hints
from dsp.formats.table.columns import Heading, Table
from dsp.formats.text import cells
from dsp.formats.text.layout import SAMPLE_LINES, Layout, Style, head_lines, mostly
from dsp.formats.text.preamble import Preamble
from dsp.formats.text.reader import read_table

HEADER_LINES = 12  # within which a vendor's mark is sought


def sample_rows(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    """The cells of the first lines that are not blank."""
    return [cells.split(line, delimiter) for line in lines[:SAMPLE_LINES] if line.strip(cells.PADDING)]


def delimiter_of(lines: Sequence[str], may_be_comma: bool) -> str:
    """Exports use one delimiter throughout. Unless `may_be_comma`, a comma is a decimal mark."""
    sample = [line for line in lines[:SAMPLE_LINES] if line.strip(cells.PADDING)]
    marks = "\t;," if may_be_comma else "\t;"
    return next((m for m in marks if 2 * sum(m in line for line in sample) > len(sample)), cells.SPACES)


def body_layout(
    name: str, headings: Sequence[Heading], lines: Sequence[str], delimiter: str, hints: Hints
) -> Layout:
    """How `lines`, the first rows, are written. Cells beyond the headings are comments or padding."""
    limits.check_channels(name, len(headings))
    rows = sample_rows(lines, delimiter)
    written = [[cells.bare(row[k]) if k < len(row) else "" for row in rows] for k in range(len(headings))]
    values = [[cell for cell in column if not cells.is_missing(cell)] for column in written]
    numeric = [not c or mostly(c, lambda cell: cells.number(cell) is not None) for c in values]
    numbers = "".join(cell for c, is_numeric in zip(values, numeric, strict=True) if is_numeric for cell in c)
    has_commas = hints.decimal == "comma" if hints.decimal else "," in numbers and "." not in numbers
    described, styles = [], []
    for k, heading in enumerate(headings):
        is_clock = mostly(values[k], lambda cell: not math.isnan(cells.clock_s(cell)))
        is_zoneless = is_clock and cells.is_zoneless_date(values[k][0])
        described.append(replace(heading, is_clock=is_clock, is_zoneless=is_zoneless))
        mark = ("," if has_commas else ".") if numeric[k] else None
        styles.append(Style(mark, is_sparse="" in written[k]))
    nothing_stated = Preamble((), None, False, None)
    return Layout("utf-8", delimiter, 0, tuple(described), tuple(styles), nothing_stated, (), has_tail=True)


def read_body(
    blob: Blob, label: str, headings: Sequence[Heading], first: int, delimiter: str, hints: Hints
) -> Table:
    """The table that begins at line `first`, counted from 0."""
    encoding, lines = head_lines(blob)
    layout = body_layout(blob.name, headings, lines[first:], delimiter, hints)
    return read_table(blob, replace(layout, encoding=encoding, skip_lines=first), label)
