import json
from dataclasses import asdict

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pydantic import ValidationError

from dsp.alerts import FAST_KINDS, SLOW_KINDS, AlertKind, AlertRules, find_episodes, lookback_s
from dsp.morphology.types import MorphologyWindow
from tests.dsp.patterns.traces import trace, with_event, with_gap

RULES = AlertRules()


def of_kind(kind, rate, rules=RULES, **more):
    return find_episodes(rules, rate, kinds=[AlertKind(kind)], **more)


def live_alerts(rate, chunk_s=10):
    """As a service does: search the trailing stretch after each chunk, and join what overlaps."""
    alerts = []
    for stop in range(4 * chunk_s, len(rate) + 1, 4 * chunk_s):
        start = max(stop - round(4 * (lookback_s(RULES) + chunk_s)), 0)
        kinds = FAST_KINDS if stop % 240 else FAST_KINDS + SLOW_KINDS
        for episode in find_episodes(RULES, rate[start:stop], start / 4, kinds=kinds):
            same = [
                a
                for a in alerts
                if a["kind"] == episode.kind
                and episode.start_s <= a["end_s"]
                and a["start_s"] <= episode.end_s
            ]
            if same:
                same[0]["end_s"] = max(same[0]["end_s"], episode.end_s)
            else:
                alerts.append(asdict(episode) | {"raised_s": stop / 4})
    return alerts


def windows(ratios, **fields):
    return [
        MorphologyWindow(60 * k, 60 * k + 60, 140, t_qrs=ratio, **fields) for k, ratio in enumerate(ratios)
    ]


def test_an_ordinary_trace_raises_nothing():
    rate = with_gap(with_event(with_event(trace(90), 600, 90, 30), 2000, 45, -60), 3000, 100)
    assert find_episodes(RULES, rate) == ()
    assert find_episodes(RULES, []) == ()


@pytest.mark.parametrize(("length_s", "bpm"), [(480, 25), (1500, 55)])
def test_the_end_of_a_long_acceleration_or_a_tachycardia_is_no_deceleration(length_s, bpm):
    assert of_kind("prolonged_deceleration", with_event(trace(60, 125), 1200, length_s, bpm)) == ()


def test_a_fall_to_70_is_critical_once_it_has_lasted_a_minute():
    (episode,) = find_episodes(RULES, [140] * 400 + [70] * 400 + [140] * 400)
    assert (episode.kind, episode.severity) == ("low_rate", "critical")
    assert (episode.start_s, episode.met_at_s, episode.end_s) == (100, 160, 200)
    assert json.loads(json.dumps(episode.evidence))["median_bpm"] == 70
    assert find_episodes(RULES, [140] * 400 + [70] * 239 + [140] * 400) == ()


def test_dropouts_and_brief_recoveries_do_not_split_an_episode():
    rate = with_gap(with_gap(with_event(trace(40), 300, 1500, -60), 320, 15), 700, 240)
    assert len(of_kind("low_rate", with_event(rate, 1200, 30, 60))) == 1


def test_a_relapse_after_recovery_is_a_new_episode():
    assert len(of_kind("low_rate", with_event(with_event(trace(20), 200, 100, -60), 600, 100, -60))) == 2


def test_two_glimpses_across_a_gap_are_not_a_sustained_rate():
    assert of_kind("low_rate", [70] * 40 + [None] * 200 + [70] * 40) == ()


@pytest.mark.parametrize(
    ("kind", "rate", "met_at_s"),
    [
        ("high_rate", with_event(trace(20), 300, 600, 45), 600),
        ("prolonged_deceleration", with_event(trace(30, 155), 900, 240, -30), 1080),
        ("prolonged_deceleration", with_event(trace(8, 155), 150, 240, -30), 330),
        ("reduced_variability", trace(60, swing=2), 3000),
        ("signal_loss", with_gap(trace(20), 200, 500), 305),
    ],
)
def test_each_rule_alerts_once_and_can_be_turned_off(kind, rate, met_at_s):
    (episode,) = find_episodes(RULES, rate)
    assert (episode.kind, episode.met_at_s) == (kind, pytest.approx(met_at_s, abs=4))
    assert find_episodes(AlertRules.model_validate({kind: {"enabled": False}}), rate) == ()


