"""How a text file is laid out, judged from its first lines."""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from dsp.errors import ReadError
from dsp.formats import limits
from dsp.formats.blobs import Blob
from dsp.formats.encoding import LEGACY, encoding_of
from dsp.formats.table.columns import Heading
from dsp.formats.text import cells
from dsp.formats.text.cells import COMMENT_MARKS, PADDING, SPACES
from dsp.formats.text.preamble import Preamble, read_preamble

HEAD_BYTES = 2**18
SAMPLE_LINES = 120
DELIMITERS = ("\t", ";", "|", SPACES, ",")  # ties go to the first; a comma may also be a decimal mark
MIN_NUMBERED_COLUMNS = 10
CONFIRMING_LINES = 3  # a lone line of numbers above the header is a title


@dataclass(frozen=True)
class Style:
    """How a column's cells are written. `decimal` is None for words; `suffix` is a unit after each number."""

    decimal: str | None
    suffix: str = ""
    is_sparse: bool = False


@dataclass(frozen=True)
class Layout:
    """With `has_tail`, a row may go on past the last heading with cells that are not samples."""

    encoding: str
    delimiter: str
    skip_lines: int
    headings: tuple[Heading, ...]
    styles: tuple[Style, ...]
    preamble: Preamble
    assumptions: tuple[str, ...]
    has_tail: bool = False


def head_lines(blob: Blob) -> tuple[str, list[str]]:
    """The encoding and the first lines, of which the last may be cut."""
    head = blob.read(0, HEAD_BYTES)
    encoding = encoding_of(head)
    return encoding, re.split(r"\r\n|\r|\n", head.decode(encoding, errors="replace"))


