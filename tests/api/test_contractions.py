"""Contractions and the category, from storage to every place that shows them."""

import io
import json
from dataclasses import asdict, replace
from datetime import UTC, date, datetime
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from edfio import Edf, EdfSignal
from pypdf import PdfReader
from sqlalchemy import delete, select

from dsp import Recording, assess_fhr, simulate
from dsp.patterns import summarise_pattern
from dsp.recording import ContractionChannel
from dsp.result import QualityWindow
from dsp.uterine import uterine_activity
from store.campaigns.feeding import advance_campaigns
from store.results.categories import CATEGORY_RANK, add_missing_categories, recent_pattern, save_category
from store.results.span import Span
from store.results.summary import summarise
from store.results.uterine import load_uterine, measure_piece, save_piece, save_uterine
from store.results.whole import save_result
from store.tables.access import Role
from store.tables.analyses import Analysis, Origin, SeriesWindow, UterineWindow
from store.tables.recordings import Patient, RecordingRow
from tests.api.reprocessing.conftest import archive  # noqa: F401
from tests.dsp.patterns.traces import trace, with_event, with_gap
from tests.dsp.report.test_report import result_of
from tests.dsp.uterine.signals import PEAKS_S, leads_uv, toco
from tests.support.service import client_for, run_jobs, upload

LONG_FALL = np.interp(
    np.arange(4800) / 4, [0, 120, 150, 300, 320, 380, 400], [138, 138, 75, 75, 130, 130, 75]
)


@pytest.fixture
def settings(settings):
    return settings.model_copy(
        update={"time_zone": ZoneInfo("Pacific/Auckland"), "paper_speed_cm_per_min": 2}
    )


