"""From an averaged beat to its figures, each with an uncertainty or a reason for its absence."""

from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import uniform_filter1d

from dsp.arrays import Floats
from dsp.morphology.average import MS, Average, wave_view
from dsp.morphology.beats import AFTER, BEFORE, FETAL_QRS
from dsp.morphology.qrs import qrs_limits
from dsp.morphology.waves import DELINEATORS, DetectedWave, find_p

QT_FIGURES = ("qt_ms", "qtc_bazett_ms", "qtc_fridericia_ms")
ST_FIGURES = ("st_level_uv", "st_slope_uv_per_s")
SLOW_FIGURES = ("pr_ms", *QT_FIGURES, *ST_FIGURES, "t_qrs")
FIGURES = ("qrs_ms", *SLOW_FIGURES)
TOO_UNCERTAIN = "Noise leaves it too uncertain."

# In standard deviations of the noise. Noise alone reaches about 4, as the best lead combination is taken.
QRS_ABOVE_NOISE, WAVE_ABOVE_NOISE, PEAK_ABOVE_NOISE, AMPLITUDE_ABOVE_NOISE = 10.0, 5.0, 4.0, 3.0
FLATTEST_T, FLATTEST_P = 0.03, 0.02  # of the QRS; filters leave ripples nearly this large
FLATTEST_T_END = 0.04  # a wave's end is harder to see than its height
MIN_LEAD_IN = 0.25  # from the ST segment to the T peak, as a share of the last limb
LARGEST_UNCERTAINTY = {"qrs_ms": 5.0, "pr_ms": 10.0, "qt_ms": 10.0, "t_qrs": 0.03}
NORMAL_80_PERCENT = 1.28  # standard deviations that hold this much of a normal distribution
NOISIEST_ST = 0.04  # of the QRS

P_REACH_MS, P_REACH_SHARE = 230.0, 0.45  # before the R peak; of the RR interval, if that is less
USUAL_P_ONSET_SHARE = 0.26  # of the RR interval, before the R peak: ends the search for T where no P is seen
PQ_MS = (14.0, 2.0)  # before the QRS onset
ST_MS = (10.0, 50.0)  # after the QRS end; the level is that of the middle, the J + 60 ms of an adult
T_TOP = round(6 * MS)  # to either side of the T peak
SHORTEST_REGION = round(50 * MS)


@dataclass
class Delineation:
    """`marks` are in samples."""

    values: dict[str, float] = field(default_factory=dict)
    uncertainty: dict[str, float] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    marks: dict[str, float] = field(default_factory=dict)
    pq_level_uv: float = 0.0
    t_qrs_below: float | None = None

    def refuse(self, figures: tuple[str, ...], reason: str) -> None:
        for name in figures:
            self.reasons.setdefault(name, reason)

    def record(self, name: str, copies: Floats) -> bool:
        """Keep a figure, given for the beat and its noisy copies, unless it is refused or too uncertain."""
        spread = _spread(copies)
        if spread > LARGEST_UNCERTAINTY.get(name, np.inf):
            self.refuse((name,), TOO_UNCERTAIN)
        if name not in self.reasons:
            self.values[name], self.uncertainty[name] = float(copies[0]), spread
        return name in self.values


def delineate(average: Average, view: Floats, delineator: str, refused: dict[str, str]) -> Delineation:
    """Amplitudes come from the mix `view`; each interval from the leads that show its wave best."""
    reading = Delineation(reasons=dict(refused))
    rows = average.seen_by(view)
    onset, end, above_noise = qrs_limits(average)
    if above_noise < QRS_ABOVE_NOISE:
        reading.refuse(FIGURES, "The QRS does not stand above the noise.")
        return reading
    first, last = round(onset[0]), round(end[0])
    reading.pq_level_uv = float(_pq_level(rows, onset)[0, 0])
    rows -= _pq_level(rows, onset)
    qrs_uv = np.ptp(rows[:, first : last + 1], axis=1) + 1e-12
    reading.marks["r_peak"] = (
        BEFORE - FETAL_QRS + int(np.argmax(rows[0, BEFORE - FETAL_QRS : BEFORE + FETAL_QRS]))
    )
    if reading.record("qrs_ms", (end - onset) / MS):
        reading.marks |= {"qrs_onset": onset[0], "qrs_end": end[0]}
    if all(name in reading.reasons for name in SLOW_FIGURES):
        return reading

    largest_uv = float(np.linalg.norm(np.ptp(average.uv[:, first : last + 1], axis=1)))
    p_onset = _read_p(reading, average, onset, largest_uv)
    _read_st(reading, rows, last, qrs_uv[0])
    region = slice(
        last + round(ST_MS[0] * MS), min(round(p_onset + average.short_rr_ms * MS), BEFORE + AFTER)
    )
    if region.stop - region.start < SHORTEST_REGION:
        reading.refuse((*QT_FIGURES, "t_qrs"), "The next beat leaves no room for the T wave.")
        return reading
    t_wave = _read_t(reading, average, region, delineator, onset, largest_uv)
    _read_t_qrs(reading, rows[:, region] / qrs_uv[:, None], t_wave)
    return reading


