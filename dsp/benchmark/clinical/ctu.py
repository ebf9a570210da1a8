"""The CTU-UHB labours (Chudacek et al. 2014), and the marks of Romagnoli et al. 2020 on some of them."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import wfdb

from dsp.arrays import Floats
from dsp.errors import ReadError
from dsp.patterns.series import as_rate
from dsp.result import RATE_HZ

_MARK_COLUMNS = {"accelerations": 2, "decelerations": 3, "contractions": 4}


@dataclass(frozen=True)
class CtuLabour:
    """Both traces are at 4 Hz. `ph` is the umbilical artery's.

    `recorded` counts the samples up to the last with a rate, which leaves out the padding after it.
    `first_stage` counts those before the second stage, or is `recorded` where there was none.
    """

    header: Path
    fhr_bpm: Floats
    toco: Floats
    ph: float
    recorded: int
    first_stage: int

    @property
    def number(self) -> int:
        return int(self.header.stem)


def read_labours(folders: Sequence[Path]) -> list[CtuLabour]:
    """Every numbered record in the folders, in the order of their numbers."""
    headers: dict[int, Path] = {}
    for folder in folders:
        found = {int(path.stem): path for path in folder.glob("*.hea") if path.stem.isdecimal()}
        if not found:
            raise ReadError(f"{folder} holds no CTU-UHB traces: NUMBER.hea with NUMBER.dat")
        headers |= found
    return [_read_labour(headers[number]) for number in sorted(headers)]


def _read_labour(header: Path) -> CtuLabour:
    record = wfdb.rdrecord(str(header.with_suffix("")))
    notes = {
        name.strip(): value for name, _, value in (line.strip().rpartition(" ") for line in record.comments)
    }
    try:
        rate, toco = record.p_signal.T
        ph, second_stage = float(notes["pH"]), int(notes["Pos. II.st."])
    except (KeyError, ValueError) as error:
        raise ReadError(f"{header.name} must have FHR and UC, and the comments pH and Pos. II.st.") from error
    rate = as_rate(rate)
    recorded = int(np.flatnonzero(np.isfinite(rate)).max(initial=-1)) + 1
    return CtuLabour(header, rate, toco, ph, recorded, second_stage if second_stage >= 0 else recorded)


def marks_file(header: Path) -> Path:
    return header.with_name(f"annotation_{header.stem}.csv")


def read_marks(header: Path, kind: str, n_samples: int) -> list[tuple[float, float, str]]:
    """The start, end and name of each marked event. One that is never closed lasts to the end."""
    column, rows = _MARK_COLUMNS[kind], csv.reader(marks_file(header).read_text().splitlines())
    marks = {row[column]: k / RATE_HZ for k, row in enumerate(rows) if row[column:] and row[column]}
    return [
        (at_s, marks.get(f"){mark[1:]}", n_samples / RATE_HZ), mark[1:])
        for mark, at_s in marks.items()
        if mark[0] == "("
    ]
