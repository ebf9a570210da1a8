"""Contractions, deceleration types, the category and the alarm burden, on the CTU-UHB labours."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dsp.alerts import AlertKind, AlertRules, Episode, Severity, find_episodes
from dsp.benchmark.clinical.ctu import CtuLabour, marks_file, read_labours, read_marks
from dsp.benchmark.clinical.events import MIN_OVERLAP_S, EventScore
from dsp.errors import ReadError
from dsp.patterns import Category, DecelerationType, assess_fhr, find_contractions
from dsp.patterns.series import MINUTE
from dsp.result import RATE_HZ

GRADED = 30 * MINUTE  # what the panel read: the end of the first stage
GRADES = {Category.NORMAL: 1, Category.SUSPICIOUS: 2, Category.PATHOLOGICAL: 3}
GOOD_PH, ACIDAEMIC_PH = 7.25, 7.05
_MARKED_TYPES = {"E": DecelerationType.EARLY, "V": DecelerationType.VARIABLE, "L": DecelerationType.LATE}
_ANY_MOTHER_BPM = 80.0


def run_toco(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The score of the contractions, and the types given to the marked decelerations that were found.

    A marked contraction is found if a reported peak lies in it.
    """
    labours = [labour for labour in read_labours([folder]) if marks_file(labour.header).is_file()]
    if not labours:
        raise ReadError(f"{folder} holds no marked traces: NUMBER.hea with annotation_NUMBER.csv")
    score = EventScore()
    given: dict[DecelerationType, Counter[Any]] = {kind: Counter() for kind in _MARKED_TYPES.values()}
    for labour in labours:
        pattern = assess_fhr(labour.fhr_bpm, labour.toco)
        marked = read_marks(labour.header, "contractions", len(labour.toco))
        peaks_s = [contraction.peak_s for contraction in pattern.contractions]
        matched = sum(any(start_s <= at_s <= end_s for at_s in peaks_s) for start_s, end_s, _ in marked)
        score += EventScore(matched, len(marked), len(peaks_s))
        for start_s, end_s, name in read_marks(labour.header, "decelerations", len(labour.toco)):
            for fall in pattern.decelerations if name[-1] in _MARKED_TYPES else ():
                if min(end_s, fall.end_s) - max(start_s, fall.start_s) > MIN_OVERLAP_S:
                    given[_MARKED_TYPES[name[-1]]][fall.type] += 1
                    break
    figures = {"sensitivity": score.sensitivity, "ppv": score.ppv, "f_measure": score.f_measure}
    rows = {str(kind): (counts, counts[kind]) for kind, counts in given.items()}
    rows["all"] = sum(given.values(), Counter()), sum(same for _, same in rows.values())
    types = pd.DataFrame(
        {"marked": name}
        | {str(kind): counts[kind] for kind in DecelerationType}
        | {"agreement_percent": 100 * same / max(counts.total(), 1)}
        for name, (counts, same) in rows.items()
    )
    return pd.DataFrame([{"traces": len(labours), **asdict(score), **figures}]), types


def run_category(folders: Sequence[Path]) -> pd.DataFrame:
    """Each graded trace's category beside the median of the panel's grades, rounded up."""
    panel = _panel_grades(folders)
    rows = []
    for labour in read_labours(folders):
        if labour.number in panel.index:
            read = slice(max(labour.first_stage - GRADED, 0), labour.first_stage)
            pattern = assess_fhr(labour.fhr_bpm[read], labour.toco[read])
            rows.append(
                {
                    "record": labour.number,
                    "half": "tuning" if labour.number % 4 == 0 else "other",
                    "panel": int(panel[labour.number]),
                    "grade": GRADES.get(pattern.category, 0),
                    "category": str(pattern.category),
                    "reasons": " ".join(pattern.category_reasons),
                }
            )
    if not rows:
        raise ReadError("grades.csv has a grade for none of these traces")
    return pd.DataFrame(rows)


def summarise_category(table: pd.DataFrame) -> pd.DataFrame:
    """A row for the half on which the limits were set, for the other, and for both."""
    return pd.DataFrame(
        {
            "half": name,
            "traces": len(part),
            "graded_percent": 100 * (part.grade > 0).mean(),
            "kappa": weighted_kappa(part.panel[part.grade > 0], part.grade[part.grade > 0]),
            "pathological": int((part.panel == GRADES[Category.PATHOLOGICAL]).sum()),
            "called_normal": int(((part.panel == GRADES[Category.PATHOLOGICAL]) & (part.grade == 1)).sum()),
        }
        for name, part in (*table.groupby("half"), ("both", table))
    )


def weighted_kappa(first: Sequence[int], second: Sequence[int]) -> float:
    """Cohen's kappa with linear weights; NaN where chance could not disagree."""
    distances = np.abs(np.subtract.outer(np.asarray(first), np.asarray(second)))
    return float(1 - distances.diagonal().mean() / distances.mean()) if distances.any() else np.nan


def run_alarms(folders: Sequence[Path]) -> pd.DataFrame:
    """Alerts an hour in the first stage of good labours, and the acidaemic ones with a critical alert.

    These traces lack the mother's rate. The second row supposes it clean throughout, which makes every
    Doppler dropout a fetus lost under a working patch: the most that the rules on lost signal could add.
    """
    labours = read_labours(folders)
    good = [labour for labour in labours if labour.ph >= GOOD_PH]
    acidaemic = [labour for labour in labours if labour.ph < ACIDAEMIC_PH]
    hours = sum(labour.first_stage for labour in good) / RATE_HZ / 3600
    rows = []
    for mother in (False, True):
        counts = Counter(
            each.severity for labour in good for each in _alerts(labour, labour.first_stage, mother)
        )
        critical = [
            {
                each.kind
                for each in _alerts(labour, labour.recorded, mother)
                if each.severity is Severity.CRITICAL
            }
            for labour in acidaemic
        ]
        rows.append(
            {
                "mother": "always clean" if mother else "not recorded",
                "good_hours": hours,
                "critical_per_hour": counts[Severity.CRITICAL] / hours if hours else np.nan,
                "warnings_per_hour": counts[Severity.WARNING] / hours if hours else np.nan,
                "acidaemic": len(acidaemic),
                "alerted": sum(map(bool, critical)),
                "by_low_rate": sum(AlertKind.LOW_RATE in kinds for kinds in critical),
            }
        )
    return pd.DataFrame(rows)


def _alerts(labour: CtuLabour, stop: int, mother: bool) -> tuple[Episode, ...]:
    return find_episodes(
        AlertRules(),
        labour.fhr_bpm[:stop],
        mhr_bpm=np.full(stop, _ANY_MOTHER_BPM) if mother else None,
        contractions=find_contractions(labour.toco[:stop]),
    )


def _panel_grades(folders: Sequence[Path]) -> pd.Series:
    """Some traces were shown to an obstetrician twice; every grade counts."""
    path = next((folder / "grades.csv" for folder in folders if (folder / "grades.csv").is_file()), None)
    if path is None:
        raise ReadError(f"{', '.join(map(str, folders))} holds no grades.csv")
    try:
        grades = pd.read_csv(path, usecols=["rec_id", "eval_step2"], dtype=int)
    except ValueError as error:
        raise ReadError(
            f"{path.name} must have whole numbers under rec_id and eval_step2: {error}"
        ) from error
    return np.ceil(grades[grades.eval_step2 > 0].groupby("rec_id").eval_step2.median())
