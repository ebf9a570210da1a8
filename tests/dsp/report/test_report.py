from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone
from io import BytesIO

import numpy as np
import pytest
from pypdf import PdfReader

from dsp import DspError, Result, assess_fhr, simulate
from dsp.alerts import AlertRules, find_episodes
from dsp.morphology.measure import measure_morphology
from dsp.report import ReportHeader, write_report
from tests.dsp.patterns.traces import trace, with_event, with_gap

POINTS_PER_CM = 72 / 2.54
FETAL_LINE_PT = 0.55


def result_of(rate, **fields):
    none = np.empty(0)
    return Result(
        "auto",
        {},
        7,
        len(rate) / 4,
        none,
        none,
        none > 0,
        none,
        none,
        rate,
        np.full(len(rate), 80.0),
        (),
        **fields,
    )


def pages(result, about=None, **options):
    file = BytesIO()
    write_report(file, result, assess_fhr(result.fhr_bpm), about, **options)
    return PdfReader(file).pages


def fetal_lines(page):
    """The unbroken pieces of the fetal trace, in centimetres on the paper."""
    pieces, width = [], None
    for operands, operator in page.get_contents().operations:
        if operator == b"w":
            width = float(operands[0])
        elif operator in (b"m", b"l") and width == FETAL_LINE_PT:
            pieces += [[]] * (operator == b"m")
            pieces[-1].append([float(value) / POINTS_PER_CM for value in operands])
    return [np.array(piece) for piece in pieces if len(piece) > 1]


def test_the_report_gives_the_findings_and_names_the_patient_on_every_page():
    truth = simulate(60, 500)
    beats = truth.fetal_beats_s
    morphology = measure_morphology(truth.recording, beats, beats > 0, truth.maternal_beats_s)
    rate = with_event(trace(60), 1500, 200, -65)
    about = ReportHeader(
        "P-17",
        "abc123",
        datetime(2026, 3, 1, 9, 30, tzinfo=timezone(timedelta(hours=1))),
        36 + 3 / 7,
        simulated=True,
        alerts=find_episodes(AlertRules(), rate),
    )
    texts = [
        page.extract_text()
        for page in pages(result_of(rate, morphology=morphology, notes=("Units assumed.",)), about)
    ]
    assert len(texts) == 4
    for wanted in (
        "P-17",
        "abc123",
        "08:30:00 UTC",
        "36+3 weeks",
        "SIMULATED",
        "Not a certified medical device",
    ):
        assert all(wanted in text for text in texts), wanted
    for wanted in ("140 bpm, normal", "1 prolonged", "critical", "QTc, Bazett", "Algorithm version 7"):
        assert wanted in texts[0]
    assert "Units assumed." in texts[-1]
    assert "Prolonged deceleration" in texts[-1]


@pytest.mark.parametrize(("cm_per_min", "top_bpm", "bpm_per_cm"), [(1, 180, 20), (3, 180, 30), (1, 230, 30)])
def test_the_trace_is_true_to_size_and_gaps_stay_gaps(cm_per_min, top_bpm, bpm_per_cm):
    rate = with_gap(np.repeat([120.0, top_bpm], 720), 120, 120)
    low, high = fetal_lines(pages(result_of(rate), cm_per_min=cm_per_min)[1])
    assert np.ptp(low[:, 0]) == pytest.approx(2 * cm_per_min, abs=0.02)
    assert high[0, 0] - low[-1, 0] == pytest.approx(2 * cm_per_min, abs=0.02)
    assert high[0, 1] - low[0, 1] == pytest.approx((top_bpm - 120) / bpm_per_cm, abs=0.01)


def test_a_recording_without_signal_is_never_called_normal():
    text = pages(result_of(np.full(2400, np.nan)))[0].extract_text()
    assert "not assessable" in text
    assert "none seen" not in text
    assert ", normal" not in text


def test_a_recording_without_a_start_is_dated_by_its_arrival():
    about = ReportHeader(received_at=datetime(2026, 3, 1, 9, 30, tzinfo=UTC))
    assert "Received 2026-03-01 09:30:00 UTC" in pages(result_of(trace(1)), about)[0].extract_text()


def test_users_text_stays_text():
    about = ReportHeader(patient_reference="Zoë $\\frac{a$ 张\n\x00", recording_id="x" * 500)
    assert (
        "Zoë $\\frac{a$ [U+5F20] [U+0000]"
        in pages(replace(result_of(np.empty(0)), params={"$": "_^"}), about)[0].extract_text()
    )


def test_reports_written_at_once_do_not_mix():
    def first_page(name):
        return pages(result_of(trace(1)), ReportHeader(name))[0].extract_text()

    with ThreadPoolExecutor(2) as pool:
        one, other = pool.map(first_page, ["Alpha", "Beta"])
    assert ("Alpha" in one, "Beta" in one, "Beta" in other) == (True, False, True)


def test_an_unknown_paper_speed_is_refused_before_a_file_is_made(tmp_path):
    with pytest.raises(DspError, match="cm_per_min"):
        write_report(tmp_path / "r.pdf", result_of(trace(1)), assess_fhr([]), cm_per_min=5)
    assert not list(tmp_path.iterdir())
