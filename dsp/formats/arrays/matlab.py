"""MAT-files of level 4 and 5 (MATLAB up to -v7), from MathWorks' "MAT-File Format".

Scipy's reader loads a variable whole and trusts the sizes in the file. This one only notes where the
numbers lie.
"""

import math
import re
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from dsp.errors import LimitError, ReadError
from dsp.formats import limits
from dsp.formats.arrays.variables import MAX_TEXT_BYTES, MAX_VARIABLES, Variables
from dsp.formats.blobs import CHUNK_BYTES, Blob, Spool
from dsp.formats.wording import decode, tidy

HEADER_BYTES = 128
MAX_NESTING = 4
MATRIX, COMPRESSED, UTF8 = 14, 15, 16
CELL, STRUCT, CHAR = 1, 2, 4
NUMBER_CLASSES = range(6, 16)
COMPLEX_FLAG = 0x800
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CHAR_TYPES = _TYPES | {17: "u2", 18: "u4"}
_LEVEL_4_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")


def _level_4_header(head: bytes) -> tuple[str, int, int, int, int, int] | None:
    """Byte order, type code, rows, columns, whether complex, length of the name."""
    for order, codes in (("<", range(52)), (">", range(1000, 1052))):
        if len(head) > 20:
            code, rows, columns, is_complex, length = struct.unpack(order + "5I", head[:20])
            named = 1 < length <= 64 and re.fullmatch(rb"[A-Za-z]\w*\0", head[20 : 20 + length])
            if code in codes and code % 10 < 2 and is_complex < 2 and named:
                return order, code % 1000, rows, columns, is_complex, length
    return None


def is_level_4(head: bytes) -> bool:
    return _level_4_header(head) is not None


def matlab_variables(blob: Blob) -> Variables:
    if is_level_4(blob.read(0, HEADER_BYTES)):
        return _level_4(blob)
    return _Level5(blob).read()


