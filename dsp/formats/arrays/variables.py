"""From a file's named arrays to one table: the samples, with their rate, unit and names if given."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dsp.arrays import Floats
from dsp.errors import ReadError
from dsp.formats import limits
from dsp.formats.blobs import Blob
from dsp.formats.contents import Frames
from dsp.formats.placement import is_other_sensor
from dsp.formats.table.columns import ColumnSelection, Heading, Matrix, Table
from dsp.formats.units import is_uncalibrated, is_unit, voltage_unit
from dsp.formats.wording import listing, tidy
from dsp.recording import named_role

MAX_VARIABLES = 2000
MAX_TEXT_BYTES = 2**16

_RATE = re.compile(r"fs|sr|s_?rate|s_?freq|freq|rate|f_?sample|(sampl(e|ing)|samp)_?(rate|freq(uency)?)")
_PERIOD = re.compile(r"dt|sampl(e|ing)_?(interval|period)")
_UNITS = re.compile(r"units?")
_LABELS = re.compile(r"((ch(an(nel)?)?|lead|sig(nal)?|col(umn)?)_?)?(names?|labels?)|channels|leads|columns")


@dataclass(frozen=True)
class Array:
    """Numbers with the longer side as rows. `open` is called only for those that are used.

    `is_wide` says that the longer side runs fastest in the file.
    """

    name: str
    n_rows: int
    n_columns: int
    open: Callable[[], Frames]
    is_wide: bool = False


@dataclass
class Variables:
    """`unusable` says of each variable that cannot hold samples why not.

    `attributes` holds some of HDF5's, by their owner's name and their own.
    """

    arrays: list[Array] = field(default_factory=list)
    texts: dict[str, list[str]] = field(default_factory=dict)
    unusable: dict[str, str] = field(default_factory=dict)
    attributes: dict[tuple[str, str], str] = field(default_factory=dict)

    def array(self, name: str) -> Array | None:
        return next((array for array in self.arrays if array.name == name), None)

    def numbers(self, name: str, max_count: int) -> Floats:
        """An array's values in the file's order; none if it is absent or has over `max_count`."""
        array = self.array(name)
        if array is None or array.n_rows * array.n_columns > max_count:
            return np.zeros(0)
        columns = np.array(array.open().read(range(array.n_columns), 0, array.n_rows))
        return (columns if array.is_wide else columns.T).ravel()

    def sides(self, name: str, shape: Sequence[int]) -> tuple[int, int] | None:
        """The two sides of an array, without those of length 1."""
        sides = [side for side in shape if side != 1]
        if len(sides) > 2 or min(sides, default=1) < 1:
            self.unusable[name] = f"has shape {' x '.join(map(str, shape[:8]))}"
            return None
        first, second = (*sides, 1, 1)[:2]
        return first, second

    def add_stored(
        self, name: str, blob: Blob, offset: int, dtype: np.dtype[Any], shape: Sequence[int]
    ) -> None:
        """An array that lies in `blob` with its last index running fastest."""
        if not (sides := self.sides(name, shape)):
            return
        if (size := math.prod(sides) * dtype.itemsize) > blob.size - offset:
            raise ReadError(
                f"{blob.name} is truncated: it promises {size} bytes and holds {blob.size - offset}"
            )
        matrix = Matrix(blob, offset, dtype, max(sides), min(sides), interleaved=sides[0] >= sides[1])
        self.arrays.append(
            Array(name, matrix.n_rows, matrix.n_columns, lambda: matrix, not matrix.interleaved)
        )


def _leaf(name: str) -> str:
    return name.rpartition(".")[2]


def to_table(name: str, label: str, variables: Variables, wanted: str | None) -> Table:
    chosen = _named(name, variables, wanted) if wanted else _likeliest(name, variables)
    n_rows = chosen[0].n_rows
    notes = []
    if not wanted and any(array.n_rows > 1 and array not in chosen for array in variables.arrays):
        notes.append(f"The samples were taken from {listing(a.name for a in chosen)} (hint: variable).")
    if label == "MATLAB" and [array.name for array in variables.arrays] == ["val"]:
        notes.append(
            "This looks like PhysioNet's export, whose names and gains are in a .info or .hea file. "
            "Send that with it: without it, a scalp or chest lead cannot be told from an abdominal one."
        )
    leads = [array for array in chosen if not _is_time(array)]
    chosen = leads + [array for array in variables.arrays if array.n_rows == n_rows and _is_time(array)]
    limits.check_channels(name, sum(array.n_columns for array in chosen))
    limits.check_values(name, n_rows * sum(array.n_columns for array in chosen))

    headings = [heading for array in chosen for heading in _headings(array, variables, alone=len(leads) == 1)]
    picks = [(frames, k) for array in chosen for frames in [array.open()] for k in range(array.n_columns)]
    return Table(
        name,
        label,
        tuple(headings),
        ColumnSelection(picks),
        n_rows,
        _rate(variables),
        assumptions=tuple(notes),
    )


def _is_time(array: Array) -> bool:
    return array.n_columns == 1 and Heading.parse(_leaf(array.name)).names_time


def _described(variables: Variables) -> str:
    arrays = [f"{a.name} ({a.n_columns} x {a.n_rows})" for a in variables.arrays if a.n_rows > 1]
    return listing(arrays + [f"{name} ({why})" for name, why in variables.unusable.items()]) or "no array"


def _named(name: str, variables: Variables, wanted: str) -> list[Array]:
    chosen = []
    for word in dict.fromkeys(word.strip() for word in wanted.split(",")):
        found = [a for a in variables.arrays if a.name == word] or [
            a for a in variables.arrays if _leaf(a.name) == word
        ]
        if len(found) != 1:
            raise ReadError(
                f"hint variable: {name} has no array of samples {word!r}; it has {_described(variables)}"
            )
        chosen += found
    if len({array.n_rows for array in chosen}) > 1:
        raise ReadError(f"hint variable: {listing(array.name for array in chosen)} differ in length")
    return chosen


def _likeliest(name: str, variables: Variables) -> list[Array]:
    """The longest arrays, if they are one matrix, or vectors, or all named for where their leads lay."""
    n_rows = max((array.n_rows for array in variables.arrays if not _is_time(array)), default=0)
    if n_rows < 2:
        raise ReadError(f"{name} holds no array of samples; it has {_described(variables)}")
    longest = [array for array in variables.arrays if array.n_rows == n_rows and not _is_time(array)]
    matrices = [array for array in longest if array.n_columns > 1 and not is_other_sensor(_leaf(array.name))]
    placed = [array for array in longest if named_role(_leaf(array.name))]
    roles = {named_role(_leaf(array.name)) for array in matrices}
    if len(matrices) > 1 and (None in roles or len(roles) < len(matrices)):
        raise ReadError(
            f"{name} has several arrays that may be the samples: {_described(variables)}; "
            "choose with the hint variable"
        )
    return [array for array in longest if not matrices or array in matrices or array in placed]


def _headings(array: Array, variables: Variables, alone: bool) -> list[Heading]:
    own = Heading.parse(_leaf(array.name))
    if _is_time(array):
        return [own]
    count = array.n_columns
    labels = _texts(variables, _LABELS, count) if alone and count > 1 else None
    units = _texts(variables, _UNITS, count) or (_texts(variables, _UNITS, 1) or [""]) * count
    if labels:
        headings = [Heading.parse(label) for label in labels]
    elif count == 1:
        headings = [Heading() if alone and not own.names_lead else Heading(own.name)]
    else:
        headings = [
            Heading(f"{own.name} {k + 1}" if named_role(own.name) or not alone else "") for k in range(count)
        ]
    return [
        replace(heading, unit=unit)
        if count > 1
        and len(set(units)) > 1
        and is_unit(unit)
        and not (voltage_unit(unit) or is_uncalibrated(unit))
        else replace(heading, shared_unit=voltage_unit(unit) or own.unit)
        for heading, unit in zip(headings, units, strict=True)
    ]


def _texts(variables: Variables, key: re.Pattern[str], count: int) -> list[str] | None:
    fitting = (texts for name, texts in variables.texts.items() if key.fullmatch(_leaf(name).lower()))
    return next(([tidy(text) for text in texts] for texts in fitting if len(texts) == count), None)


def _rate(variables: Variables) -> float | None:
    """None also where two variables disagree."""
    rates = set()
    for array in variables.arrays:
        key = _leaf(array.name).lower().removesuffix("_hz")
        if array.n_rows == 1 and (_RATE.fullmatch(key) or _PERIOD.fullmatch(key)):
            value = float(array.open().read([0], 0, 1)[0][0])
            if _RATE.fullmatch(key) and value > 0:
                rates.add(value)
            elif 1e-9 < value < 0.1:  # a longer period is not in seconds
                rates.add(round(1 / value, 6))
    return rates.pop() if len(rates) == 1 else None
