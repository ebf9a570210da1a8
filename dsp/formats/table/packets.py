"""Tables whose rows are radio packets, each with several successive samples of a lead."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Floats
from dsp.formats.contents import FileChannel, Frames
from dsp.formats.placement import is_other_sensor
from dsp.formats.units import may_be_voltage

MIN_ROWS = 50
# A step from one sample to the next, as a share of the step down a column, which spans a whole packet.
# Between different leads it is 1 or more; names such as "sample_3" lower the proof that is asked for.
MAX_STEP_SHARE, MAX_STEP_SHARE_IF_NAMED = 0.8, 1.1

_SAMPLE_NUMBER = re.compile(r"[ _.-]?(?<![a-z])(samples?|smp|s(?=[0-9]))[ _\[]?[0-9]+\]?", re.IGNORECASE)


@dataclass(frozen=True)
class _Packets:
    """Lead k's samples lie in the columns `groups[k]`, in order of time."""

    columns: Frames
    groups: Sequence[Sequence[int]]

    def read(self, channels: Sequence[int], start: int, stop: int) -> list[Floats]:
        values = iter(self.columns.read([column for k in channels for column in self.groups[k]], start, stop))
        return [np.column_stack([next(values) for _ in self.groups[k]]).ravel() for k in channels]


def unpack_rows(
    channels: Sequence[FileChannel], columns: Frames, head: Sequence[Floats], notes: list[str]
) -> tuple[list[FileChannel], Frames] | None:
    """The channels and their frames if rows are packets. `head` holds the first values of each column."""
    leads = [
        k
        for k, channel in enumerate(channels)
        if not (channel.not_a_lead or is_other_sensor(channel.name)) and may_be_voltage(channel.unit)
    ]
    if not (found := _packet_groups([channels[k].name for k in leads], [head[k] for k in leads])):
        return None
    groups = [[leads[n] for n in group] for group in found]
    notes.append(f"Each row was read as {len(groups[0])} successive samples of {len(groups)} lead(s).")
    unpacked = [
        replace(channels[group[0]], name=_lead_name(channels[group[0]].name), per_frame=len(group))
        for group in groups
    ]
    others = [k for k in range(len(channels)) if k not in leads]
    return unpacked + [channels[k] for k in others], _Packets(columns, groups + [[k] for k in others])


def _packet_groups(names: Sequence[str], head: Sequence[Floats]) -> list[list[int]] | None:
    """The columns of each lead, if the values run on along each row and into the next."""
    values = np.array(head)
    if len(head) < 2 or (values := values[:, np.isfinite(values).all(axis=0)][:, :2000]).shape[1] < MIN_ROWS:
        return None
    is_named = all(re.search("sample|smp|_s[0-9]", name, re.IGNORECASE) for name in names)
    shares = [(max(_step_share(values[group]) for group in groups), groups) for groups in _layouts(len(head))]
    share, groups = min(shares, key=lambda found: found[0])
    return groups if share < (MAX_STEP_SHARE_IF_NAMED if is_named else MAX_STEP_SHARE) else None


def _lead_name(first_name: str) -> str:
    """A lead's name from that of its first column: "ch1" from "ch1_sample0", "ecg" from "ecg_0"."""
    name, n_found = _SAMPLE_NUMBER.subn("", first_name)
    return (name if n_found else re.sub(r"[ _.\[-]?[0-9]+\]?$", "", name)).strip(" _.-")


def _layouts(n_columns: int) -> Iterator[list[list[int]]]:
    """A packet holds each lead's samples together, or the leads in turn, or its newest sample first."""
    yield [list(reversed(range(n_columns)))]
    for n_leads in range(1, n_columns // 2 + 1):
        if n_columns % n_leads == 0:
            yield np.arange(n_columns).reshape(n_leads, -1).tolist()
            yield np.arange(n_columns).reshape(-1, n_leads).T.tolist()


def _step_share(packets: Floats) -> float:
    """`packets` is samples in a packet x rows."""
    steps = np.vstack([np.diff(packets, axis=0)[:, 1:], packets[0, 1:] - packets[-1, :-1]])
    down = np.abs(np.diff(packets, axis=1)).mean()
    return float(np.abs(steps).mean(axis=1).max() / down) if 0 < down < np.inf else np.inf
