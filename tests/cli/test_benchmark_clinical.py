"""The clinical suites, on enough of their data to notice a figure slipping."""

import shutil

import pytest

from dsp import ReadError
from dsp.benchmark.clinical.events import EventScore, score_events
from dsp.morphology.measure import DEFAULT_DELINEATOR
from tests.cli.in_process import fecg, fecg_json

ONE_JOB = ("--jobs", "1")


def test_qt_beats_a_constant_guess(data, tmp_path):
    for header in sorted((data / "qtdb").glob("*.hea"))[::3]:
        for path in header.parent.glob(f"{header.stem}.*"):
            shutil.copy(path, tmp_path)
    for row in fecg_json("benchmark", "qt", tmp_path, "--nstdb", data / "nstdb", *ONE_JOB)["qt"]:
        assert row["measured_percent"] >= 70
        assert row["median_error_ms"] <= 12 < row["constant_error_ms"]


def test_the_abdomen_agrees_with_the_scalp(data):
    table = fecg_json("benchmark", "scalp", data / "adfecgdb", *ONE_JOB)["scalp"]
    rows = [row for row in table if row["delineator"] == DEFAULT_DELINEATOR]
    assert len(rows) == 5
    for row in rows:
        assert abs(row["difference_qrs_ms"]) <= 6, row
        if row["record"] in ("r04", "r07", "r10") or row["difference_qt_ms"] is not None:
            assert abs(row["difference_qt_ms"]) <= 15, row


def test_a_step_in_t_qrs_is_recovered():
    assert max(abs(row["step_error"]) for row in fecg_json("benchmark", "t-qrs", *ONE_JOB)["t_qrs"]) <= 0.03


def test_a_fall_alerts_within_a_chunk_and_labours_do_not(data):
    tables = fecg_json("benchmark", "alerts", data / "adfecgdb", *ONE_JOB)
    assert [row["alerts"] for row in tables["false_alerts"]] == [0] * 5
    assert all(0 <= row["delay_s"] < 11 for row in tables["falls"])


def test_events_are_scored_on_ctu_uhb(data, tmp_path):
    for path in (data / "ctu-uhb").glob("*1002*"):
        shutil.copy(path, tmp_path)
    accelerations, _ = fecg_json("benchmark", "events", tmp_path)["events"]
    assert accelerations["labelled"] == (tmp_path / "annotation_1002.csv").read_text().count("(ACC")


def test_contractions_agree_with_those_marked_on_ctu_uhb(data):
    assert fecg_json("benchmark", "toco", data / "ctu-uhb")["contractions"][0]["f_measure"] >= 0.83


def test_the_category_agrees_with_the_panel_on_each_half(data):
    for half in fecg_json("benchmark", "category", data / "ctu-uhb", data / "ctu-uhb-graded")["category"]:
        assert half["kappa"] >= 0.48
        assert half["graded_percent"] >= 85
        assert half["called_normal"] <= 0.05 * half["pathological"]


def test_good_labours_raise_few_critical_alerts_and_acidaemic_ones_raise_one(data):
    row, _ = fecg_json("benchmark", "alarm-burden", data / "ctu-uhb", data / "ctu-uhb-graded")["alarm_burden"]
    assert row["critical_per_hour"] <= 0.6
    assert row["by_low_rate"] >= 15


def test_one_long_event_matches_only_one_of_two_and_a_touch_matches_none():
    assert score_events([(0, 30), (40, 70), (100, 130)], [(0, 70), (125, 160)]) == EventScore(1, 3, 2)


@pytest.mark.parametrize("suite", ["scalp", "events", "toco", "category", "alarm-burden"])
def test_a_folder_without_records_is_named(suite, tmp_path):
    with pytest.raises(ReadError, match="holds no"):
        fecg("benchmark", suite, tmp_path)
