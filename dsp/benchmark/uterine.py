"""Contractions from electrical activity, against the labels of the TPEHGT database (Jager et al. 2018)."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import wfdb

from dsp.errors import DspError
from dsp.recording import Recording
from dsp.uterine import uterine_activity

LEADS = (0, 2, 4)  # the other signals are filtered copies, and the tocogram, which must not be seen
UV_PER_MV = 1000
CONTRACTION, QUIET = ("BC", "EC"), ("BD", "ED")  # the notes that open and close an interval
ALL_LEADS, ONE_LEAD = "all three", "each alone"


def run_uterine(folder: Path) -> pd.DataFrame:
    """A row for each record and choice of leads."""
    records = sorted(path.with_suffix("") for path in folder.glob("tpehgt_*.atr"))
    if not records:
        raise DspError(f"{folder} holds no TPEHGT records, such as tpehgt_p001.hea with its .dat and .atr")
    return pd.DataFrame(row for record in records for row in _score(record))


def summarise_uterine(table: pd.DataFrame) -> pd.DataFrame:
    """Counts are pooled over the records."""
    sums = table.drop(columns="record").groupby("leads", as_index=False).sum()
    return sums.assign(
        found_percent=100 * sums.found / sums.labelled,
        false_percent=100 * sums.false / sums.quiet,
        not_pregnant_per_hour=sums.not_pregnant_found / sums.not_pregnant_h,
    )


def _score(record: Path) -> Iterator[dict[str, Any]]:
    signals, labels = wfdb.rdrecord(str(record), channels=list(LEADS)), wfdb.rdann(str(record), "atr")
    notes = np.array([note.strip("\0 ") for note in labels.aux_note])
    contractions, quiet = (
        list(zip(*(labels.sample[notes == note] / signals.fs for note in pair), strict=True))
        for pair in (CONTRACTION, QUIET)
    )
    is_not_pregnant = any("Non-pregnant" in comment for comment in signals.comments)
    leads_uv = UV_PER_MV * signals.p_signal.T
    for leads, samples in ((ALL_LEADS, leads_uv), *((ONE_LEAD, lead) for lead in leads_uv)):
        recording = Recording(samples, signals.fs)
        peaks_s = [each.peak_s for each in uterine_activity(recording).contractions]
        yield {
            "record": record.name,
            "leads": leads,
            "labelled": len(contractions),
            "found": _count_holding(contractions, peaks_s),
            "quiet": len(quiet),
            "false": _count_holding(quiet, peaks_s),
            "not_pregnant_found": len(peaks_s) * is_not_pregnant,
            "not_pregnant_h": recording.duration_s / 3600 * is_not_pregnant,
        }


def _count_holding(intervals: list[Any], peaks_s: list[float]) -> int:
    return sum(any(start <= peak <= end for peak in peaks_s) for start, end in intervals)
