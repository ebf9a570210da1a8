"""WFDB annotation files: 16-bit words of a 6-bit code and a 10-bit step in time."""

import re

import numpy as np

from dsp.arrays import Ints

SKIP, NUM, AUX = 59, 60, 63
LAST_LABEL = 49
BEAT_CODES = frozenset([*range(1, 14), 25, 30, 34, 35, 38, 41])  # the rest mark rhythms, noise and waves
_RESOLUTION = re.compile(rb"## time resolution: *([0-9]{1,9}(?:\.[0-9]{1,12})?)")


def parse_annotations(raw: bytes) -> tuple[Ints, float | None] | None:
    """The beats' sample numbers and the rate that the file states; None if `raw` is no annotation file."""
    if len(raw) % 2:
        return None
    words = np.frombuffer(raw, "<u2").tolist()
    beats: list[int] = []
    time = position = 0
    while position < len(words) and words[position]:
        code, step = divmod(words[position], 1024)
        position += 1
        if code == SKIP:
            high, low = [*words[position : position + 2], 0, 0][:2]
            time += ((high << 16 | low) ^ 2**31) - 2**31
            position += 2
        elif code == AUX:
            position += (step + 1) // 2
        elif code <= LAST_LABEL:
            time += step
            if code in BEAT_CODES:
                beats.append(time)
        elif code < NUM:
            return None
    if position >= len(words) or any(words[position:]):  # a zero word ends the file, and nothing else
        return None
    stated = _RESOLUTION.search(raw[:256])
    return np.array(beats, np.int64), (float(stated[1]) or None) if stated else None