def _level_4(blob: Blob) -> Variables:
    variables = Variables()
    position = 0
    for _ in range(MAX_VARIABLES):
        if not (header := _level_4_header(blob.read(position, HEADER_BYTES))):
            break
        order, code, rows, columns, is_complex, length = header
        name, dtype = (
            blob.read(position + 20, length - 1).decode(),
            np.dtype(order + _LEVEL_4_TYPES[code // 10]),
        )
        position += 20 + length
        size = rows * columns * dtype.itemsize * (1 + is_complex)
        if is_complex:
            variables.unusable[name] = "complex"
        elif code % 10 == 0:
            variables.add_stored(name, blob, position, dtype, (columns, rows))
        elif 0 < size <= min(MAX_TEXT_BYTES, blob.size - position):
            variables.texts[name] = text_rows(np.frombuffer(blob.read(position, size), dtype).tolist(), rows)
        position += size
    return variables


def text_rows(codes: list[float], n_rows: int) -> list[str]:
    """The rows of a character matrix, which is stored column after column."""
    text = "".join(chr(int(code)) if 0 < code < 0xD800 else " " for code in codes)
    return [text[row::n_rows] for row in range(min(n_rows, len(text)))]


@dataclass(frozen=True)
class _Element:
    type: int
    data: Blob

    def small(self) -> bytes:
        return self.data.read(0, MAX_TEXT_BYTES)


class _Level5:
    def __init__(self, blob: Blob) -> None:
        self._blob = blob
        self._order = "<" if blob.read(126, 2) == b"IM" else ">"
        self._variables = Variables()
        self._spool = Spool()
        self._count = 0

    def read(self) -> Variables:
        for element in self._elements(self._blob, HEADER_BYTES):
            inner = self._elements(self._inflated(element.data)) if element.type == COMPRESSED else [element]
            for matrix in inner:
                self._add(matrix, None, 0)
        return self._variables

    def _damaged(self) -> ReadError:
        return ReadError(f"{self._blob.name} is a truncated or damaged MATLAB file")

    def _elements(self, blob: Blob, position: int = 0) -> Iterator[_Element]:
        while position + 8 <= blob.size:
            self._count += 1
            if self._count > 10 * MAX_VARIABLES:
                raise LimitError(f"{blob.name} has too many variables; the limit is about {MAX_VARIABLES}")
            code, size = struct.unpack(self._order + "2I", blob.read(position, 8))
            if code >> 16:  # up to four bytes share the tag's eight
                code, size, start, end = code & 0xFFFF, min(code >> 16, 4), position + 4, position + 8
            else:
                start = position + 8
                end = start + size + (0 if code == COMPRESSED else -size % 8)
            if start + size > blob.size:
                raise self._damaged()
            yield _Element(code, Blob(blob.name, blob.home, size, blob.start + start))
            position = end

    def _inflated(self, packed: Blob) -> Blob:
        start = self._spool.size
        inflater = zlib.decompressobj()
        with packed.open() as file:
            while not inflater.eof:
                data = inflater.unconsumed_tail or file.read(CHUNK_BYTES)
                try:
                    chunk = inflater.decompress(data, CHUNK_BYTES)
                except zlib.error:
                    raise self._damaged() from None
                if not (data or chunk or inflater.eof):
                    raise self._damaged()
                limits.check_unpacked(packed.name, self._blob.size, self._spool.size + len(chunk))
                self._spool.append(chunk)
        return self._spool.blob(packed.name, start)

    def _integers(self, element: _Element) -> list[int]:
        raw = element.small()[:256]
        return list(struct.unpack(f"{self._order}{len(raw) // 4}I", raw[: len(raw) // 4 * 4]))

    def _add(self, matrix: _Element, name: str | None, depth: int) -> None:
        if matrix.type != MATRIX or not matrix.data.size or depth > MAX_NESTING:
            return
        parts = self._elements(matrix.data)
        if len(described := list(islice(parts, 3))) < 3 or not (flags := self._integers(described[0])):
            raise self._damaged()
        kind, shape = flags[0] & 0xFF, self._integers(described[1])
        if not (name := name or tidy(decode(described[2].small()))):
            return  # the unnamed variable holds MATLAB's own record of objects
        if kind == STRUCT and math.prod(shape) == 1:
            self._add_fields(name, parts, depth)
        elif kind == CELL and math.prod(shape) <= limits.MAX_CHANNELS:
            for number, cell in enumerate(parts, start=1):
                self._add(cell, f"{name}{{{number}}}", depth + 1)
                if text := self._variables.texts.pop(f"{name}{{{number}}}", None):
                    self._variables.texts.setdefault(name, []).append(text[0])
        elif kind not in (CHAR, *NUMBER_CLASSES):
            what = "a MATLAB object such as a table or string; save a plain matrix"
            self._variables.unusable[name if kind <= 15 else "a variable"] = what
        elif flags[0] & COMPLEX_FLAG:
            self._variables.unusable[name] = "complex"
        elif (values := next(parts, None)) and shape:
            self._add_values(name, values, shape, is_text=kind == CHAR)

    def _add_fields(self, name: str, parts: Iterator[_Element], depth: int) -> None:
        if len(described := list(islice(parts, 2))) < 2 or not (
            width := sum(self._integers(described[0])[:1])
        ):
            raise self._damaged()
        names = described[1].small()
        for start, field in zip(range(0, len(names), width), parts, strict=False):
            self._add(field, f"{name}.{tidy(decode(names[start : start + width]))}", depth + 1)

    def _add_values(self, name: str, values: _Element, shape: list[int], is_text: bool) -> None:
        if is_text and values.type == UTF8:
            self._variables.texts[name] = text_rows(list(map(ord, decode(values.small()))), shape[0])
            return
        if values.type not in _CHAR_TYPES:
            raise self._damaged()
        dtype = np.dtype(self._order + _CHAR_TYPES[values.type])
        if is_text:
            raw = values.small()
            codes = np.frombuffer(raw, dtype, len(raw) // dtype.itemsize)
            self._variables.texts[name] = text_rows(codes.tolist(), shape[0])
        else:
            self._variables.add_stored(name, values.data, 0, dtype, shape[::-1])
