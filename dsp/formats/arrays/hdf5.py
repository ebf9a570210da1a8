"""MAT-files of version 7.3, which are HDF5. Links and data kept in other files are never followed."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from dsp.errors import LimitError, ReadError
from dsp.formats import limits
from dsp.formats.arrays.matlab import MAX_NESTING, text_rows
from dsp.formats.arrays.variables import MAX_TEXT_BYTES, MAX_VARIABLES, Array, Variables
from dsp.formats.blobs import Blob, Spool
from dsp.formats.table.columns import READ_BYTES, Matrix
from dsp.formats.wording import decode, tidy

MAX_CHUNK_BYTES = 2**28  # the library inflates a chunk whole
ATTRIBUTES = ("sampling rate", "sensor", "label", "date", "time")  # those that OpenSignals needs


@contextmanager
def _opened(blob: Blob) -> Iterator[Any]:
    import h5py

    try:
        with h5py.File(blob.open(), "r") as file:
            yield file
    except ReadError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        if isinstance(error, OSError) and error.errno:
            raise
        raise ReadError(f"{blob.name} is a truncated or damaged MATLAB 7.3 (HDF5) file") from error


def hdf5_variables(blob: Blob) -> Variables:
    variables = Variables()
    with _opened(blob) as file:
        for count, (name, dataset) in enumerate(_datasets(file, "", 0, variables)):
            if count > MAX_VARIABLES:
                raise LimitError(f"{blob.name} has too many variables; the limit is {MAX_VARIABLES}")
            if dataset is None:
                continue
            if not _is_plain(dataset):
                variables.unusable[name] = "stored outside the file, or in chunks that are too large"
            elif (texts := _texts(file, dataset)) is not None:
                variables.texts[name] = texts
            elif dataset.dtype.kind not in "iuf" or dataset.attrs.get("MATLAB_empty"):
                variables.unusable[name] = "not real numbers"
            elif sides := variables.sides(name, dataset.shape):
                variables.arrays.append(
                    Array(
                        name, max(sides), min(sides), partial(_copy, blob, dataset.name), sides[0] < sides[1]
                    )
                )
    return variables


def _datasets(group: Any, prefix: str, depth: int, variables: Variables) -> Iterator[tuple[str, Any]]:
    """Every member by name, with its dataset if it is one. Its attributes go into `variables`."""
    import h5py

    for key in group:
        name = prefix + tidy(str(key))
        own = not str(key).startswith("#") and isinstance(group.get(key, getlink=True), h5py.HardLink)
        member: Any = group[key] if own else None
        for attribute in ATTRIBUTES if member is not None else ():
            if attribute in member.attrs and member.attrs.get_id(attribute).shape in ((), (1,)):
                value = np.ravel(member.attrs[attribute])[0]
                variables.attributes[name, attribute] = tidy(
                    decode(value) if isinstance(value, bytes) else str(value)
                )
        yield name, member if isinstance(member, h5py.Dataset) and member.shape is not None else None
        if isinstance(member, h5py.Group) and depth < MAX_NESTING:
            yield from _datasets(member, f"{name}.", depth + 1, variables)


def _is_plain(dataset: Any) -> bool:
    chunk_bytes = np.prod(dataset.chunks or (), dtype=float) * dataset.dtype.itemsize
    return not (dataset.is_virtual or dataset.external) and bool(chunk_bytes <= MAX_CHUNK_BYTES)


def _texts(file: Any, dataset: Any) -> list[str] | None:
    """The rows of a character matrix, or the strings in a cell array."""
    kind = dataset.attrs.get("MATLAB_class")
    if not isinstance(kind, bytes | str) or dataset.nbytes > MAX_TEXT_BYTES or dataset.ndim != 2:
        return None
    if kind in (b"char", "char"):
        return text_rows(dataset[()].ravel().tolist(), dataset.shape[1])
    if kind in (b"cell", "cell"):
        cells = [file[reference] for reference in dataset[()].ravel()[: limits.MAX_CHANNELS]]
        strings = [
            c for c in cells if c.attrs.get("MATLAB_class") in (b"char", "char") and hasattr(c, "shape")
        ]
        return ["".join(_texts(file, cell) or ()) for cell in strings if _is_plain(cell)]
    return None


def _copy(blob: Blob, path: str) -> Matrix:
    spool = Spool()
    with _opened(blob) as file:
        dataset = file[path]
        limits.check_unpacked(blob.name, blob.size, dataset.nbytes)
        if not dataset.ndim:
            spool.append(np.asarray(dataset[()], dataset.dtype).tobytes())
            return Matrix(spool.blob(blob.name), 0, dataset.dtype, 1, 1)
        axis = int(np.argmax(dataset.shape))
        n_rows, n_columns = dataset.shape[axis], dataset.size // dataset.shape[axis]
        step = max(READ_BYTES // (n_columns * dataset.dtype.itemsize), 1)
        for start in range(0, n_rows, step):
            block = dataset[(slice(None),) * axis + (slice(start, start + step),)]
            spool.append(np.moveaxis(block, axis, 0).tobytes())
        return Matrix(spool.blob(blob.name), 0, dataset.dtype, n_rows, n_columns)
