"""What every reader returns: a file's channels as it stores them, before hints are applied."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Protocol

from dsp.arrays import Floats


@dataclass(frozen=True)
class FileChannel:
    """A column of values. Times and counters that a reader has recognised are not channels."""

    name: str = ""
    unit: str = ""
    per_frame: int = 1
    highpass_hz: float | None = None
    not_a_lead: str | None = None  # the reason, where a reader sees one that name and unit do not show


class Frames(Protocol):
    """Stored values. A frame is the shortest stretch that holds whole samples of every channel."""

    def read(self, channels: Sequence[int], start: int, stop: int) -> Sequence[Floats]:
        """Frames `start` to `stop` of each of `channels`, in its own unit, NaN where missing."""


@dataclass(frozen=True)
class Run:
    """Frames recorded without a break, from `first` to the next run's, that begin `onset` frames in."""

    first: int
    onset: float


@dataclass(frozen=True)
class Contents:
    """`frame_hz` is None where the file gives no usable rate, and `no_rate` then says why.

    `started_at` is naive where the file's clock has no time zone.
    """

    name: str
    format: str
    channels: tuple[FileChannel, ...]
    frames: Frames
    n_frames: int
    frame_hz: float | None
    no_rate: str = "does not state its sampling rate"
    runs: tuple[Run, ...] = (Run(0, 0.0),)
    started_at: datetime | None = None
    assumptions: tuple[str, ...] = ()

    def without_gaps(self) -> "Contents":
        """The stored frames end to end, so that a look at the values cannot fall into a pause."""
        return replace(self, runs=(Run(0, 0.0),))
