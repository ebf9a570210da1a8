"""Which of an amplifier's channels are sent, in what unit, and at what rate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cli.amplifiers.source import Amplifier
from cli.errors import CommandError
from dsp.arrays import Floats
from dsp.formats import Hints
from dsp.formats.placement import hinted_roles, is_other_sensor
from dsp.formats.units import UV_PER_UNIT, may_be_voltage, voltage_unit
from dsp.live.encoding import STREAM_HZ
from dsp.recording import LeadRole, roles_from_names


@dataclass(frozen=True)
class SentLeads:
    """A source that is faster than a stream may be is averaged over `decimation` samples."""

    rows: Sequence[int]
    names: Sequence[str]
    roles: Sequence[LeadRole]
    uv_per_unit: Floats
    source_fs: float
    decimation: int

    @property
    def fs(self) -> float:
        return self.source_fs / self.decimation

    def microvolts(self, chunk: Floats) -> Floats:
        """From a chunk of all the amplifier's channels."""
        whole = chunk.shape[1] // self.decimation
        groups = chunk[list(self.rows), : whole * self.decimation].reshape(
            len(self.rows), whole, self.decimation
        )
        return groups.mean(axis=2) * self.uv_per_unit[:, None]


def choose_sent_leads(amplifier: Amplifier, hints: Hints, n_leads: int | None) -> SentLeads:
    fs = hints.fs or amplifier.fs
    if fs < STREAM_HZ[0]:
        raise CommandError(
            f"the amplifier samples at {fs:g} Hz, and a stream needs {STREAM_HZ[0]} Hz or more"
        )
    roles = _roles(amplifier, hints)
    abdominal = [row for row, role in roles.items() if role is LeadRole.ABDOMINAL]
    if len(abdominal) < (n_leads or 1):
        raise CommandError(
            f"{n_leads or 1} abdominal lead(s) are needed, and {len(abdominal)} found among "
            f"{', '.join(amplifier.names)}; say which they are with --abdominal"
        )
    rows = sorted(abdominal[:n_leads] + [row for row, role in roles.items() if role is LeadRole.CHEST])
    return SentLeads(
        rows,
        [amplifier.names[row] for row in rows],
        [roles[row] for row in rows],
        np.array([_uv_per_unit(amplifier, row, hints) for row in rows]),
        fs,
        math.ceil(fs / STREAM_HZ[1]),
    )


def _roles(amplifier: Amplifier, hints: Hints) -> dict[int, LeadRole]:
    names = list(amplifier.names)
    hinted = hinted_roles(names, hints)
    if hints.abdominal:
        return hinted
    return {
        row: role
        for row, role in enumerate(roles_from_names(names))
        if may_be_voltage(amplifier.units[row]) and not is_other_sensor(names[row])
    } | hinted


def _uv_per_unit(amplifier: Amplifier, row: int, hints: Hints) -> float:
    unit = hints.units or voltage_unit(amplifier.units[row])
    if scale := hints.uv_per_count or UV_PER_UNIT.get(unit or ""):
        return scale
    raise CommandError(f"{amplifier.names[row]} states no unit of voltage; give --units or --uv-per-count")