def test_thresholds_and_durations_can_be_set():
    rules = AlertRules.model_validate({"low_rate": {"below_bpm": 125, "duration_s": 20}})
    assert [episode.met_at_s for episode in find_episodes(rules, [120] * 200, start_s=1007)] == [1027]


@pytest.mark.parametrize(
    "settings",
    [
        {"low_rate": {"duration_s": 0}},
        {"low_rate": {"below_bpm": 170}},
        {"lowrate": {}},
        {"t_qrs_rise": {"rise": np.nan}},
    ],
)
def test_senseless_rules_are_refused(settings):
    with pytest.raises(ValidationError):
        AlertRules.model_validate(settings)


@pytest.mark.parametrize(
    ("morphology", "count"),
    [
        (windows([0.08] * 15 + [0.2] * 5), 1),
        (windows([-0.08] * 15 + [-0.2] * 5), 1),
        (windows([None] * 15 + [0.2] * 5, t_qrs_below=0.02), 1),
        (windows([0.08] * 15 + [0.13] * 5), 0),
        (windows([0.08] * 15 + [0.3] + [0.08] * 4), 0),
        (windows([0.08] * 15 + [0.2] * 5, uncertainty={"t_qrs": 0.08}), 0),
        (windows([0.08] * 15, lead_weights=[1, 0]) + windows([0.2] * 20, lead_weights=[0, 1])[15:], 0),
    ],
    ids=["rise", "inverted", "from flat", "small", "brief", "noisy", "the fetus turned"],
)
def test_t_qrs_alerts_only_on_a_sure_and_lasting_rise(morphology, count):
    assert len(of_kind("t_qrs_rise", trace(20), morphology=morphology)) == count


STRETCHES = st.lists(
    st.tuples(st.none() | st.floats(30, 260), st.integers(1, 300) | st.integers(1, 6000)), max_size=8
)


@given(STRETCHES, STRETCHES, st.integers(0, 400), st.sampled_from([5, 60]))
@example([(None, 15000)], [], 0, 60)
@example([(None, 5000), (70, 1), (None, 5000)], [(80, 20000)], 7, 5)
def test_any_trace_gives_episodes_in_order_that_survive_json(fetus, mother, start_s, duration_s):
    fhr_bpm, mhr_bpm = ([bpm for bpm, count in each for _ in range(count)] for each in (fetus, mother))
    rules = AlertRules.model_validate(
        {kind: {"duration_s": duration_s} for kind in ("low_rate", "high_rate")}
    )
    for each in find_episodes(rules, fhr_bpm, start_s, mhr_bpm=mhr_bpm, beats_s=[]):
        assert start_s <= each.start_s < each.met_at_s <= each.end_s <= start_s + len(fhr_bpm) / 4
        assert ("critical_at_s" in json.loads(json.dumps(each.evidence, allow_nan=False))) == (
            each.severity == "critical"
        )


def test_a_live_stream_gets_the_alerts_of_the_whole_file_each_within_a_chunk():
    rate = np.concatenate([with_event(trace(30), 900, 260, -70), trace(80, 100, swing=2), trace(15)])
    rate = with_gap(with_gap(with_gap(rate, 1000, 20), 4000, 200), 6800, 400)
    whole, live = find_episodes(RULES, rate), live_alerts(rate)
    assert len(whole) == 7
    assert sorted((a["kind"], a["met_at_s"]) for a in live) == sorted((e.kind, e.met_at_s) for e in whole)
    assert all(0 <= alert["raised_s"] - alert["met_at_s"] < 10 for alert in live)
