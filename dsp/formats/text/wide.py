"""Text with a lead on each line, as `numpy.savetxt` and MATLAB write an array of channels x samples."""

import io
import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from dsp.errors import ReadError
from dsp.formats import limits
from dsp.formats.blobs import CHUNK_BYTES, Blob, Spool
from dsp.formats.table.columns import Heading, Matrix, Table
from dsp.formats.text import cells
from dsp.formats.text.cells import SPACES
from dsp.formats.text.layout import head_lines
from dsp.formats.text.preamble import stated_rate

MIN_SAMPLES = 1000  # on a line; no table has that many channels, and no recording fewer samples
PROBE_CHARS = 50_000


def is_wide(blob: Blob) -> bool:
    return _delimiter(max(head_lines(blob)[1], key=len)) is not None


def _delimiter(line: str) -> str | None:
    for delimiter in ("\t", ";", SPACES, ","):
        row = cells.split(line[:PROBE_CHARS].replace('"', ""), delimiter)
        if len(row) >= MIN_SAMPLES and sum(cells.number(cell) is not None for cell in row[:200]) > 100:
            return delimiter
    return None


def read_wide(blob: Blob, decimal_hint: str | None, label: str) -> Table:
    encoding, lines = head_lines(blob)
    first = next(k for k, line in enumerate(lines) if _delimiter(line))
    delimiter = _delimiter(lines[first]) or SPACES
    has_commas = delimiter != "," and "." not in lines[first]
    mark = "," if decimal_hint == "comma" or (not decimal_hint and has_commas) else "."
    # Above a table with an index, pandas writes an empty cell and then the samples' numbers.
    numbering = [
        cells.bare(cell) for cell in cells.split(lines[first][:PROBE_CHARS], delimiter)[:MIN_SAMPLES]
    ]
    has_index = numbering == ["", *map(str, range(MIN_SAMPLES - 1))]
    first += has_index
    spool = Spool()
    headings: list[Heading] = []
    lengths: list[int] = []
    with io.TextIOWrapper(blob.open(), encoding, errors="replace") as file:
        for _ in range(first):
            file.readline()
        for starts_line, row in _pieces(file, delimiter):
            if starts_line:
                named = cells.number(row[0]) is None and not cells.is_missing(row[0])
                label_cell = row.pop(0) if named or has_index else ""
                headings.append(Heading.parse(label_cell) if named else Heading())
                lengths.append(0)
                limits.check_channels(blob.name, len(headings))
            values = _values(blob, row, mark, first + len(lengths))
            spool.append(np.array(values, float).tobytes())
            lengths[-1] += len(values)
    if not lengths:
        raise ReadError(f"{blob.name} holds no samples")
    if len(set(lengths)) > 1:
        raise ReadError(
            f"{blob.name} has a lead on each line, but they hold {min(lengths)} to {max(lengths)} values"
        )
    matrix = Matrix(spool.blob(blob.name), 0, np.dtype(float), lengths[0], len(lengths), interleaved=False)
    fs = stated_rate("\n".join(lines[:first]))
    return Table(
        blob.name,
        label,
        tuple(headings),
        matrix,
        lengths[0],
        fs,
        assumptions=("Each line was read as a lead.",),
    )


def _pieces(file: io.TextIOWrapper, delimiter: str) -> Iterator[tuple[bool, list[str]]]:
    """Whole cells from one line at a time, and whether they begin it."""
    carried, starts_line = "", True
    while (piece := file.readline(CHUNK_BYTES)) or carried:
        text, carried = carried + piece.replace('"', ""), ""
        ends_line = len(piece) < CHUNK_BYTES or piece.endswith("\n")
        if not ends_line and delimiter in text:
            text, _, carried = text.rpartition(delimiter)
        if text.strip(cells.PADDING + delimiter):
            yield starts_line, cells.split(text.rstrip("\n"), delimiter)
            starts_line = False
        starts_line |= ends_line


def _values(blob: Blob, row: list[str], mark: str, line: int) -> list[float]:
    if mark == ".":
        with suppress(ValueError):
            return list(map(float, row))
    return [_value(blob, cell, mark, line) for cell in row]


def _value(blob: Blob, cell: str, mark: str, line: int) -> float:
    if (value := cells.number(cell, mark)) is None and not cells.is_missing(cell):
        raise ReadError(f"{blob.name}: line {line} holds a value that is not a number")
    return math.nan if value is None else value
