"""The contraction trace and the contractions as CSV. Every row names its source."""

from typing import IO

from dsp.export.exportable import Exportable
from dsp.export.tables import as_text, number_cell, write_table
from dsp.result import RATE_HZ


def write_uterine_trace(source: Exportable, file: IO[bytes]) -> None:
    """The header alone if there is no trace."""
    uterine = source.uterine
    unit, origin = as_text(uterine.unit), str(uterine.source)
    rows = (
        (number_cell(k / RATE_HZ, 2), number_cell(value, 4), unit, origin)
        for k, value in enumerate(uterine.trace.tolist())
    )
    write_table(file, ("time_s", "value", "unit", "source"), rows)


def write_contractions(source: Exportable, file: IO[bytes]) -> None:
    """Without a trace, one row gives the reason, so that the file cannot be read as "no contractions"."""
    uterine = source.uterine
    rows = [
        (
            *(number_cell(time_s, 1) for time_s in (each.start_s, each.peak_s, each.end_s)),
            number_cell(each.amplitude, 3),
            as_text(uterine.unit),
            str(uterine.source),
            uterine.label,
        )
        for each in uterine.contractions
    ]
    if uterine.source is None:
        rows = [(*[""] * 6, as_text(f"{uterine.label}. {uterine.reason or ''}"))]
    write_table(file, ("start_s", "peak_s", "end_s", "amplitude", "unit", "source", "note"), rows)
