"""Stretches of one session, recorded with pauses between them, as one recording."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from dsp.arrays import Floats
from dsp.errors import LimitError, ReadError
from dsp.formats import limits
from dsp.formats.contents import Contents, FileChannel, Frames, Run
from dsp.formats.units import UV_PER_UNIT, voltage_unit
from dsp.formats.wording import listing

MAX_BLOCKS = 4096
UNKNOWN_PAUSE_S = 3.0  # longer than any heartbeat, so that no interval is measured across it
CLOCK_ERROR_S = 1.0  # a block that starts up to this much before the last one ends follows it directly

_Key = tuple[str, int]  # a channel's name, and how many before it have that name


@dataclass(frozen=True)
class RecordedBlock:
    """`onset_s` counts from any origin that all the blocks share, and is None if the file does not say."""

    contents: Contents
    onset_s: float | None


@dataclass(frozen=True)
class _Joined:
    """`columns[b]` maps a channel to its number in block b, and the factor to its common unit."""

    blocks: Sequence[Frames]
    columns: Sequence[dict[int, tuple[int, float]]]
    firsts: Sequence[int]
    per_frame: Sequence[int]

    def read(self, channels: Sequence[int], start: int, stop: int) -> list[Floats]:
        rows = {k: np.full((stop - start, self.per_frame[k]), np.nan) for k in channels}
        for b in range(bisect_right(self.firsts, start) - 1, bisect_right(self.firsts, stop - 1)):
            first, columns = self.firsts[b], self.columns[b]
            low, high = max(start, first), min(stop, self.firsts[b + 1])
            present = [k for k in rows if k in columns]
            stored = self.blocks[b].read([columns[k][0] for k in present], low - first, high - first)
            for k, values in zip(present, stored, strict=True):
                rows[k][low - start : high - start] = values.reshape(high - low, -1) * columns[k][1]
        return [rows[k].ravel() for k in channels]


def check_blocks(name: str, n_blocks: int) -> None:
    if n_blocks > MAX_BLOCKS:
        raise LimitError(f"{name} has more blocks than the limit of {MAX_BLOCKS}")


def join_blocks(name: str, blocks: Sequence[RecordedBlock], hinted_fs: float | None) -> Contents:
    """Channels are matched by name. What a block lacks, and each pause, is missing samples."""
    if not blocks:
        raise ReadError(f"{name} holds no samples")
    notes = list(dict.fromkeys(note for block in blocks for note in block.contents.assumptions))[:20]
    blocks = _at_main_rate(blocks, notes)
    parts = [block.contents for block in blocks]
    channels = _common_channels(parts)
    limits.check_channels(name, len(channels))
    columns = [_columns(part, channels, notes) for part in parts]
    per_frame = [channel.per_frame for channel in channels.values()]
    firsts = list(accumulate((part.n_frames for part in parts), initial=0))
    frame_hz = hinted_fs / max(per_frame) if hinted_fs else parts[0].frame_hz or 1.0
    runs = _runs(blocks, firsts, frame_hz, notes)
    return replace(
        parts[0],
        channels=tuple(channels.values()),
        frames=_Joined([part.frames for part in parts], columns, firsts, per_frame),
        n_frames=firsts[-1],
        runs=runs,
        assumptions=tuple(dict.fromkeys(notes)),
    )


def _at_main_rate(blocks: Sequence[RecordedBlock], notes: list[str]) -> list[RecordedBlock]:
    seconds: dict[float | None, float] = {}
    for part in (block.contents for block in blocks):
        seconds[part.frame_hz] = seconds.get(part.frame_hz, 0) + part.n_frames / (part.frame_hz or math.inf)
    main = max(seconds, key=seconds.__getitem__)
    if others := [str(b + 1) for b, block in enumerate(blocks) if block.contents.frame_hz != main]:
        notes.append(f"Left out, since its rate differs from the rest: block {listing(others)}.")
    return [block for block in blocks if block.contents.frame_hz == main]


def _keyed(part: Contents) -> dict[_Key, FileChannel]:
    seen: Counter[str] = Counter()
    keyed = {}
    for channel in part.channels:
        keyed[channel.name, seen[channel.name]] = channel
        seen[channel.name] += 1
    return keyed


def _common_channels(parts: Sequence[Contents]) -> dict[_Key, FileChannel]:
    """In the file's order, each as the longest block in which it holds a signal describes it."""
    channels = {key: channel for part in parts for key, channel in _keyed(part).items()}
    for part in sorted(parts, key=lambda part: part.n_frames):
        channels |= {key: channel for key, channel in _keyed(part).items() if not channel.not_a_lead}
    return channels


def _columns(
    part: Contents, channels: dict[_Key, FileChannel], notes: list[str]
) -> dict[int, tuple[int, float]]:
    numbers = {key: k for k, key in enumerate(channels)}
    columns = {}
    for own, (key, channel) in enumerate(_keyed(part).items()):
        common = channels[key]
        unit, common_unit = voltage_unit(channel.unit), voltage_unit(common.unit)
        if channel.per_frame == common.per_frame and unit and common_unit:
            columns[numbers[key]] = own, UV_PER_UNIT[unit] / UV_PER_UNIT[common_unit]
        elif channel.per_frame == common.per_frame and channel.unit == common.unit:
            columns[numbers[key]] = own, 1.0
        elif not channel.not_a_lead:
            notes.append(f"{channel.name} counts as missing in blocks where it has another rate or quantity.")
    return columns


def _runs(
    blocks: Sequence[RecordedBlock], firsts: Sequence[int], frame_hz: float, notes: list[str]
) -> tuple[Run, ...]:
    runs: list[Run] = []
    end = 0.0
    origin_s = blocks[0].onset_s
    for block, first in zip(blocks, firsts, strict=False):
        onset = -math.inf
        if block.onset_s is not None and origin_s is not None:
            onset = (block.onset_s - origin_s) * frame_hz
        if runs and not end - CLOCK_ERROR_S * frame_hz <= onset < math.inf:
            onset = end + UNKNOWN_PAUSE_S * frame_hz
            origin_s = None if block.onset_s is None else block.onset_s - onset / frame_hz
            notes.append(
                f"The file does not show how long a pause between blocks lasted; {UNKNOWN_PAUSE_S:g} s of "
                "missing samples stand for it, so later times of day are not to be trusted."
            )
        onset = end if onset < end + 0.5 else onset
        own = [Run(first + run.first, onset + run.onset) for run in block.contents.runs]
        runs += own[1:] if runs and onset == end else own
        limits.check_gaps(len(runs) - 1)
        end = own[-1].onset + first + block.contents.n_frames - own[-1].first
    return tuple(runs)
