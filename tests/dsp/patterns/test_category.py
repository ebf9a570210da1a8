from dataclasses import asdict

import numpy as np
import pytest

from dsp import assess_fhr
from dsp.patterns import Pattern, summarise_pattern
from tests.dsp.patterns.traces import trace, with_event, with_events, with_gap

TIME_S = np.arange(4800) / 4
COLLAPSE = np.interp(TIME_S, [0, 120, 150, 300, 320, 380, 400], [138, 138, 75, 75, 130, 130, 75])
COLLAPSE += 3 * np.sin(TIME_S / 4)
HEALTHY = with_events(trace(30, swing=14), [200, 500], 30, 25)


def printed(pattern):
    return {finding.key: finding.value for finding in summarise_pattern(pattern).findings}


@pytest.mark.parametrize("seconds", [180, 300, 360, 420, 600, 900, 1010, 1200])
def test_a_fall_stays_a_deceleration_as_the_trace_grows_and_its_return_is_no_acceleration(seconds):
    pattern = assess_fhr(COLLAPSE[: 4 * seconds])
    assert pattern.decelerations[0].start_s == pytest.approx(120, abs=5)
    assert not pattern.accelerations
    assert pattern.category == "pathological" if seconds >= 600 else pattern.category.is_concern


def test_a_low_rate_becomes_the_baseline_only_after_ten_minutes():
    assert assess_fhr(COLLAPSE[: 4 * 900]).baseline_bpm == pytest.approx(136, abs=3)
    (bradycardia,) = assess_fhr(COLLAPSE).bradycardia
    assert bradycardia.start_s == pytest.approx(385, abs=10)


def test_long_falls_that_outweigh_the_returns_between_them_are_still_decelerations():
    pattern = assess_fhr(with_events(trace(40), range(600, 2400, 300), 240, -45))
    assert (len(pattern.decelerations), pattern.accelerations) == (6, ())
    assert (pattern.baseline_class, pattern.category) == ("normal", "pathological")


@pytest.mark.parametrize("low_bpm", [75, 104])
def test_returns_from_an_established_bradycardia_are_no_accelerations(low_bpm):
    rate = np.concatenate([trace(15), with_events(trace(25, low_bpm), [900, 1200], 50, 135 - low_bpm)])
    assert not assess_fhr(rate).accelerations


def test_runs_of_tachyarrhythmia_are_no_accelerations():
    assert not assess_fhr(with_events(trace(30), [600, 1000], 120, 90)).accelerations


def test_a_rise_counts_only_if_its_onset_and_its_end_were_seen():
    rate = with_event(trace(20), 600, 60, 25)
    assert len(assess_fhr(rate).accelerations) == 1
    for unseen in (with_gap(rate, 570, 45), rate[4 * 610 :], rate[: 4 * 650]):
        assert not assess_fhr(unseen).accelerations


@pytest.mark.parametrize(
    ("rate", "category", "reason"),
    [
        (HEALTHY, "normal", "moderate variability"),
        (trace(30, 155, swing=7), "normal", "No deceleration"),
        (with_event(HEALTHY, 900, 40, -35), "normal", "1 seen"),
        (with_gap(HEALTHY, 900, 200), "normal", "140 bpm"),
        (trace(30, 105), "suspicious", "Bradycardia"),
        (trace(30, 170), "suspicious", "Tachycardia"),
        (trace(30, swing=2), "suspicious", "minimal"),
        (with_event(HEALTHY, 900, 200, -30), "suspicious", "lasts 3 min"),
        (with_event(HEALTHY, 900, 65, -60), "suspicious", "lasts 1 min"),
        (with_events(trace(30), [300, 700, 1100], 45, -35), "suspicious", "3 decelerations"),
        (with_gap(with_event(HEALTHY, 900, 100, -40), 910, 120), "suspicious", "lost in a fall"),
        (with_gap(with_event(HEALTHY, 900, 45, -40), 910, 35), "suspicious", "lost in a fall"),
        (with_event(HEALTHY, 900, 120, 90), "suspicious", "raised"),
        (np.concatenate([HEALTHY, trace(8, 175)]), "suspicious", "raised"),
        (np.concatenate([HEALTHY, HEALTHY, trace(40, swing=2)]), "suspicious", "minimal for 30 min"),
        (with_events(trace(15, 150), [120, 360, 660], 220, -37), "suspicious", "lasts 3 min"),
        (trace(1, 70), "suspicious", "median"),
        (trace(30, 95), "pathological", "Bradycardia"),
        (trace(30, 215), "pathological", "Tachycardia"),
        (trace(55, swing=2), "pathological", "minimal for 50 min"),
        (with_event(HEALTHY, 900, 330, -50), "pathological", "lasts 5 min"),
        (with_events(trace(30, 165), range(100, 1700, 200), 60, -70), "pathological", "no acceleration"),
        (with_gap(with_event(HEALTHY, 1500, 300, -80), 1520, 280), "pathological", "does not return"),
        (140 + 6 * np.sin(2 * np.pi * np.arange(6000) / 60), "pathological", "sinusoidal"),
        (np.where(TIME_S % 60 < 25, 70, np.nan), "pathological", "70 bpm"),
        (trace(6), "not assessable", "Under 10 min"),
        (with_gap(HEALTHY, 600, 1100), "not assessable", "Over 50%"),
        (with_gap(HEALTHY, 1100, 700), "not assessable", "The last"),
        ([], "not assessable", "signal"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_trace_gets_its_category_and_the_worst_reason_first(rate, category, reason):
    pattern = assess_fhr(rate)
    assert pattern.category == category
    assert reason in " ".join(pattern.category_reasons[: 2 if category == "normal" else 1])


def test_a_bad_half_hour_is_not_diluted_by_good_hours():
    bad = with_events(trace(30, 165), range(100, 1700, 200), 60, -70)
    assert assess_fhr(np.concatenate([*[HEALTHY] * 3, bad, *[HEALTHY] * 3])).category == "pathological"


def test_before_term_one_deep_deceleration_is_suspicious():
    assert assess_fhr(with_event(HEALTHY, 900, 40, -35), gestational_weeks=33).category == "suspicious"


def test_an_irregular_rhythm_is_not_normal():
    beats_s = np.cumsum(np.tile([0.43, 0.43, 0.43, 0.28, 0.58], 560))
    assert "irregular" in assess_fhr(trace(20), beats_s=beats_s).category_reasons[0]


def test_reactive_stands_alone_only_on_a_normal_trace():
    assert printed(assess_fhr(HEALTHY))["nst"] == "reactive"
    pattern = assess_fhr(with_event(HEALTHY, 900, 330, -50))
    assert printed(pattern)["nst"] == "reactive, but the trace is pathological"
    assert "pathological" in pattern.nst.reason


def test_counts_on_a_mostly_lost_trace_are_lower_bounds_or_unknown():
    pattern = assess_fhr(with_gap(with_event(trace(30), 300, 60, -40), 700, 1044))
    summary, values = summarise_pattern(pattern), printed(pattern)
    assert (summary.complete, summary.n_decelerations, summary.n_accelerations) == (False, 1, None)
    assert (values["decelerations"], values["accelerations"]) == ("at least 1", "not assessable")


def test_a_pattern_stored_without_a_category_gets_one():
    stored = asdict(assess_fhr(with_event(HEALTHY, 900, 90, -60)))
    for name in list(stored)[list(stored).index("category") :]:
        del stored[name]
    for fall in stored["decelerations"]:
        del fall["type"], fall["low_s"]
    assert Pattern.from_dict(stored).category == "suspicious"
