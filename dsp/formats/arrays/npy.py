"""Numpy's .npy and .npz. Numpy parses the header; the numbers are read where they lie."""

import math
import tokenize
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dsp.arrays import Floats
from dsp.errors import ReadError
from dsp.formats.arrays.variables import MAX_TEXT_BYTES, Array, Variables
from dsp.formats.blobs import Blob
from dsp.formats.wording import decode, tidy

NUMBER_KINDS = "iuf"


@dataclass(frozen=True)
class _Field:
    """One field of an array of records."""

    blob: Blob
    offset: int
    dtype: np.dtype[Any]
    name: str

    @np.errstate(invalid="ignore", over="ignore")
    def read(self, channels: Sequence[int], start: int, stop: int) -> list[Floats]:
        size = self.dtype.itemsize
        records = np.frombuffer(self.blob.read(self.offset + start * size, (stop - start) * size), self.dtype)
        return [records[self.name].astype(float) for _ in channels]


def npy_variables(blobs: Sequence[Blob], named: bool) -> Variables:
    """The arrays of .npy files; the members of an .npz are `named` for their variables."""
    variables = Variables()
    for blob in blobs:
        _add(variables, tidy(blob.name.removesuffix(".npy")) if named else "array", blob)
    return variables


def _add(variables: Variables, name: str, blob: Blob) -> None:
    with blob.open() as file, warnings.catch_warnings(action="ignore"):
        try:
            first_version = np.lib.format.read_magic(file) == (1, 0)
            header = (
                np.lib.format.read_array_header_1_0 if first_version else np.lib.format.read_array_header_2_0
            )
            if not first_version and int.from_bytes(blob.read(8, 4), "little") > MAX_TEXT_BYTES:
                raise ValueError("the header is too long")
            shape, fortran_order, dtype = header(file)
        except (ValueError, TypeError, IndexError, SyntaxError, RecursionError, tokenize.TokenError):
            raise ReadError(f"{blob.name} has a damaged numpy header") from None
        offset = file.tell()
    size = math.prod(shape) * dtype.itemsize
    if dtype.hasobject:
        variables.unusable[name] = "pickled objects, which are never loaded; save plain numbers"
    elif dtype.kind in NUMBER_KINDS:
        variables.add_stored(name, blob, offset, dtype, shape[::-1] if fortran_order else shape)
    elif size <= 0:
        variables.unusable[name] = "empty"
    elif size > blob.size - offset:
        raise ReadError(f"{blob.name} is truncated: it holds less than its header promises")
    elif dtype.names and len(shape) == 1:
        for field in dtype.names:
            if dtype[field].kind in NUMBER_KINDS:
                variables.arrays.append(
                    Array(tidy(field), shape[0], 1, partial(_Field, blob, offset, dtype, field))
                )
    elif dtype.kind in "SU" and size <= MAX_TEXT_BYTES:
        items = (blob.read(at, dtype.itemsize) for at in range(offset, offset + size, dtype.itemsize))
        wide = "utf-32-be" if dtype.byteorder == ">" else "utf-32-le"
        variables.texts[name] = [
            item.decode(wide, "replace") if dtype.kind == "U" else decode(item) for item in items
        ]
    else:
        variables.unusable[name] = f"{dtype.name}, not real numbers"
