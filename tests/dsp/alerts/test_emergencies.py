"""Each case is judged as a live service would see it, 10 s at a time."""

import numpy as np
import pytest

import dsp
from dsp.alerts import (
    FAST_KINDS,
    STREAM_KINDS,
    AlertKind,
    AlertRules,
    find_episodes,
    find_episodes_in,
    lookback_s,
)
from dsp.patterns import find_contractions
from dsp.result import Flag, QualityWindow
from tests.dsp.patterns.traces import toco, trace, with_event, with_events, with_gap

RULES = AlertRules()
ONSET_S = 600


def after_a_normal_start(*parts):
    return np.concatenate([trace(ONSET_S / 60), *parts])


def nothing(minutes):
    return np.full(round(240 * minutes), np.nan)


def partly_seen(rate, seen_s=25, phase_s=0):
    return np.where((np.arange(len(rate)) / 4 + phase_s) % 60 < seen_s, rate, np.nan)


def fall_to(bpm):
    return np.linspace(140, bpm, 60)  # in 15 s


def raised_after_s(rate, mother=True, rules=RULES):
    """For each kind and severity, the end of the first chunk after which it was returned."""
    first = {}
    for stop_s in range(ONSET_S, len(rate) // 4 + 1, 10):
        start_s = max(stop_s - 10 - round(lookback_s(rules, FAST_KINDS)), 0)
        part = rate[4 * start_s : 4 * stop_s]
        mhr_bpm = np.full(len(part), 85) if mother else None
        for each in find_episodes(
            rules, part, start_s, kinds=FAST_KINDS, since_s=stop_s - 10, mhr_bpm=mhr_bpm
        ):
            first.setdefault(f"{each.kind} {each.severity}", stop_s - ONSET_S)
    return first


@pytest.mark.parametrize("phase_s", [0, 12, 25, 50])
@pytest.mark.parametrize("mother", [False, True])
def test_a_partly_seen_bradycardia_is_critical_within_two_minutes(phase_s, mother):
    rate = after_a_normal_start(partly_seen(trace(4, 88), phase_s=phase_s))
    assert raised_after_s(rate, mother)["low_rate critical"] <= 120


def test_a_partly_seen_bradycardia_is_one_alert():
    assert len(find_episodes(RULES, partly_seen(trace(15, 70)), kinds=[AlertKind.LOW_RATE])) == 1


@pytest.mark.parametrize(("bpm", "kind"), [(104, "low_rate warning"), (220, "high_rate critical")])
def test_other_partly_seen_rates_alert_too(bpm, kind):
    assert kind in raised_after_s(after_a_normal_start(partly_seen(trace(8, bpm))), mother=False)


@pytest.mark.parametrize(
    ("bpm", "mother", "within_s"), [(60, True, 30), (60, False, 30), (90, True, 30), (108, True, 50)]
)
def test_a_signal_lost_in_a_fall_is_critical(bpm, mother, within_s):
    rate = after_a_normal_start(fall_to(bpm), nothing(3))
    assert raised_after_s(rate, mother)["low_rate critical"] <= 15 + within_s
    (episode,) = find_episodes(RULES, rate, kinds=[AlertKind.LOW_RATE], mhr_bpm=np.full(len(rate), 85))
    assert (episode.end_s, episode.evidence["lost_s"]) == (len(rate) / 4, 180)


@pytest.mark.parametrize(
    "before",
    [with_event(trace(1), 0, 60, 35)[:-40], with_event(trace(1), 15, 40, -60)],
    ids=["an acceleration", "a recovery"],
)
def test_a_signal_lost_outside_a_fall_is_no_low_rate(before):
    assert list(raised_after_s(after_a_normal_start(before, nothing(2)))) == ["signal_loss warning"]


def test_a_fall_to_40_is_critical_within_a_minute_of_its_start():
    assert raised_after_s(after_a_normal_start(fall_to(40), trace(2, 40)))["low_rate critical"] <= 60


def test_an_episode_is_as_bad_as_its_worst_minute():
    rate = after_a_normal_start(trace(10, 105, swing=4), trace(1.5, 70))
    raised = raised_after_s(rate)
    assert raised["low_rate warning"] <= 70
    assert 600 < raised["low_rate critical"] <= 650
    (episode,) = (each for each in find_episodes(RULES, rate) if each.severity == "critical")
    assert episode.evidence["worst_minute_bpm"] == pytest.approx(70, abs=2)
    assert episode.evidence["critical_at_s"] == pytest.approx(1248, abs=1)


def test_a_tachycardia_turns_critical_with_its_worst_minute():
    raised = raised_after_s(after_a_normal_start(trace(10, 175), trace(1.5, 230)))
    assert raised["high_rate warning"] < 600 < raised["high_rate critical"] <= 650


def test_a_tachyarrhythmia_is_critical_after_a_minute():
    assert raised_after_s(after_a_normal_start(trace(2, 230))) == {"high_rate critical": 60}


def test_a_prolonged_fall_is_critical_where_the_low_rate_rule_is_off():
    rules = AlertRules.model_validate({"low_rate": {"enabled": False}})
    assert list(raised_after_s(after_a_normal_start(trace(4, 70)), rules=rules)) == [
        "prolonged_deceleration critical"
    ]


@pytest.mark.parametrize(
    ("rest", "mother", "warning_s", "critical_s"),
    [
        (nothing(6), True, 70, 310),
        (partly_seen(trace(10)), True, 120, 540),
        (nothing(21), False, 110, 1200),
        (partly_seen(trace(22)), False, 110, 1230),
    ],
    ids=["vanished", "over half lost", "patch off", "patch loose"],
)
def test_lost_signal_warns_and_then_escalates(rest, mother, warning_s, critical_s):
    assert raised_after_s(after_a_normal_start(rest), mother) == pytest.approx(
        {"signal_loss warning": warning_s, "signal_loss critical": critical_s}, abs=10
    )


def test_a_third_lost_or_a_loss_under_motion_is_no_vanishing():
    assert raised_after_s(after_a_normal_start(partly_seen(trace(10), seen_s=40))) == {}
    rate, moving = with_gap(trace(20), 600, 90), [QualityWindow(600, 690, 0.1, (Flag.MOTION,), ())]
    assert len(find_episodes(RULES, rate, mhr_bpm=trace(20, 85))) == 1
    assert find_episodes(RULES, rate, mhr_bpm=trace(20, 85), quality=moving) == ()


def test_a_mother_over_120_for_ten_minutes_is_a_warning():
    (episode,) = find_episodes(RULES, trace(20), 60, mhr_bpm=with_event(trace(20, 90), 200, 700, 35))
    assert (episode.kind, episode.severity) == ("maternal_tachycardia", "warning")
    assert episode.met_at_s == pytest.approx(865, abs=6)
    assert find_episodes(RULES, trace(20), mhr_bpm=with_event(trace(20, 90), 200, 500, 35)) == ()


@pytest.mark.parametrize(("regular", "count"), [(3, 1), (200, 0)])
def test_an_irregular_rhythm_warns_but_a_rare_ectopic_beat_does_not(regular, count):
    beats_s = 1000 + np.cumsum(np.resize([0.43] * regular + [0.28, 0.58], 1390))
    assert len(find_episodes(RULES, trace(10), 1000, beats_s=beats_s)) == count


def test_a_real_arrhythmia_warns(data):
    result = dsp.analyze(dsp.read(data / "nifeadb" / "ARR_07.hea"), morphology=False, keep_waveforms=False)
    assert "irregular_rhythm" in [episode.kind for episode in find_episodes_in(RULES, result)]


def test_a_sinusoidal_pattern_warns():
    (episode,) = find_episodes(RULES, 140 + 6 * np.sin(2 * np.pi * np.arange(6000) / 60))
    assert (episode.kind, episode.met_at_s) == ("sinusoidal", 1200)


def test_deep_decelerations_too_brief_for_other_rules_warn_when_they_repeat():
    (episode,) = find_episodes(RULES, with_events(trace(30), range(300, 1700, 200), 35, -50))
    assert (episode.kind, episode.met_at_s) == ("repeated_decelerations", pytest.approx(1135, abs=4))


@pytest.mark.parametrize("every_s", [170, 200])
def test_the_third_late_deceleration_warns_whatever_the_variability(every_s):
    def lively(t):
        return 148 + 2.5 * np.sin(2 * np.pi * t / 13) + 2 * np.sin(2 * np.pi * t / 29)

    peaks_s = 100 + every_s * np.arange(3)
    labour = dsp.simulate(
        peaks_s[-1] + 120, 100, fhr_bpm=lively, contractions_s=peaks_s, decelerations="late"
    )
    (episode,) = find_episodes(RULES, labour.fhr_bpm, contractions=labour.contractions)
    assert (episode.kind, episode.evidence["n_late"]) == ("repeated_decelerations", 3)


def test_contractions_from_electrical_activity_alert_only_on_request():
    peaks_s = np.arange(60, 1750, 100)
    rate = with_events(trace(30, swing=4), peaks_s[3::2] - 10, 90, -24, ramp_s=44)
    contractions, both = find_contractions(toco(30, peaks_s)), ["repeated_decelerations", "tachysystole"]
    asking = AlertRules.model_validate({kind: {"from_electrical_activity": True} for kind in both})
    for rules, source, kinds in (
        (RULES, "channel", both),
        (RULES, "electrical", []),
        (asking, "electrical", both),
    ):
        found = find_episodes(rules, rate, contractions=contractions, contraction_source=source)
        assert [episode.kind for episode in found] == kinds


@pytest.mark.parametrize("duration_s", [45, 900])
def test_a_stored_duration_for_signal_loss_holds(duration_s):
    rules = AlertRules.model_validate({"signal_loss": {"enabled": True, "duration_s": duration_s}})
    (episode,) = find_episodes(rules, after_a_normal_start(nothing(16)))
    assert episode.met_at_s == ONSET_S + duration_s


def test_a_fetus_that_is_not_yet_found_is_given_five_minutes():
    assert [episode.met_at_s for episode in find_episodes(RULES, nothing(6), mhr_bpm=trace(6, 85))] == [300]


def test_every_kind_has_a_rule_and_stream_faults_need_no_trace():
    assert set(AlertRules.model_fields) == set(AlertKind)
    assert lookback_s(RULES, STREAM_KINDS) == 0
