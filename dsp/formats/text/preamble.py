"""The lines above a table: column names, units, and remarks that state the rate or the unit.

Nothing else is kept from them, since a title often names the patient.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from dsp.errors import ReadError
from dsp.formats.table.columns import Heading
from dsp.formats.text import cells
from dsp.formats.text.cells import PADDING, SPACES
from dsp.formats.units import is_unit, voltage_unit

MAX_HEADER_LINES = 4  # lines above the numbers in which the names are sought
MAX_LINE_CHARS = 20_000

_RATE = re.compile(
    r"(?<![a-z])(?:sampl(?:e|ing)[ _-]?(?:rate|freq(?:uency)?)|samples per second|sampled at|s?fs|sfreq|srate"
    r"|abtast(?:rate|frequenz)|fr.quence d..chantillonnage)[ _]?[(\[]?(?P<before>k?hz)?[)\]]?[\s:=,;\"']{0,9}"
    r"(?P<value>[0-9]{1,9}(?:[.,][0-9]{1,12})?)[\s,;\"]{0,3}(?P<after>k?hz)?",
    re.IGNORECASE,
)
_UNIT = re.compile(
    r"(?<![a-z])(?:units?|einheit|(?:values|data|amplitudes?) in)[\s:=,;\"']{1,9}([^\s,;\"']+)", re.I
)
_OPENBCI = re.compile(r"^\W*(OpenBCI|OBCI)", re.MULTILINE)
_OPENBCI_LEADS = re.compile(r"Number of channels = ([0-9]{1,3})")
_ONE_NAME = re.compile(r"[^\s,]*( \w{1,3})?")  # above a single column, anything longer is a title
_WORD = re.compile(r"""'[^']*'|"[^"]*"|\S+""")


@dataclass(frozen=True)
class Preamble:
    headings: tuple[Heading, ...]
    fs: float | None
    is_openbci: bool
    openbci_leads: int | None


def read_preamble(
    name: str, lines: Sequence[str], delimiter: str, width: int, numeric: Sequence[bool]
) -> Preamble:
    lines = [line[:MAX_LINE_CHARS] for line in lines if line.strip(PADDING + delimiter + '"-=_#')]
    headings = _headings(name, lines, delimiter, width, numeric)
    text = "\n".join(lines)
    if unit := next(filter(None, (voltage_unit(word.rstrip(".")) for word in _UNIT.findall(text))), None):
        leads_named = any(heading.names_lead for heading in headings)
        headings = [
            replace(heading, shared_unit=unit) if heading.names_lead or not leads_named else heading
            for heading in headings
        ]
    leads = _OPENBCI_LEADS.search(text)
    return Preamble(
        tuple(headings), stated_rate(text), bool(_OPENBCI.search(text)), int(leads[1]) if leads else None
    )


def stated_rate(text: str) -> float | None:
    if not (match := _RATE.search(text)):
        return None
    in_khz = (match["before"] or match["after"] or "").lower() == "khz"
    # "1,000 Hz" and "1.000 Hz" are a thousand in any language; no ECG is sampled at 1 Hz.
    grouped = not in_khz and re.fullmatch(r"[0-9]{1,2}[.,][0-9]{3}", match["value"])
    return float(match["value"].replace(",", ".")) * (1000 if in_khz or grouped else 1) or None


def _headings(
    name: str, lines: Sequence[str], delimiter: str, width: int, numeric: Sequence[bool]
) -> list[Heading]:
    units: list[str] = []
    for line in reversed(lines[-MAX_HEADER_LINES:]):
        remark = bool(re.match(r"\s*(#|%|//)\s*[^\s,;]", line))
        row = _header_cells(line.lstrip(PADDING + "#%/") if remark else line, delimiter, width)
        filled = [cell for cell in row if cells.bare(cell)]
        if not units and filled and sum(map(is_unit, filled)) > len(filled) / 2:
            units = row
            continue
        named = [Heading.parse(cell) for cell in filled]
        familiar = any(heading.names_lead or heading.names_time or heading.names_counter for heading in named)
        if (_RATE.search(line) or _UNIT.match(line)) and len(filled) <= 3:
            continue
        if (
            delimiter == ","
            and familiar
            and not remark
            and 1 < len(row) <= 0.6 * width
            and len(row) == len(filled)
        ):
            raise ReadError(
                f"{name} names {len(row)} columns but its rows have {width}. If commas are its delimiter "
                "and its decimal mark, save it with semicolons or tabs"
            )
        if len(row) == width - 1 and len(filled) == len(row) and delimiter != SPACES and numeric[-1]:
            row = ["", *row]  # R leaves its row numbers without a name
        covers = sum(
            bool(cells.bare(cell)) for cell, is_number in zip(row, numeric, strict=False) if is_number
        )
        fits = (
            len(row) == width
            if delimiter == SPACES
            else covers >= max(sum(numeric) - 1, min(sum(numeric), 2))
        )
        plain = (
            not remark and delimiter != SPACES and len(filled) > 2 and not any(":" in cell for cell in filled)
        )
        if fits and (familiar or plain) and (width > 1 or _ONE_NAME.fullmatch(named[0].name)):
            return _parsed(row, units, width)
    return _parsed([], units, width)


def _parsed(names: list[str], units: list[str], width: int) -> list[Heading]:
    # A number names nothing, and "ChannelTitle=" labels its row.
    names = [name if cells.number(name) is None and not name.endswith("=") else "" for name in names]
    width = max([width, *(k + 1 for k, name in enumerate(names) if cells.bare(name))])
    names, units = names + [""] * width, units + [""] * width
    return [Heading.parse(names[k], units[k]) for k in range(width)]


def _header_cells(line: str, delimiter: str, width: int) -> list[str]:
    if delimiter != SPACES:
        row = cells.split(line, delimiter)
        return row if len(row) > 1 or width == 1 else _header_cells(line, SPACES, width)
    words = _WORD.findall(line)
    joined: list[str] = []
    for word in words:  # "Abdomen 1 (uV)" is one name
        if joined and (word[0] in "([" or word.isdigit() or joined[-1].lower() == "elapsed"):
            joined[-1] += " " + word
        else:
            joined.append(word)
    readings = (words, re.split(r"\s{2,}|\t", line.strip()), joined, line.split(","))
    return next((row for row in readings if len(row) == width), [line])
