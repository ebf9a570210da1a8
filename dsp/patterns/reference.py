"""Published values to show beside a measurement. They describe populations and diagnose nothing."""

from dataclasses import dataclass

NORMAL_RATE_BPM = (110.0, 160.0)  # FIGO 2015
PATHOLOGICAL_BELOW_BPM = 100.0  # FIGO 2015
TACHYARRHYTHMIA_BPM = 200.0  # faster than this is seldom a sinus rhythm
MODERATE_VARIABILITY_BPM = (6.0, 25.0)  # NICHD 2008
MIN_STV_MS = 3.0  # what the Dawes-Redman criteria ask for


@dataclass(frozen=True)
class MeanIntervals:
    """Means of the abdominal fetal ECG in a study of 100 pregnancies (2005)."""

    age: str
    pr_ms: float
    qrs_ms: float
    qt_ms: float
    qtc_ms: float


AT_TERM = MeanIntervals("at term", 110, 53, 243, 368)
MID_PREGNANCY = MeanIntervals("at 18 to 22 weeks", 102, 47, 224, 344)
HALFWAY_WEEKS = 30.0  # between the two groups


def mean_intervals(gestational_weeks: float | None) -> MeanIntervals:
    """The published group nearest in age; term where the age is unknown."""
    return MID_PREGNANCY if gestational_weeks is not None and gestational_weeks < HALFWAY_WEEKS else AT_TERM
