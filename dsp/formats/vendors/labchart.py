"""LabChart's text export (ADInstruments).

Each block starts with `Key=` lines. A row holds an optional time and date, a value for each channel, and
any comments. The comments are never kept, since they may name the patient.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import chain, groupby, zip_longest

import numpy as np

from dsp.errors import ReadError
from dsp.formats.blobs import Blob, Spool
from dsp.formats.contents import Contents
from dsp.formats.hints import Hints
from dsp.formats.table.columns import Heading
from dsp.formats.table.interpret import table_contents
from dsp.formats.text import cells
from dsp.formats.text.layout import SAMPLE_LINES, head_lines, mostly
from dsp.formats.text.reader import parse_table, text_blocks
from dsp.formats.units import period_s
from dsp.formats.vendors.blocks import RecordedBlock, check_blocks, join_blocks
from dsp.formats.vendors.body import HEADER_LINES, body_layout, delimiter_of, sample_rows
from dsp.formats.wording import tidy

LABEL = "LabChart text"
EXCEL_EPOCH = datetime(1899, 12, 30)  # noqa: DTZ001  (the recorder's clock has no zone)
EXCEL_DAYS = (25_569, 109_575)  # 1970 to 2200
HALF_DAY_S = 43_200
MAX_ROUNDING_S = 600.0  # of a day number with few digits

_KEYS = (
    "Interval|ExcelDateTime|DateTime|TimeFormat|DateFormat|ChannelTitle|Range|UnitName|TopValue|BottomValue"
)
_HEADER_LINE = re.compile(rf'^"?({_KEYS})="?(.*)\n?', re.MULTILINE)
_COMMENT = re.compile(r'[\t;, ]"?#[*0-9].*')
_TIME_OF_DAY = re.compile(r"([0-9]{1,2}):([0-9]{2}):([0-9]{2}(?:[.,][0-9]{1,9})?)")


@dataclass(frozen=True, eq=False)
class _BlockHeader:
    """Each key's line, from after its equals sign."""

    lines: dict[str, str]

    def values(self, key: str) -> list[str]:
        line = self.lines.get(key, "")
        if line[:1] in ("\t", ";", ","):
            found = cells.split(line[1:], line[0])
        else:
            found = line.split("\t") if "\t" in line.strip() else re.findall(r'"[^"]*"', line) or [line]
        values = [tidy(cell).strip('"') for cell in found]
        while values and not values[-1]:
            values.pop()
        return values

    def first(self, key: str) -> str:
        return next(iter(self.values(key)), "")


@dataclass(frozen=True)
class _TextBlock:
    """`first_s` is the first row's time, which may count from the block's own start or from elsewhere."""

    contents: Contents
    first_s: float
    is_timed_from_start: bool


def is_export(lines: Sequence[str]) -> bool:
    keys = {match[1] for line in lines[:HEADER_LINES] if (match := _HEADER_LINE.match(line))}
    return "ChannelTitle" in keys or ("Interval" in keys and len(keys) > 1)


def read_export(blob: Blob, hints: Hints) -> Contents:
    spool = Spool()
    blocks: list[_TextBlock] = []
    for count, (header, pieces) in enumerate(groupby(_pieces(blob), key=lambda piece: piece[0]), start=1):
        check_blocks(blob.name, count)
        if block := _read_block(blob.name, header, (text for _, text in pieces), spool, hints):
            blocks.append(block)
    if len(blocks) > 1 and len({block.contents.started_at for block in blocks}) == 1:
        placed = [RecordedBlock(block.contents, block.first_s) for block in blocks]  # only the times tell
    else:
        placed = [_placed(block, following) for block, following in zip_longest(blocks, blocks[1:])]
    return join_blocks(blob.name, placed, hints.fs)


def _pieces(blob: Blob) -> Iterator[tuple[_BlockHeader, str]]:
    """Stretches of rows, each with its block's header."""
    header, has_rows = _BlockHeader({}), False
    for text in text_blocks(blob, head_lines(blob)[0]):
        parts = _HEADER_LINE.split(text) if "=" in text else [text]
        for k in range(0, len(parts), 3):
            if header.lines and parts[k].strip(cells.PADDING + ",;"):
                has_rows = True
                yield header, parts[k]
            if k + 1 < len(parts):
                if has_rows or parts[k + 1] in header.lines:
                    header, has_rows = _BlockHeader({}), False
                header.lines[parts[k + 1]] = parts[k + 2]


