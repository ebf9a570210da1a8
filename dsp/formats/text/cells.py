"""One line into cells, and one cell into a number or a time."""

import csv
import math
import re
import unicodedata
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import lru_cache

from dsp.formats.units import is_unit

SPACES = " "  # as a delimiter: any run of white space
COMMENT_MARKS = ("#", "%", "//")
MIN_COMMAS = 100
PADDING = " \t\r\n\0\x1a\ufeff\xa0\u200b\u202f"

_MISSING = re.compile(r"[-–—.?*]*|-?(nan|inf(inity)?)|n\.?/?a\.?|null|none|nil|missing|#[a-z/0]+[!?]?", re.I)
_LEAD_OFF = re.compile(
    r"!+|\W{0,5}(?:(?:warning|error)\W{1,3})?"
    r"(?:(?:leads?|electrodes?)[ _-]?(?:are |is )?(?:off|disconnected|not connected)|lo(?:ff)?[+-]?)"
    r"(?: detected)?(?:[!.\]* ]{0,5}|(?:[!.:]| -) [^0-9]{1,60})",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[+-]?([0-9]+([.,][0-9]+)?|[0-9]+\.|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9][0-9]{0,2}([, '’\xa0\u202f][0-9]{3})+(\.[0-9]*)?"),
    ",": re.compile(r"[+-]?[1-9][0-9]{0,2}([. '’\xa0\u202f][0-9]{3})+(,[0-9]+)?"),
}
_WITH_UNIT = re.compile(r"(.{0,40}[0-9])\s?([^\W\d]{1,3})")
_CLOCK = re.compile(r"(.{0,30}?[0-9]:(?:[0-9]{1,2}:)?)([0-9]{1,2})(?:[.,:]([0-9]{1,9}))?(?![0-9:])(.{0,30})")
_MINUTE = re.compile(r"\[?(?:(.*[^0-9:])(?<=[ T_]))?(?:([0-9]{1,3}):)?([0-9]{1,4}):")
_AFTER_SECONDS = re.compile(
    r"\s*(?:([ap])\.?m\.?)?\s*(?:Z|UTC|GMT|[A-Z]{1,2}[SD]?T)?(?:([+-])([0-9]{2}):?([0-9]{2})?)?"
    r"(?: [0-9/]{8,10})?\]?",
    re.I,
)
_ISO_DATE = re.compile(r"([0-9]{4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,2})[ T_,]+")
_DATE = re.compile(
    r"[0-9]{1,4}[-/. ]+([0-9]{1,2}|[^\W\d]{3,9}\.?)[-/. ]+[0-9]{2,4}[ T_,]*"
    # A month's name comes first. Without a year it must be a known one, or "Lead 1" would be a date.
    r"|[^\W\d]{3,9}\.? +[0-9]{1,2}[, ]+[0-9]{4}[, ]*"
    r"|(?i:jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)"
    r"(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\.? [0-9, ]+"
)


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        return line.split()
    if '"' in line:
        try:
            row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            # A spreadsheet that did not know the delimiter saves each line as one quoted cell.
            return row[0].split(delimiter) if len(row) == 1 and row[0].count(delimiter) > 1 else row
        except csv.Error:
            pass
    return line.split(delimiter)


def bare(cell: str) -> str:
    """Without the padding and quotes that programs put around a value."""
    return cell.strip(PADDING + "'\"=")


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(bare(cell))) or is_lead_off(cell)


def is_lead_off(text: str) -> bool:
    """Whether `text` is what a microcontroller prints in place of a sample while an electrode is loose."""
    return bool(_LEAD_OFF.fullmatch(bare(text)))


def commas_separate(texts: Sequence[str]) -> bool:
    """Whether the commas in cells such as "521,514" stand between numbers.

    As decimal or thousands marks they would be followed by a zero about one time in ten.
    """
    rows = [text.rstrip(",").split(",") for text in texts]
    no_numbers = sum(number(text) is None and "," in text.rstrip(",") for text in texts)
    if no_numbers > len(texts) / 10:
        return True
    later = [cell for row in rows for cell in row[1:]]
    is_varied = len({row[0] for row in rows}) > 3 and len(set(later)) > 10
    return len(later) >= MIN_COMMAS and is_varied and all(re.match(r"[1-9][0-9]", cell) for cell in later)


def is_grouped(cell: str, decimal: str) -> bool:
    """Whether the cell can be a number whose thousands are marked, given its `decimal` mark."""
    return bool(_GROUPED[decimal].fullmatch(cell))


def number(cell: str, decimal: str = ".") -> float | None:
    """None unless the cell is a number. The other mark counts as decimal where it cannot mark thousands."""
    text = bare(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    for mark in (decimal, "," if decimal == "." else "."):
        if is_grouped(text, mark):
            return float(re.sub(rf"[^-0-9{mark}]", "", text).replace(",", "."))
        if _NUMBER.fullmatch(text):
            return float(text.replace(",", "."))
    return None


def unit_beside(cell: str) -> str:
    """The unit in a cell such as "3.5 mV"; empty if there is none."""
    match = _WITH_UNIT.fullmatch(bare(cell))
    return match[2] if match and is_unit(match[2]) and number(match[1]) is not None else ""


def clock_s(cell: str) -> float:
    """A time of day in seconds, NaN if it is none; Unix time if it has a date that starts with the year.

    Other dates are passed over, since 01/02 has two readings and the time of day gives the rate.
    """
    if not (match := _CLOCK.fullmatch(cell.strip(PADDING + "'\""))):
        return math.nan
    return _minute_s(match[1], match[4]) + float(f"{match[2]}.{match[3] or 0}")


def is_zoneless_date(cell: str) -> bool:
    return bool(_ISO_DATE.match(bare(cell))) and not re.search(r"(Z|UTC|GMT|[+-][0-9:]{2,5})$", bare(cell))


def is_value(cell: str) -> bool:
    is_number = number(cell) is not None or unit_beside(cell)
    return bool(is_number or not math.isnan(clock_s(cell)) or _DATE.fullmatch(bare(cell)))


@lru_cache(maxsize=64)
def _minute_s(before: str, after: str) -> float:
    minute, rest = _MINUTE.fullmatch(before), _AFTER_SECONDS.fullmatch(after)
    if not minute or not rest or (minute[1] and not _DATE.fullmatch(minute[1])):
        return math.nan
    if minute[1] and not minute[2]:  # after a date, "12:30" is hours and minutes, which time no sample
        return math.nan
    hours = int(minute[2] or 0)
    if rest[1]:
        hours = hours % 12 + (12 if rest[1].lower() == "p" else 0)
    seconds = 3600.0 * hours + 60 * int(minute[3])
    if rest[2]:
        seconds -= int(rest[2] + "1") * (3600 * int(rest[3]) + 60 * int(rest[4] or 0))
    if date := _ISO_DATE.fullmatch(minute[1] or ""):
        try:
            seconds += datetime(int(date[1]), int(date[2]), int(date[3]), tzinfo=UTC).timestamp()
        except ValueError:
            return math.nan
    return seconds
