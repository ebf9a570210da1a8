from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone
from io import BytesIO
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pypdf import PdfReader

from dsp import DspError, Result, assess_fhr, simulate
from dsp.alerts import AlertRules, find_episodes
from dsp.morphology.measure import measure_morphology
from dsp.morphology.types import MorphologyWindow
from dsp.patterns import ContractionSource
from dsp.patterns.gestation import weeks_and_days
from dsp.report import ReportHeader, ReportMark, ReportNote, write_report
from dsp.report.contractions import LINE_PT as CONTRACTION_LINE_PT
from dsp.report.figures import beat_rows, quality_rows
from dsp.result import Flag, QualityWindow
from dsp.uterine import UterineActivity
from tests.dsp.patterns.traces import trace, with_event, with_gap
from tests.dsp.uterine.signals import toco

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


def fetal_lines(page, line_pt=FETAL_LINE_PT):
    """The unbroken pieces of the fetal trace, in centimetres on the paper."""
    pieces, width = [], None
    for operands, operator in page.get_contents().operations:
        if operator == b"w":
            width = float(operands[0])
        elif operator in (b"m", b"l") and width == line_pt:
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
    assert "Prolonged" in texts[-1]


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


def test_the_first_page_leads_with_the_category_and_the_worst_alert():
    rate = with_event(with_gap(trace(30), 100, 400), 900, 400, -70)
    alerts = find_episodes(AlertRules(), rate)
    text = pages(result_of(rate), ReportHeader(alerts=alerts))[0].extract_text()
    assert text.index("Category: pathological") < text.index("Worst alert: critical") < text.index("Baseline")


def test_contractions_are_drawn_beneath_the_moment_of_the_rate():
    rate = with_event(np.full(2880, 140.0), 330, 120, -40, ramp_s=60)
    uterine = UterineActivity(toco(peaks_s=[390]), (), ContractionSource.CHANNEL)
    about = ReportHeader(started_at=datetime(2026, 3, 1, 9, 30, 40, tzinfo=UTC))
    page = pages(result_of(rate), about, uterine=uterine)[1]
    (fetal,), pressure = fetal_lines(page), max(fetal_lines(page, CONTRACTION_LINE_PT), key=len)
    nadir, peak = fetal[fetal[:, 1].argmin()], pressure[pressure[:, 1].argmax()]
    assert peak[0] == pytest.approx(nadir[0], abs=0.05)
    assert nadir[0] == pytest.approx(2.8 + (40 + 390) / 60, abs=0.02), "the paper starts on a whole minute"
    assert peak[1] < fetal[:, 1].min()
    assert np.ptp(pressure[:, 1]) == pytest.approx(60 / 25, abs=0.02)


@pytest.mark.parametrize("days", range(7))
def test_gestation_is_right_on_every_day_of_the_week(days):
    assert weeks_and_days(round(33 + days / 7, 2)) == f"33+{days}"


def test_the_clock_follows_the_change_to_summer_time():
    zone = ZoneInfo("Europe/London")
    about = ReportHeader(started_at=datetime(2026, 3, 29, 0, 50, tzinfo=zone), time_zone=zone)
    assert about.clock(1200) == "02:10:00"


def test_figures_have_no_negative_zero_and_no_range_that_reads_as_normal():
    windows = [MorphologyWindow(0, 30, 60, qt_ms=qt, st_slope_uv_per_s=-0.2) for qt in (230.0, 250.0)]
    rows = {row.label: row for row in beat_rows(windows[0], windows, 40)}
    assert rows["ST slope"].value.startswith("0 ±")
    assert rows["QT"].remark.startswith("Lowest seen 230, highest 250.")


def test_flagged_time_is_counted_in_seconds():
    windows = (QualityWindow(0, 10, 1, (), ()), QualityWindow(10, 12, 0, (Flag.MOTION,), ()))
    result = replace(result_of(trace(0.2)), quality=windows)
    assert quality_rows(result, assess_fhr(result.fhr_bpm))[1].remark == "Time flagged: motion 2 s"


def test_a_long_note_is_printed_whole_and_a_mark_is_explained():
    note = ReportNote("word " * 2000 + "finis", "midwife", datetime(2026, 3, 1, tzinfo=UTC), at_s=20)
    about = ReportHeader(notes=[note], marks=[ReportMark(30, "fetal movement")])
    texts = [page.extract_text() for page in pages(result_of(trace(1)), about)]
    assert "▲ fetal movement" in texts[1]
    assert "finis" in texts[-1]