def find_layout(blob: Blob, decimal_hint: str | None = None) -> Layout:
    encoding, lines = head_lines(blob)
    if blob.size > HEAD_BYTES:
        lines.pop()
    filled = [line for line in lines if re.search(r"[0-9]", line) and not is_comment(line)]
    sample = filled[len(filled) // 4 :]
    sample = sample[:: max(len(sample) // SAMPLE_LINES, 1)]
    delimiter, width = choose_delimiter(sample)
    notes: list[str] = []
    if (delimiter, width) == (",", 2) and _is_one_column(blob, lines, sample, decimal_hint):
        delimiter, width = ";", 1
    rows = [row for line in sample if len(row := cells.split(line, delimiter)) == width]
    columns = [
        [cells.bare(cell) for cell in column if not cells.is_missing(cell)]
        for column in zip(*rows, strict=True)
    ]
    suffixes = [
        cells.unit_beside(c[0]) if mostly(c, lambda cell: bool(cells.unit_beside(cell))) else ""
        for c in columns
    ]
    columns = [
        [cell.removesuffix(unit).strip() for cell in c] for c, unit in zip(columns, suffixes, strict=True)
    ]
    clocks = [mostly(column, lambda cell: not math.isnan(cells.clock_s(cell))) for column in columns]
    numeric = [mostly(column, lambda cell: cells.number(cell) is not None) for column in columns]
    first = _first_data_line(lines, delimiter, numeric, clocks) if any(numeric) else None
    if first is None:
        raise ReadError(f"{blob.name} is text, but holds no table of numbers")

    while first and cells.is_lead_off(lines[first - 1]):
        first -= 1
    preamble = read_preamble(blob.name, lines[:first], delimiter, width, numeric)
    headings = list(preamble.headings)
    limits.check_channels(blob.name, len(headings))
    marks = _decimal_marks(
        [c if n else [] for c, n in zip(columns, numeric, strict=True)], decimal_hint, notes
    )
    styles = [Style(marks[0], is_sparse=True)] * len(headings)
    for k in range(width):
        styles[k] = Style(marks[k] if numeric[k] or not columns[k] else None, suffixes[k], not columns[k])
        headings[k] = replace(headings[k], is_clock=clocks[k], unit=suffixes[k] or headings[k].unit)
        if clocks[k] and cells.is_zoneless_date(columns[k][0]):
            headings[k] = replace(headings[k], is_zoneless=True)
        if not (clocks[k] or styles[k].decimal or headings[k].name):
            notes.append(f"Column {k + 1} holds text and was left out.")
    if encoding == LEGACY and not all(heading.name.isascii() for heading in headings):
        notes.append("The text is not Unicode; its column names were read as Windows-1252.")
    return Layout(encoding, delimiter, first, tuple(headings), tuple(styles), preamble, tuple(notes))


def is_comment(line: str) -> bool:
    line = line.lstrip(PADDING + '"')
    return line.startswith(COMMENT_MARKS) and not re.match(r"#[A-Z/0]{2,6}[!?]?([,;\t]|$)", line)


def choose_delimiter(lines: Sequence[str]) -> tuple[str, int]:
    """The delimiter that puts most digits into well-formed cells on lines of one width, and that width."""
    best, best_score = (";", 1), 0.0
    for delimiter in DELIMITERS:
        rows = [cells.split(line, delimiter) for line in lines]
        width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
        if width > 1:
            values = (cell for row in rows if len(row) == width for cell in row[:40] if cells.is_value(cell))
            score = sum(c.isdigit() for cell in values for c in cell)
            if score > best_score * 1.02:
                best, best_score = (delimiter, width), score
    return best


def mostly(column: Sequence[str], test: Callable[[str], bool]) -> bool:
    return sum(map(test, column)) > len(column) / 2


def _is_one_column(blob: Blob, lines: Sequence[str], sample: Sequence[str], decimal_hint: str | None) -> bool:
    """Whether "3,25" on each line is one number rather than two."""
    if not mostly(sample, lambda line: "," in line) or any(
        "," in line and not re.fullmatch(r"[+-]?[0-9]+,[0-9]+([eE][+-]?[0-9]+)?", line.strip())
        for line in sample
    ):
        return False
    if decimal_hint:
        return decimal_hint == "comma"
    if any(re.search(r"^-0,|,0[0-9]", line.strip()) for line in sample):
        return True
    if all("," in line for line in sample) and cells.commas_separate([line.strip() for line in sample]):
        return False
    words = [line for line in lines[:50] if re.search(r"[^\W\d]", line) and not is_comment(line)]
    if words:
        return "," not in words[-1]
    firsts = [int(line.split(",")[0][:18]) for line in sample if "," in line]
    if firsts == sorted(set(firsts)):
        return False
    raise ReadError(
        f"{blob.name} has lines such as {sample[0].strip()[:20]}, which may be one number or two; "
        "give the hint decimal: comma for one, point for two"
    )


def _first_data_line(
    lines: Sequence[str], delimiter: str, numeric: Sequence[bool], clocks: Sequence[bool]
) -> int | None:
    run: list[int] = []
    valued = [k for k in range(len(numeric)) if numeric[k] or clocks[k]]
    for index, line in enumerate(lines):
        if not line.strip(PADDING + delimiter + '"') or is_comment(line):
            continue
        row = cells.split(line, delimiter)
        own = [row[k] for k in valued if k < len(row)]
        n_values = sum(map(cells.is_value, own))
        n_words = sum(not cells.is_value(cell) and not cells.is_missing(cell) for cell in own)
        is_data = n_values > n_words or (n_words == 0 and len(set(own)) == 1)
        if is_data and (run or (len(own) == len(valued) and not _numbers_the_columns(row))):
            run.append(index)
        elif 2 * len(own) > len(valued):  # less is the rest of a remark with a line break in it
            run = []
        if len(run) == CONFIRMING_LINES:
            break
    return run[0] if run else None


def _numbers_the_columns(row: Sequence[str]) -> bool:
    """Whether the row is the header 0, 1, 2 that programs write for columns without names."""
    names = [cells.bare(cell) for cell in row if cells.number(cell) is not None]
    if len(row) >= MIN_NUMBERED_COLUMNS:  # so many in order are no samples, even if one or two are spoilt
        offsets = Counter(
            value - k for k, cell in enumerate(row) if (value := cells.number(cell)) is not None
        )
        if max(offsets[first] for first in (-2, -1, 0, 1)) > 0.8 * len(row):
            return True
    return len(names) > 1 + (len(row) == 2) and any(
        names == [str(k + first) for k in range(len(names))] for first in (0, 1)
    )


def _decimal_marks(columns: Sequence[Sequence[str]], hint: str | None, notes: list[str]) -> list[str]:
    """Each column's own evidence decides, then the other columns'."""
    if hint:
        return ["," if hint == "comma" else "."] * len(columns)
    own = [_evident_mark(column) for column in columns]
    if evident := [mark for mark in own if mark]:
        return [mark or Counter(evident).most_common(1)[0][0] for mark in own]
    if any("," in cell for column in columns for cell in column):
        notes.append(
            "A comma before three digits was read as a decimal mark, not as thousands (hint: decimal)."
        )
        return [","] * len(columns)
    return ["."] * len(columns)


def _evident_mark(column: Sequence[str]) -> str | None:
    for mark, other in (".,", ",."):
        if any(mark in cell and not cells.is_grouped(cell.strip("()-−–"), other) for cell in column):
            return mark
    for mark, other in (".,", ",."):
        # 987 beside 1.012, and never 1.5 or 0.25, is a whole number with its thousands marked.
        hundreds = any(re.fullmatch(r"-?[0-9]{3}", cell) for cell in column)
        marked = [cell for cell in column if mark in cell]
        if any(cell.count(mark) > 1 for cell in marked) or (
            hundreds and any(re.match(r"-?1[.,]", c) for c in marked)
        ):
            return other
    return None