def _read_block(
    name: str, header: _BlockHeader, texts: Iterator[str], spool: Spool, hints: Hints
) -> _TextBlock | None:
    first = [next(texts), next(texts, "")]
    lines = [_COMMENT.sub("", line) for line in "".join(first).split("\n", SAMPLE_LINES)[:SAMPLE_LINES]]
    delimiter = delimiter_of(lines, may_be_comma=any(line[:1] == "," for line in header.lines.values()))
    rows = sample_rows(lines, delimiter)
    if len(rows) < 2:
        return None
    interval_s = period_s(header.first("Interval"))
    channels = _channels(header)
    width = int(np.median([len(row) for row in rows]))
    if width < len(channels):
        raise ReadError(f"{name} has {len(channels)} channels in its LabChart header, but rows of {width}")
    columns = [[row[k] for row in rows if k < len(row)] for k in range(width)]
    leading, first_s = _leading_columns(columns[: width - max(len(channels), 1)], header, interval_s)
    headings = [*leading, *(channels or [Heading()] * (width - len(leading)))]
    layout = body_layout(name, headings, lines, delimiter, hints)
    table = parse_table(name, LABEL, layout, chain(first, texts), spool)
    if table.n_rows < 2:
        return None
    fs = interval_s and float(f"{1 / interval_s:.9g}")
    contents = table_contents(replace(table, fs=fs, started_at=_start(header)), hints.fs)
    return _TextBlock(contents, first_s, header.first("TimeFormat") == "StartOfBlock")


def _channels(header: _BlockHeader) -> list[Heading]:
    """A channel's values are in its `UnitName` or, where that is a star, in the unit of its `Range`."""
    titles, ranges, units = (header.values(key) for key in ("ChannelTitle", "Range", "UnitName"))
    count = max(len(titles), len(ranges))
    padded = ([*values, *[""] * count][:count] for values in (titles, ranges, units))
    return [
        Heading(title, unit.strip("*") or re.sub(r"^[-+±0-9.,*\s]*([eE][-+]?[0-9]+)?\s*", "", span))
        for title, span, unit in zip(*padded, strict=True)
    ]


def _leading_columns(
    columns: Sequence[Sequence[str]], header: _BlockHeader, interval_s: float | None
) -> tuple[list[Heading], float]:
    """Headings for those spare columns that are times and dates, and the first time in seconds."""
    headings, first_s = [], 0.0
    for column in columns:
        numbers = [cells.number(cell, "," if "," in cell else ".") for cell in column]
        values = np.array([number for number in numbers if number is not None])
        step = float(values[-1] - values[0]) / (len(values) - 1) if len(values) > 1 else 0.0
        if mostly(column, lambda cell: not math.isnan(cells.clock_s(cell))):
            headings.append(Heading("time"))
            first_s = cells.clock_s(column[0])
        elif step > 0 and np.mean(np.diff(values) >= 0) > 0.95:
            unit_s = interval_s / step if interval_s else 1.0
            is_coarse = any(math.isclose(unit_s, long, rel_tol=0.2) for long in (60, 3600))
            headings.append(Heading("time", is_ignored=is_coarse))  # minutes and hours are rounded
            first_s = float(values[0]) * next((u for u in (1e-3, 1, 60, 3600) if 0.8 < unit_s / u < 1.2), 0)
        elif (not len(values) and any(column)) or (header.first("DateFormat") and len(set(column)) <= 2):
            headings.append(Heading(is_ignored=True))  # a date, or a part of one
        else:
            break
    return headings, first_s


def _start(header: _BlockHeader) -> datetime | None:
    """The day number settles the date, whose text has two readings; the text has the exact time."""
    days = cells.number(header.first("ExcelDateTime").partition(" ")[0].replace(",", "."))
    if days is None or not EXCEL_DAYS[0] < days < EXCEL_DAYS[1]:
        return None
    seconds = days * 2 * HALF_DAY_S
    if clock := _TIME_OF_DAY.search(header.lines["ExcelDateTime"]):
        written_s = 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
        error_s = math.remainder(written_s - seconds, HALF_DAY_S)
        seconds += error_s if abs(error_s) < MAX_ROUNDING_S else 0.0
    return EXCEL_EPOCH + timedelta(seconds=round(seconds, 5))


def _placed(block: _TextBlock, following: _TextBlock | None) -> RecordedBlock:
    """An exported selection begins some way into its block, unless it would then overlap the next."""
    contents = block.contents
    if (start := contents.started_at) is None or start.tzinfo:
        return RecordedBlock(contents, None)
    room_s = float(4 * HALF_DAY_S)
    next_start = following.contents.started_at if following else None
    if next_start and not next_start.tzinfo and contents.frame_hz:
        room_s = (next_start - start).total_seconds() - contents.n_frames / contents.frame_hz
    if block.is_timed_from_start and 0 < block.first_s <= room_s:
        start += timedelta(seconds=block.first_s)
    return RecordedBlock(replace(contents, started_at=start), (start - EXCEL_EPOCH).total_seconds())
