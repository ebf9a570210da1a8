"""A recording: leads in microvolts, held in memory or read from storage on demand."""

import math
import re
from collections.abc import Sequence
from datetime import datetime
from enum import StrEnum
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Floats
from dsp.errors import UnsuitableRecording


class LeadRole(StrEnum):
    """Where a lead was placed. Only abdominal leads are searched for the fetus."""

    ABDOMINAL = "abdominal"
    CHEST = "chest"
    SCALP = "scalp"
    OTHER = "other"


# In order of precedence. Underscores and digits end a word here, which they do not for \b.
_ROLE_NAMES = {
    LeadRole.SCALP: r"(?<!in)dire[ck]t|s[ck]alp|(?<![a-z])(fse|dfecg)(?![a-z])",
    LeadRole.OTHER: r"resp|matrsp|(?<![a-z])(e[mho]g|ppg|pleth|sync|saw|dc(?=\d)|uterine)(?![a-z])",
    LeadRole.ABDOMINAL: r"abd|aecg|bauch|belly",
    LeadRole.CHEST: r"thora|chest|brust|(?<![a-z])thor?(?![a-z])|^m(at(ernal)?|other)?[ _-]?e[ck]g",
}
_STANDARD_LEAD = re.compile(r"e[ck]g[ _-]?\d*|(e[ck]g[ _-]?|ml)?(i{1,3}|av[rlf]|v[1-6])", re.IGNORECASE)


def named_role(name: str) -> LeadRole | None:
    """The placement that a lead's name states, if it states one."""
    return next((role for role, words in _ROLE_NAMES.items() if re.search(words, name, re.IGNORECASE)), None)


def roles_from_names(names: Sequence[str]) -> tuple[LeadRole, ...]:
    """Recognise leads by name. One whose name says nothing is abdominal.

    Beside leads that are named as abdominal, a plain "ECG" or "V1" is a chest lead, and a "FECG" is a
    reference that must not be searched.
    """
    stated = [named_role(name.strip()) for name in names]

    def unstated(name: str) -> LeadRole:
        if LeadRole.ABDOMINAL in stated and _STANDARD_LEAD.fullmatch(name):
            return LeadRole.CHEST
        if LeadRole.ABDOMINAL in stated and re.match(r"f(o?etal)?[ _-]?e[ck]g", name, re.IGNORECASE):
            return LeadRole.OTHER
        return LeadRole.ABDOMINAL

    return tuple(role or unstated(name.strip()) for name, role in zip(names, stated, strict=True))


@runtime_checkable
class SampleSource(Protocol):
    """Samples that stay in storage until a range of them is asked for."""

    @property
    def shape(self) -> tuple[int, int]:
        """(channels, samples)."""

    def read(self, start: int, stop: int) -> Floats:
        """Channels x (stop - start), microvolts, NaN where missing; the range is within `shape`."""


class _InMemory:
    def __init__(self, samples: ArrayLike) -> None:
        try:
            array = np.atleast_2d(np.asarray(samples))
            self.samples: Floats = array if array.dtype.kind == "f" else array.astype(np.float64)
        except (TypeError, ValueError) as error:
            raise UnsuitableRecording(f"samples must be an array of numbers: {error}") from error
        if array.ndim != 2:
            raise UnsuitableRecording(f"samples must be channels x samples, got shape {array.shape}")

    @property
    def shape(self) -> tuple[int, int]:
        return self.samples.shape[0], self.samples.shape[1]

    def read(self, start: int, stop: int) -> Floats:
        return self.samples[:, start:stop]


class Recording:
    """Channels x samples in microvolts, NaN where missing, at `fs` hertz.

    `assumptions` lists, in plain words, what a reader could not take from the file.
    `highpass_hz` is the recorder's own high-pass corner, where the file states one.
    """

    def __init__(
        self,
        samples: ArrayLike | SampleSource,
        fs: float,
        *,
        names: Sequence[str] | None = None,
        roles: Sequence[LeadRole | str] | None = None,
        started_at: datetime | None = None,
        highpass_hz: float | None = None,
        assumptions: Sequence[str] = (),
    ) -> None:
        if not (math.isfinite(fs) and fs > 0):
            raise UnsuitableRecording(f"fs must be a positive rate in hertz, got {fs}")
        self.source: SampleSource = samples if isinstance(samples, SampleSource) else _InMemory(samples)
        self.fs = float(fs)
        self.n_channels, self.n_samples = self.source.shape
        self.names = tuple(names or (f"lead {k + 1}" for k in range(self.n_channels)))
        self.roles = tuple(map(LeadRole, roles)) if roles else roles_from_names(self.names)
        for label, values in (("names", self.names), ("roles", self.roles)):
            if len(values) != self.n_channels:
                raise UnsuitableRecording(f"{label} has {len(values)} entries for {self.n_channels} channels")
        self.started_at = started_at
        self.highpass_hz = highpass_hz
        self.assumptions = tuple(assumptions)

    def __repr__(self) -> str:
        return f"Recording({self.n_channels} channels, {self.duration_s:g} s at {self.fs:g} Hz)"

    @property
    def duration_s(self) -> float:
        return self.n_samples / self.fs

    @property
    def samples(self) -> Floats:
        """Every sample at once. On long recordings prefer `read`."""
        return self.read(0, self.n_samples)

    def read(self, start: int, stop: int) -> Floats:
        """Samples `start` to `stop` of every channel; the range is clipped to the recording."""
        start = min(max(start, 0), self.n_samples)
        return self.source.read(start, min(max(stop, start), self.n_samples))

    def channels(self, role: LeadRole) -> list[int]:
        """Indices of the channels placed as `role`."""
        return [k for k, found in enumerate(self.roles) if found is role]
