"""An xlsx workbook, read by writing its sheet out as text, so that both obey the same rules."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import Any

from dsp.errors import ReadError
from dsp.formats import limits
from dsp.formats.archives import open_zip
from dsp.formats.blobs import Blob, Spool
from dsp.formats.contents import Contents
from dsp.formats.hints import Hints
from dsp.formats.vendors.registry import text_contents
from dsp.formats.wording import listing, tidy

MAX_ROWS = 2**20  # of a sheet, in every spreadsheet program
MAX_PART_BYTES = 2**26  # of the strings and styles, which are loaded whole
MAX_SHEETS = 50
BLOCK_ROWS = 5000
DOMINANCE = 2  # a sheet this many times the size of any other is the recording


def read_workbook(blob: Blob, hints: Hints) -> Contents:
    with open_zip(blob) as archive:
        for part in archive.infolist():
            if not part.filename.startswith("xl/worksheets/"):
                limits.check_size(f"a part of the workbook {blob.name}", part.file_size, MAX_PART_BYTES)
    titles, sheets = _sheets_as_text(blob, hints.variable)
    known = listing(f"{k + 1} = {title}" for k, title in enumerate(titles))
    if not sheets:
        raise ReadError(f"hint variable: {blob.name} has no sheet {hints.variable!r}; it has {known}")
    (number, largest), *others = sorted(sheets.items(), key=lambda sheet: -sheet[1].size)
    if others and 0 < largest.size < DOMINANCE * others[0][1].size:
        raise ReadError(
            f"{blob.name} has several sheets of data ({known}); choose one with the hint variable"
        )
    notes = (
        [f"Sheet {number}, the largest, was read (hint: variable)."] if others and others[0][1].size else []
    )
    contents = text_contents(largest, hints, "xlsx")
    return replace(contents, assumptions=(*notes, *contents.assumptions))


def _sheets_as_text(blob: Blob, wanted: str | None) -> tuple[list[str], dict[int, Blob]]:
    import openpyxl

    spool = Spool()
    sheets = {}
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not used
            book = openpyxl.load_workbook(blob.open(), read_only=True, data_only=True, keep_links=False)
            titles = [tidy(sheet.title) for sheet in book.worksheets[:MAX_SHEETS]]
            for number, (title, sheet) in enumerate(zip(titles, book.worksheets, strict=False), start=1):
                if (
                    wanted is None
                    or wanted.lower() == title.lower()
                    or (wanted == str(number) and wanted not in titles)
                ):
                    start = spool.size
                    sheet.reset_dimensions()  # the stated size is often wrong
                    for text in _blocks(islice(sheet.iter_rows(values_only=True), MAX_ROWS)):
                        spool.append(text.encode())
                    sheets[number] = spool.blob(blob.name, start)
    except (ReadError, MemoryError):
        raise
    except Exception as error:  # openpyxl raises whatever its parsers meet
        if isinstance(error, OSError) and error.errno:
            raise
        raise ReadError(f"{blob.name} is a damaged xlsx workbook") from error
    if not titles:
        raise ReadError(f"{blob.name} has no sheet of cells")
    return titles, sheets


def _blocks(rows: Iterable[tuple[Any, ...]]) -> Iterator[str]:
    rows, width = iter(rows), 0
    while block := [row[: limits.MAX_CHANNELS + 1] for row in islice(rows, BLOCK_ROWS)]:
        width = max(width, *map(len, block))
        yield "".join("\t".join([*map(_text, row), *[""] * (width - len(row))]) + "\n" for row in block)


def _text(value: Any) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="microseconds")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, str | date):
        return tidy(str(value), 200).replace('"', "")
    return "" if value is None else str(value)
