import json
from dataclasses import asdict

import numpy as np
import pytest

from dsp import DspError, assess_fhr
from dsp.patterns import Contraction, Pattern, find_contractions, summarise_pattern
from tests.dsp.patterns.traces import toco, trace, with_event, with_events, with_gap

PEAKS_S = np.arange(100, 1750, 200)
LABOUR = toco(30, PEAKS_S)
LATE = with_events(trace(30, swing=7), PEAKS_S - 10, 90, -22, ramp_s=44)


def test_each_contraction_has_its_start_peak_and_end():
    pattern = assess_fhr(trace(30), LABOUR)
    times_s = np.array([(each.start_s, each.peak_s, each.end_s) for each in pattern.contractions])
    assert times_s == pytest.approx(PEAKS_S[:, None] + [-35, 0, 35], abs=6)
    assert (pattern.contractions_per_10_min, pattern.tachysystole, pattern.category) == (3, (), "normal")


def test_coughs_a_moved_belt_and_noise_are_no_contractions():
    rest = toco(30, [])
    assert find_contractions(with_event(with_event(rest, 300, 8, 70), 900, 900, 40)) == ()
    assert find_contractions(np.random.default_rng(1).uniform(0, 100, 7200)) == ()


def test_time_without_a_contraction_signal_does_not_lower_their_frequency():
    assert assess_fhr(trace(30), with_gap(LABOUR, 1200, 600)).contractions_per_10_min == 3


@pytest.mark.parametrize("channel", [None, [], np.zeros(7200), [None] * 7200])
def test_no_contraction_signal_differs_from_no_contractions(channel):
    assert assess_fhr(trace(30), channel).contraction_source is None
    assert assess_fhr(trace(30), toco(30, [])).contractions_per_10_min == 0


@pytest.mark.parametrize(("source", "category"), [("channel", "suspicious"), ("electrical", "normal")])
def test_tachysystole_is_reported_but_graded_only_from_a_channel(source, category):
    pattern = assess_fhr(trace(30), toco(30, range(60, 1750, 100)), contraction_source=source)
    assert (len(pattern.tachysystole), pattern.category) == (1, category)
    (finding,) = (each for each in summarise_pattern(pattern).findings if each.key == "contractions")
    assert finding.unusual
    assert ("not pressure" in finding.remark) == (source == "electrical")


@pytest.mark.parametrize(
    ("start_s", "length_s", "ramp_s", "kind"),
    [(455, 90, 44, "early"), (490, 90, 44, "late"), (480, 40, 8, "variable"), (565, 90, 44, "untyped")],
)
def test_a_deceleration_is_typed_by_its_shape_and_its_contraction(start_s, length_s, ramp_s, kind):
    rate = with_event(trace(30, swing=4), start_s, length_s, -28, ramp_s)
    assert [fall.type for fall in assess_fhr(rate, LABOUR).decelerations] == [kind]
    assert assess_fhr(rate).decelerations[0].type == ("variable" if kind == "variable" else "untyped")


def test_repetitive_late_decelerations_are_pathological_however_shallow():
    pattern = assess_fhr(LATE, LABOUR)
    assert pattern.category == "pathological"
    assert pattern.category_reasons[0].startswith("Late or prolonged decelerations come with")
    assert assess_fhr(LATE).category == "suspicious"


def test_contractions_survive_json_and_move_with_the_pattern():
    pattern = assess_fhr(LATE, contractions=[Contraction(60, 100, 140)], contraction_source="electrical")
    assert Pattern.from_dict(json.loads(json.dumps(asdict(pattern)))) == pattern
    later = pattern.delayed(50)
    assert later.contractions == (Contraction(110, 150, 190),)
    assert later.decelerations[0].peak_s == pattern.decelerations[0].peak_s + 50


@pytest.mark.parametrize(
    "arguments", [{"toco": [[1, 2]]}, {"toco": ["high"]}, {"contraction_source": "belt"}]
)
def test_bad_input_is_named(arguments):
    with pytest.raises(DspError, match=next(iter(arguments))):
        assess_fhr([140], **arguments)
