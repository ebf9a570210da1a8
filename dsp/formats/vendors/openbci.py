"""What an OpenBCI board writes to its SD card.

A row holds a sample number and each channel's 24-bit count in hexadecimal, and sometimes the accelerometer.
A line that starts with `%` names the number on the next, such as the milliseconds at which it started.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Floats
from dsp.formats.blobs import Blob, Spool
from dsp.formats.contents import Contents
from dsp.formats.hints import Hints
from dsp.formats.integers import int24
from dsp.formats.table.columns import Heading, Matrix, Table
from dsp.formats.table.interpret import table_contents
from dsp.formats.text.layout import SAMPLE_LINES, head_lines
from dsp.formats.text.reader import text_blocks
from dsp.formats.vendors.blocks import RecordedBlock, check_blocks, join_blocks

CYTON_UV_PER_COUNT = 4.5e6 / 24 / (2**23 - 1)  # a 4.5 V reference, at the default gain of 24
GANGLION_UV_PER_COUNT = 1.2e6 / (1.5 * 51) / (2**23 - 1)
GANGLION_CHANNELS = 4

_ROW = re.compile(r"[0-9A-F]{2}((?:,[0-9A-F]{6}){4,16})(?:,.*)?")
_AS_WRITTEN = str.maketrans(";\t", ",,", ' "')
_STAMP = re.compile(r"^%(START AT|SamplingFreq|Total time)[^\n]*\n([0-9A-F]{1,8})$", re.MULTILINE)


@dataclass
class _CardBlock:
    first_byte: int
    onset_s: float | None = None
    n_rows: int = 0


def _plain(text: str) -> str:
    """As the board wrote it, before an editor or a spreadsheet saved it again."""
    return text.translate(_AS_WRITTEN).upper()


def _n_channels(lines: Sequence[str]) -> int:
    """0 unless most lines are rows, and have digits that a decimal number cannot."""
    sample = [line for line in map(_plain, lines[:SAMPLE_LINES]) if "," in line]
    rows = [match for line in sample if (match := _ROW.fullmatch(line))]
    if 2 * len(rows) <= len(sample) or not any(re.search("[A-DF]", row[1]) for row in rows):
        return 0
    return int(np.median([row[1].count(",") for row in rows]))


def is_card_file(lines: Sequence[str]) -> bool:
    return _n_channels(lines) > 0


def read_card_file(blob: Blob, hints: Hints) -> Contents:
    encoding, lines = head_lines(blob)
    n_channels = _n_channels(lines)
    scale = GANGLION_UV_PER_COUNT if n_channels == GANGLION_CHANNELS else CYTON_UV_PER_COUNT
    notes = [f"The counts were scaled by {scale:.4g} uV, the board's default (hint: uv_per_count)."]
    if hints.uv_per_count:
        scale, notes = 1.0, []
    spool, fs, is_finished, carried = Spool(), None, False, ""
    blocks = [_CardBlock(0)]
    for text in text_blocks(blob, encoding):
        text = carried + text
        carried = text[text.rfind("\n", 0, -1) + 1 :]  # a stamp's number may come with the next text
        carried = carried if carried.startswith("%") else ""
        parts = _STAMP.split(text)
        for k in range(0, len(parts), 3):
            rows = _decode(parts[k], n_channels, scale)
            spool.append(rows.tobytes())
            blocks[-1].n_rows += len(rows)
            match parts[k + 1 : k + 3]:
                case ["START AT", number]:
                    blocks.append(_CardBlock(spool.size, int(number, 16) / 1000))
                    check_blocks(blob.name, len(blocks))
                case ["SamplingFreq", number]:
                    fs = int(number, 16) or None
                case ["Total time", _]:
                    is_finished = True
                    break
        if is_finished:  # beyond the footer lies whatever the card held before
            break
    headings = (Heading("sample index"), *(Heading(f"channel {k + 1}", "uV") for k in range(n_channels)))
    placed = []
    for block in (block for block in blocks if block.n_rows > 1):
        matrix = Matrix(spool.blob(blob.name), block.first_byte, np.dtype(float), block.n_rows, len(headings))
        table = Table(
            blob.name, "OpenBCI SD card", headings, matrix, block.n_rows, fs, assumptions=tuple(notes)
        )
        placed.append(RecordedBlock(table_contents(table, hints.fs), block.onset_s))
    return join_blocks(blob.name, placed, hints.fs)


def _decode(text: str, n_channels: int, uv_per_count: float) -> Floats:
    """Rows of a sample number and the channels. A damaged row is dropped, and its number shows the gap."""
    row = rf"^[0-9A-F]{{2}}(?:,[0-9A-F]{{6}}){{{n_channels}}}(?![0-9A-F])"
    digits = "".join(re.findall(row, _plain(text), re.MULTILINE)).replace(",", "")
    raw = np.frombuffer(bytes.fromhex(digits), np.uint8).reshape(-1, 1 + 3 * n_channels)
    counts = int24(raw[:, 1:].reshape(-1, 3)[:, ::-1]).reshape(-1, n_channels)
    return np.column_stack([raw[:, 0], counts * uv_per_count])