@pytest.fixture
def stored(store, archive):  # noqa: F811
    """Stores an analysis of this rate, and gives its recording's path and its id."""

    def add(rate, uterine=None, **columns):
        (recording_id,) = archive(**columns)
        windows = tuple(QualityWindow(at, at + 10, 1.0, (), ()) for at in range(0, len(rate) // 4, 10))
        result = replace(result_of(rate), quality=windows)
        pattern = uterine.assess(rate) if uterine else assess_fhr(rate)
        with store.write() as session:
            analysis = session.scalars(select(Analysis).filter_by(recording_id=UUID(recording_id))).one()
            save_result(session, analysis, result, pattern, summarise(result, pattern))
            if uterine:
                save_uterine(session, analysis, uterine)
        return f"/v1/recordings/{recording_id}", analysis.id

    return add


def as_released(store, analysis_id, **pattern):
    """Leave what the first release stored: no category and no contractions."""
    with store.write() as session:
        analysis = session.get(Analysis, analysis_id)
        new = ("category", "contraction", "tachysystole", "nst_text", "counts_complete")
        analysis.summary, analysis.pattern = (
            {name: value for name, value in old.items() if not name.startswith(new)}
            for old in (analysis.summary, analysis.pattern | pattern)
        )
        analysis.category = analysis.category_reasons = analysis.uterine = None
        session.execute(delete(UterineWindow))


def report_text(client, path, **query):
    answer = client.get(f"{path}/report", query_string=query)
    assert answer.status_code == 200, answer.json
    return [page.extract_text() for page in PdfReader(io.BytesIO(answer.data)).pages]


def test_an_uploaded_contraction_channel_is_served_and_a_campaign_adds_it_later(admin, store, patient_id):
    lead = simulate(180, 250, leads=1).recording.samples[0].astype(float)
    signals = [
        EdfSignal(lead, 250, label="Abdomen 1", physical_dimension="uV"),
        EdfSignal(toco(180, peaks_s=[90]), 4, label="IUP", physical_dimension="mmHg"),
    ]
    Edf(signals).write(file := io.BytesIO())
    path = upload(admin, patient_id, {"a.edf": file.getvalue()}).location
    run_jobs(store)
    served, recording = admin.get(f"{path}/contractions").json, admin.get(path).json
    assert (served["source"], served["unit"], len(served["contractions"])) == ("channel", "mmHg", 1)
    np.testing.assert_allclose(served["values"], toco(180, peaks_s=[90]), atol=0.01)
    assert recording["summary"]["n_contractions"] == 1

    def to_run():
        body = {"selection": {"outdated": True}}
        return admin.post("/v1/campaigns/dry-run", json=body).json["to_run"]

    assert to_run() == 0
    as_released(store, UUID(recording["current_analysis_id"]))
    assert "analyse the recording again" in admin.get(f"{path}/contractions").json["reason"]
    assert to_run() == 1
    admin.post("/v1/campaigns", json={"selection": {"outdated": True}, "promotion": "automatic"})
    advance_campaigns(store)
    run_jobs(store)
    advance_campaigns(store)
    assert admin.get(f"{path}/contractions").json == served


def test_a_range_has_its_part_of_the_trace_and_the_contractions_that_overlap_it(admin, stored):
    uterine = uterine_activity(Recording(leads_uv(), 20))
    path, _ = stored(trace(12), uterine)
    part = admin.get(f"{path}/contractions?start_s=370.1&end_s=500").json
    assert (part["start_s"], part["source"]) == (370.25, "electrical")
    np.testing.assert_allclose(part["values"], uterine.trace[1481:2000])
    assert part["contractions"] == [asdict(uterine.contractions[1])]
    assert admin.get(f"{path}/contractions?start_s=9000").json["values"] == []
    assert (
        admin.get(f"{path}/pattern?start_s=300&end_s=500").json["pattern"]["contractions"]
        == part["contractions"]
    )
    table = pd.read_csv(io.BytesIO(admin.get(f"{path}/exports/contractions").data))
    assert table.peak_s.tolist() == [each.peak_s for each in uterine.contractions]
    assert "electrical activity, not pressure" in report_text(admin, path)[1]


@pytest.mark.parametrize("has_channel", [False, True])
def test_a_streams_pieces_in_any_order_give_the_contractions_and_a_category(store, stored, has_channel):
    _, analysis_id = stored(trace(12, bpm=90), origin=Origin.LIVE)
    samples, pressure = leads_uv(), toco()
    spans = [(0, 90), (210, 450), (90, 210), (420, 480), (480, 720)]
    with store.write() as session:
        analysis = session.get(Analysis, analysis_id)
        for a, b in spans:
            channel = ContractionChannel(pressure[4 * a : 4 * b], 4) if has_channel else None
            piece = measure_piece(Recording(samples[:, 20 * a : 20 * b], 20, contraction_channel=channel), a)
            save_piece(session, analysis_id, piece)
            assert has_channel or (load_uterine(session, analysis).source is None) == (b < 720)
        recent = load_uterine(session, analysis, Span(540, 720))
        assert (recent.source, len(recent.trace)) == ("channel" if has_channel else "electrical", 720)
        assert [each.peak_s for each in recent.contractions] == pytest.approx([600], abs=20)
        pattern = recent_pattern(session, session.get(RecordingRow, analysis.recording_id), analysis, 720)
        assert [each.peak_s for each in pattern.contractions] == pytest.approx(PEAKS_S, abs=20)
        analysis.category = None
        session.flush()
        save_category(session, analysis_id, pattern)
        assert session.scalar(select(Analysis.category)) == "pathological"


def test_with_most_of_the_signal_lost_every_count_of_decelerations_agrees(admin, stored):
    rate = with_gap(with_event(with_event(trace(30), 200, 60, -40), 500, 60, -40), 756, 1044)
    path, _ = stored(rate)
    shared = summarise_pattern(assess_fhr(rate))  # what the command prints
    served = admin.get(f"{path}/pattern").json
    assert served["pattern"]["signal_loss"] == 0.58
    assert served["summary"] == json.loads(json.dumps(asdict(shared)))
    summary = admin.get(path).json["summary"]
    assert (
        (summary["n_decelerations"], summary["counts_complete"])
        == (shared.n_decelerations, False)
        == (2, False)
    )
    assert "Decelerations at least 2" in " ".join(report_text(admin, path)[0].split())
    resources = [entry["resource"] for entry in json.loads(admin.get(f"{path}/exports/fhir").data)["entry"]]
    (category,) = (each for each in resources if "valueCodeableConcept" in each)
    assert category["valueCodeableConcept"]["text"] == summary["category"] != "normal"
    assert {"code": {"text": "Decelerations"}, "valueString": "at least 2"} in category["component"]


def test_analyses_stored_without_a_category_get_the_right_one_and_sort_worst_first(admin, store, stored):
    (good, good_id), (bad, bad_id), (_, blank_id) = map(stored, (trace(20), LONG_FALL, np.full(400, np.nan)))
    reactive = {"result": "reactive", "reason": "Two accelerations within 20 minutes.", "reactive_at_s": 380}
    as_released(store, good_id, baseline_bpm=139.0)
    as_released(store, bad_id, nst=reactive, decelerations=[], bradycardia=[], baseline_bpm=138.0)
    as_released(store, blank_id)

    def shown():
        listed = [admin.get(f"{path}/analyses").json["items"][0]["summary"] for path in (good, bad)]
        return listed, [admin.get(f"{path}/pattern").json for path in (good, bad)]

    summaries, patterns = before = shown()
    assert [each["category"] for each in summaries] == ["normal", "pathological"]
    assert patterns[0]["pattern"]["baseline_bpm"] == 139, "a sound reading stays as it was stored"
    today = summarise_pattern(assess_fhr(LONG_FALL))
    assert summaries[1]["nst_text"] == patterns[1]["summary"]["nst"] == today.nst != "reactive"
    assert summaries[1]["baseline_bpm"] == patterns[1]["pattern"]["baseline_bpm"] != 138
    add_missing_categories(store)
    assert shown() == before
    with store.read() as session:
        assert session.scalars(select(Analysis.id).order_by(CATEGORY_RANK)).all() == [
            bad_id,
            blank_id,
            good_id,
        ]
        assert session.get(Analysis, bad_id).pattern["original"]["pattern"]["nst"] == reactive


def test_a_damaged_analysis_does_not_keep_the_others_from_their_category(store, stored):
    (_, sound_id), (_, damaged_id) = stored(trace(20)), stored(trace(20))
    as_released(store, sound_id)
    as_released(store, damaged_id)
    with store.write() as session:
        session.get(SeriesWindow, (damaged_id, 0)).fhr = b"x"
    add_missing_categories(store)
    with store.read() as session:
        found = [session.get(Analysis, each).category for each in (sound_id, damaged_id)]
    assert found == ["normal", "not assessable"]


def test_the_report_keeps_the_sites_day_clock_and_paper_speed(admin, store, stored, patient_id):
    path, _ = stored(trace(2))
    with store.write() as session:
        session.get(Patient, UUID(patient_id)).due_date = date(2026, 4, 15)
        session.scalars(select(RecordingRow)).one().started_at = datetime(2026, 3, 1, 20, 30, tzinfo=UTC)
    pages = report_text(admin, path)
    assert "2026-03-02 09:30:00 NZDT" in pages[0]
    assert "Gestation 33+5" in pages[0]
    assert admin.get(f"/v1/patients/{patient_id}/trend").json["points"][0]["gestation"] == "33+5"
    assert "2 cm/min" in pages[1]
    assert "3 cm/min" in report_text(admin, path, cm_per_min=3)[1]
    assert admin.get(f"{path}/report?cm_per_min=4").status_code == 422


def test_notes_and_the_sign_off_are_in_the_report_for_staff_alone(admin, app, store, stored, patient_id):
    path, _ = stored(trace(1))
    assert "Not signed off" in report_text(admin, path)[0]
    assert admin.post(f"{path}/notes", json={"text": "Turned her", "at_s": 30}).status_code == 201
    assert admin.post(f"{path}/reviews", json={"category": "suspicious"}).status_code == 201
    pages = report_text(admin, path)
    assert "Signed off as suspicious" in pages[0]
    assert "N1" in pages[1]
    assert "Turned her" in " ".join(pages[-1].split())
    hers = " ".join(report_text(client_for(app, store, Role.DEVICE, UUID(patient_id)), path))
    assert not any(words in hers for words in ("Turned", "igned off"))


def test_what_cannot_finish_in_time_is_refused_at_once(admin, store, archive):  # noqa: F811
    (long,) = archive(leads=8)
    with store.write() as session:
        session.get(RecordingRow, UUID(long)).duration_s = 86_400
    store.settings = store.settings.model_copy(update={"job_time_limit_s": 60})
    for path in (f"/v1/recordings/{long}/analyses", "/v1/campaigns"):
        refused = admin.post(path, json={"method": "ts"})
        assert (refused.status_code, "FECG_JOB_TIME_LIMIT_S" in refused.json["detail"]) == (422, True)
    archive()
    plan = admin.post("/v1/campaigns/dry-run", json={"method": "ts"}).json
    assert (plan["to_run"], plan["unsuitable"]) == (1, 1)


def test_a_withdrawn_recording_is_in_no_campaign_or_trend(admin, store, stored, patient_id):
    stored(trace(1))
    campaign = admin.post("/v1/campaigns", json={"method": "ts"}).json
    with store.write() as session:
        session.scalars(select(RecordingRow)).one().withdrawn_at = datetime.now(UTC)
    advance_campaigns(store)
    assert admin.get(f"/v1/campaigns/{campaign['id']}").json["progress"]["skipped"] == 1
    assert admin.post("/v1/campaigns/dry-run", json={"method": "ts"}).json["selected"] == 0
    assert admin.get(f"/v1/patients/{patient_id}/trend").json["points"] == []


def test_an_upload_that_cannot_be_analysed_in_time_is_refused(admin, store, patient_id):
    store.settings = store.settings.model_copy(update={"job_time_limit_s": 0.001})
    refused = upload(admin, patient_id)
    assert (refused.status_code, "FECG_JOB_TIME_LIMIT_S" in refused.json["detail"]) == (422, True)