def _pq_level(rows: Floats, qrs_onset: Floats) -> Floats:
    first, last = (round(qrs_onset[0] - ms * MS) for ms in PQ_MS)
    return rows[:, first : last + 1].mean(axis=1, keepdims=True)


def _spread(copies: Floats) -> float:
    """A standard deviation that ignores a few wild copies, which have twice the beat's noise."""
    off = np.sort(np.abs(copies[1:] - copies[0]))
    return float(off[len(off) * 4 // 5]) / NORMAL_80_PERCENT


def _read_p(reading: Delineation, average: Average, qrs_onset: Floats, qrs_uv: float) -> float:
    """Records PR, and returns where the P wave begins or, if it is not seen, usually does."""
    start = BEFORE - round(min(P_REACH_MS, P_REACH_SHARE * average.rr_ms) * MS)
    region = slice(start, round(qrs_onset[0]) - 1)
    wave = None
    if region.stop - region.start >= SHORTEST_REGION:
        wave = find_p(average.seen_by(wave_view(average, region, sharp=True))[:, region])
    if wave is None or wave.above_noise < WAVE_ABOVE_NOISE or wave.fall[0] < FLATTEST_P * qrs_uv:
        reading.refuse(("pr_ms",), "The P wave does not stand above the noise.")
        return BEFORE - min(USUAL_P_ONSET_SHARE * average.rr_ms, P_REACH_MS) * MS
    if reading.record("pr_ms", (qrs_onset - start - wave.edge) / MS):
        reading.marks |= {"p_onset": start + wave.edge[0], "p_peak": start + wave.peak}
    return float(start + wave.edge[0])


def _read_st(reading: Delineation, rows: Floats, qrs_end: int, qrs_uv: float) -> None:
    segment = rows[:, qrs_end + round(ST_MS[0] * MS) : qrs_end + round(ST_MS[1] * MS) + 1]
    level = segment.mean(axis=1)
    if np.std(level[1:]) > NOISIEST_ST * qrs_uv:
        reading.refuse(ST_FIGURES, TOO_UNCERTAIN)
    time_s = (np.arange(segment.shape[1]) - (segment.shape[1] - 1) / 2) / (1000 * MS)
    reading.record("st_level_uv", level)
    reading.record("st_slope_uv_per_s", segment @ time_s / (time_s @ time_s))


def _read_t(
    reading: Delineation, average: Average, region: slice, delineator: str, qrs_onset: Floats, qrs_uv: float
) -> DetectedWave | None:
    rows = average.seen_by(wave_view(average, region))
    rows = rows[:, region] - _pq_level(rows, qrs_onset)
    wave = DELINEATORS[delineator](rows)
    if wave is None or wave.above_noise < WAVE_ABOVE_NOISE or wave.fall[0] < FLATTEST_T * qrs_uv:
        reading.refuse((*QT_FIGURES, "t_qrs"), "The T wave is flat or does not stand above the noise.")
        return None
    if wave.fall[0] < FLATTEST_T_END * qrs_uv:
        reading.refuse(QT_FIGURES, "The T wave is too flat to show its end.")
    top = _top(rows, wave)
    if abs(top[0]) < PEAK_ABOVE_NOISE * np.std(top[1:]):  # the limb may be a later wave's rise
        reading.refuse(QT_FIGURES, "The T wave's peak does not stand above the noise.")
    if abs(top[0] - rows[0, : round(ST_MS[0] * MS)].mean()) < MIN_LEAD_IN * wave.fall[0]:
        reading.refuse(QT_FIGURES, "The T wave cannot be told from a shifted ST segment.")
    qt_ms = (region.start + wave.edge - qrs_onset) / MS
    if reading.record("qt_ms", qt_ms):
        reading.record("qtc_bazett_ms", qt_ms / (average.rr_ms / 1000) ** (1 / 2))
        reading.record("qtc_fridericia_ms", qt_ms / (average.rr_ms / 1000) ** (1 / 3))
        reading.marks |= {"t_peak": region.start + wave.peak, "t_end": region.start + wave.edge[0]}
    else:
        reading.refuse(QT_FIGURES, reading.reasons["qt_ms"])
    return wave


def _top(rows: Floats, wave: DetectedWave) -> Floats:
    return rows[:, max(wave.peak - T_TOP, 0) : wave.peak + T_TOP + 1].mean(axis=1)


def _read_t_qrs(reading: Delineation, ratios: Floats, wave: DetectedWave | None) -> None:
    """`ratios` are the T region's rows, from the PQ level, as fractions of the QRS."""
    if wave is not None:
        top = _top(ratios, wave)
        if abs(top[0]) >= AMPLITUDE_ABOVE_NOISE * np.std(top[1:]):
            reading.record("t_qrs", top)
            return
        reading.refuse(("t_qrs",), "The T wave does not stand above the noise in the lead shown.")
    tops = uniform_filter1d(ratios, 2 * T_TOP + 1, mode="nearest")
    reading.t_qrs_below = float(np.abs(tops[0]).max() + np.std(tops[1:] - tops[0]))
