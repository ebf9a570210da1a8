"""The raw `.bin` files of the NInFEA data set (Sulas et al. 2021).

Three little-endian numbers give the rate, the channels and the samples; frames of doubles follow.
"""

import struct

import numpy as np

from dsp.errors import ReadError
from dsp.formats import limits
from dsp.formats.blobs import Blob
from dsp.formats.contents import Contents, FileChannel
from dsp.formats.hints import Hints
from dsp.formats.table.columns import Matrix
from dsp.formats.truncation import whole_frames

HEADER = struct.Struct("<dQQ")
# The data set's montage, under the names that its WFDB headers use.
NAMES = (
    *(f"uni_abd{k}" for k in range(1, 25)),
    *(f"bi_tho{k}" for k in range(1, 4)),
    *(f"dc{k}" for k in range(1, 5)),
    *("matrsp", "saw", "sync"),
)


def is_ninfea(head: bytes) -> bool:
    if len(head) < HEADER.size:
        return False
    fs, n_channels, n_samples = HEADER.unpack_from(head)
    return 1 <= fs <= limits.MAX_FS_HZ and 1 <= n_channels <= limits.MAX_CHANNELS < n_samples < 2**32


def read_ninfea(blob: Blob, hints: Hints) -> Contents:
    fs, n_channels, promised = HEADER.unpack(blob.read(0, HEADER.size))
    held = (blob.size - HEADER.size) // (8 * n_channels)
    if held > promised:
        raise ReadError(f"{blob.name} starts like a NInFEA file, but is longer than its header says")
    notes: list[str] = []
    fault = f"{blob.name} is truncated: its header promises {promised} samples and it holds {held}"
    n_frames = whole_frames(fault, promised, held, fs, hints.truncated, notes)
    names = NAMES if n_channels == len(NAMES) else ("",) * n_channels
    matrix = Matrix(blob, HEADER.size, np.dtype("<f8"), n_frames, n_channels)
    channels = tuple(map(FileChannel, names))
    return Contents(blob.name, "NInFEA", channels, matrix, n_frames, fs, assumptions=tuple(notes))
