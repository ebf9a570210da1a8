"""A table's columns, and what their headings say."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Self

import numpy as np

from dsp.arrays import Floats
from dsp.formats.blobs import Blob
from dsp.formats.contents import Frames
from dsp.formats.units import is_unit, seconds_per_unit, voltage_unit
from dsp.formats.wording import tidy
from dsp.recording import LeadRole, named_role

READ_BYTES = 2**24

_TRAILING_UNIT = re.compile(r"(.*?)\s*(?:[(\[{]([^()\[\]]*)[)\]}]|(?:_|/|, ?| in | )([^\s_/]+))")
_TIME = re.compile(
    r"(?<![a-z])(t|ts|tm|time|times|timestamps?|datetime|elapsed|epoch|unix|clock|utc|zeit\w*|uhrzeit"
    r"|temps|tiempo|tempo|tijd|tid|czas|время)(?![a-z0-9])"
)
_COUNTER = re.compile(
    r"#|n|i|no\.?|nr\.?|id|row|unnamed: 0|.*(?<![a-z])(index|idx|counter|seq|sequence|packet|package|frame)"
    r"(?![a-z]).*|samples?[ _]?(#|n[or]\.?|num(ber)?|id|count|interval)?"
)
_LEAD = re.compile(r"e[ckxe]g|lead|chan|kanal|canal|electrode|ableitung|^(ch|[a-z])[ _-]?\d+$")


@dataclass(frozen=True)
class Heading:
    """`is_clock` marks times that were written as text, which are held as seconds.

    `is_zoneless` marks those of them whose date has no time zone; they are held as if it were UTC.

    `shared_unit` is stated for the file's leads in general, so it does not mark a column as a lead.
    A vendor's reader may give the reason why a channel is `not_a_lead`, or mark a column that is no channel
    at all, such as a date, as `is_ignored`.
    """

    name: str = ""
    unit: str = ""
    is_clock: bool = False
    shared_unit: str = ""
    is_zoneless: bool = False
    not_a_lead: str | None = None
    is_ignored: bool = False

    @classmethod
    def parse(cls, text: str, unit: str = "") -> Self:
        """Take a unit from the end of a name, as in "AECG1 (µV)" or "time_ms"."""
        name = tidy(text).strip("'\" ")
        unit = tidy(unit).strip("'\"()[] ") if is_unit(unit) else ""
        if match := _TRAILING_UNIT.fullmatch(name):
            bare = match[3] and (voltage_unit(match[3]) or seconds_per_unit(match[3]))
            if (match[2] and is_unit(match[2])) or (bare and (len(match[3]) > 1 or not _is_v_lead(match))):
                return cls(match[1], unit or match[2] or match[3])
        if not unit and (voltage_unit(name) or seconds_per_unit(name)) and name.upper() not in ("V", "S"):
            return cls("", name)
        return cls(name, unit)

    @property
    def _words(self) -> str:
        return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", self.name).lower()

    @property
    def names_lead(self) -> bool:
        placed = named_role(self.name) not in (None, LeadRole.OTHER, LeadRole.CONTRACTION)
        return placed or bool(voltage_unit(self.unit) or _LEAD.search(self.name.lower()))

    @property
    def names_other_signal(self) -> bool:
        """Whether the column is known to be a sensor's, however much it looks like times or a counter."""
        return bool(self.not_a_lead) or named_role(self.name) in (LeadRole.OTHER, LeadRole.CONTRACTION)

    @property
    def names_time(self) -> bool:
        timed = self.is_clock or seconds_per_unit(self.unit) or _TIME.search(self._words)
        return bool(timed) and not voltage_unit(self.unit)

    @property
    def names_counter(self) -> bool:
        return bool(_COUNTER.fullmatch(self._words))


def _is_v_lead(match: re.Match[str]) -> bool:
    """In "lead V" the letter is a name; in "ch1_V" and "U/V" it is a unit."""
    return match[0].endswith(" V") and " in " not in match[0]


@dataclass(frozen=True)
class Table:
    """`fs` and `started_at` are what the file states in words, apart from any column of times."""

    name: str
    format: str
    headings: tuple[Heading, ...]
    columns: Frames
    n_rows: int
    fs: float | None = None
    is_openbci: bool = False
    openbci_leads: int | None = None
    assumptions: tuple[str, ...] = ()
    started_at: datetime | None = None

    def cropped(self, columns: Sequence[int], skip: int = 0) -> "Table":
        """Only `columns`, without the first `skip` rows."""
        return replace(
            self,
            headings=tuple(self.headings[k] for k in columns),
            columns=ColumnSelection([(self.columns, k) for k in columns], skip),
            n_rows=self.n_rows - skip,
        )


@dataclass(frozen=True)
class Matrix:
    """Numbers in a file, from `offset`: row after row if `interleaved`, else column after column."""

    blob: Blob
    offset: int
    dtype: np.dtype[Any]
    n_rows: int
    n_columns: int
    interleaved: bool = True

    @np.errstate(invalid="ignore", over="ignore")
    def read(self, channels: Sequence[int], start: int, stop: int) -> Sequence[Floats]:
        values = np.empty((len(channels), stop - start))
        if self.interleaved:
            step = max(READ_BYTES // (self.n_columns * self.dtype.itemsize), 1)
            for first in range(start, stop, step):
                count = min(step, stop - first)
                rows = self._values(first * self.n_columns, count * self.n_columns).reshape(count, -1)
                values[:, first - start : first - start + count] = rows.T[list(channels)]
        else:
            for row, k in zip(values, channels, strict=True):
                row[:] = self._values(k * self.n_rows + start, stop - start)
        values[np.isinf(values)] = np.nan
        return list(values)

    def _values(self, first: int, count: int) -> Floats:
        size = self.dtype.itemsize
        return np.frombuffer(self.blob.read(self.offset + first * size, count * size), self.dtype)


@dataclass(frozen=True)
class ColumnSelection:
    """Columns picked from other tables, as (table, column), without their first `skip` rows."""

    picks: Sequence[tuple[Frames, int]]
    skip: int = 0

    def read(self, channels: Sequence[int], start: int, stop: int) -> Sequence[Floats]:
        found: dict[int, Floats] = {}
        for frames in {id(self.picks[k][0]): self.picks[k][0] for k in channels}.values():
            own = [k for k in channels if self.picks[k][0] is frames]
            values = frames.read([self.picks[k][1] for k in own], start + self.skip, stop + self.skip)
            found.update(zip(own, values, strict=True))
        return [found[k] for k in channels]
