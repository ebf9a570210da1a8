"""OpenSignals' text and HDF5 files (PLUX: BITalino, biosignalsplux).

A line of JSON describes each device's columns: a counter, digital lines, and then a column for each sensor.
The devices' addresses and the user's comments in it are never kept.
"""

import json
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from dsp.errors import ReadError
from dsp.formats import limits
from dsp.formats.arrays.variables import Variables
from dsp.formats.blobs import Blob
from dsp.formats.contents import Contents
from dsp.formats.hints import Hints
from dsp.formats.table.columns import ColumnSelection, Heading, Table
from dsp.formats.table.interpret import table_contents
from dsp.formats.text import cells
from dsp.formats.text.layout import head_lines
from dsp.formats.vendors.body import HEADER_LINES, delimiter_of, read_body
from dsp.formats.wording import tidy
from dsp.recording import LeadRole, named_role

_JSON_LINE = re.compile(r'"?# *(\{.*"column".*\})')
_MAY_BE_ECG = re.compile(r"e[ckx]g|^(raw|custom|unknown|$)", re.IGNORECASE)
_START = re.compile(
    r"([0-9]{4})-([0-9]{1,2})-([0-9]{1,2}) ([0-9]{1,2}):([0-9]{1,2}):([0-9]{1,2}(?:\.[0-9]*)?)"
)


def _description(lines: Sequence[str]) -> str | None:
    found = (
        _JSON_LINE.match(line[:50_000].replace('""', '"') if line[:1] == '"' else line[:50_000])
        for line in lines[:HEADER_LINES]
    )
    return next((match[1] for match in found if match), None)


def is_export(lines: Sequence[str]) -> bool:
    return _description(lines) is not None


def read_export(blob: Blob, hints: Hints) -> Contents:
    lines = head_lines(blob)[1]
    try:
        devices = sorted(json.loads(_description(lines) or "").values(), key=lambda d: d.get("position", 0))
        headings = [heading for device in devices for heading in _headings(device)]
        rates = {_rate(device.get("sampling rate")) for device in devices}
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        raise ReadError(
            f"{blob.name} has a damaged OpenSignals header: its line of JSON cannot be read"
        ) from None
    first = next((k for k, line in enumerate(lines) if re.match(r'\s*"?[0-9]', line)), len(lines))
    if not headings or first == len(lines):
        raise ReadError(f"{blob.name} holds no samples")
    delimiter = delimiter_of(lines[first:], may_be_comma=True)
    if (
        width := len(cells.split(lines[first].replace('"', "").rstrip(cells.PADDING + ",;"), delimiter))
    ) != len(headings):
        raise ReadError(
            f"{blob.name} has {len(headings)} columns in its OpenSignals header, but rows of {width}"
        )
    table = read_body(blob, "OpenSignals text", headings, first, delimiter, hints)
    start = _start(f"{devices[0].get('date')} {devices[0].get('time')}")
    return table_contents(
        replace(table, fs=rates.pop() if len(rates) == 1 else None, started_at=start), hints.fs
    )


def read_variables(name: str, variables: Variables, hints: Hints) -> Contents | None:
    """None if the variables are not OpenSignals'. Each device is a group, with its channels under `raw`."""

    def stated(owner: str, key: str) -> str:
        return variables.attributes.get((owner, key), "")

    arrays = [a for a in variables.arrays if re.search(r"\.raw\.(nSeq|channel_[0-9]+)$", a.name)]
    device = arrays[0].name.rpartition(".raw.")[0] if arrays else ""
    if not (fs := _rate(stated(device, "sampling rate"))):
        return None
    limits.check_channels(name, len(arrays))
    headings = [
        Heading("nSeq")
        if (leaf := array.name.rpartition(".")[2]) == "nSeq"
        else _sensor(stated(array.name, "label") or leaf, stated(array.name, "sensor"), is_converted=False)
        for array in arrays
    ]
    columns = ColumnSelection([(array.open(), 0) for array in arrays])
    table = Table(name, "OpenSignals HDF5", tuple(headings), columns, min(a.n_rows for a in arrays), fs)
    start = _start(f"{stated(device, 'date')} {stated(device, 'time')}")
    return table_contents(replace(table, started_at=start), hints.fs)


def _headings(device: dict[str, Any]) -> list[Heading]:
    columns = [tidy(str(column)) for column in device["column"]]
    analogue = [
        k for k, column in enumerate(columns) if not re.fullmatch(r"(?i)nseq|time|d?[io][0-9]*", column)
    ]
    headings = [
        Heading(name, not_a_lead=None if name.lower() in ("nseq", "time") else "a digital line")
        for name in columns
    ]
    sensors, labels = (
        [tidy(str(value)) for value in device.get(key) or ()] + [""] * len(columns)
        for key in ("sensor", "label")
    )
    for k, sensor, label in zip(analogue, sensors, labels, strict=False):
        headings[k] = _sensor(label or columns[k], sensor, bool(device.get("convertedValues")))
    return headings


def _sensor(label: str, sensor: str, is_converted: bool) -> Heading:
    if named_role(sensor) not in (None, LeadRole.OTHER) and not named_role(label):
        label = f"{label} {sensor}"  # a sensor that the user named for its place
    is_wanted = _MAY_BE_ECG.search(sensor) or named_role(sensor) not in (None, LeadRole.OTHER)
    if not is_wanted and named_role(label) is not LeadRole.CONTRACTION:
        return Heading(label, not_a_lead=f"the sensor is {sensor}")
    return Heading(label, "mV" if is_converted and "ECG" in sensor.upper() else "counts")


def _rate(stated: object) -> float | None:
    fs = cells.number(str(stated))
    return fs if fs and 0 < fs < math.inf else None


def _start(text: str) -> datetime | None:
    if not (match := _START.fullmatch(text)) or not 1900 <= int(match[1]) < 2200:
        return None
    year, month, day, hour, minute = map(int, match.groups()[:5])
    try:
        return datetime(year, month, day, hour, minute) + timedelta(seconds=float(match[6]))  # noqa: DTZ001
    except ValueError:
        return None
