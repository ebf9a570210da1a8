from datetime import timedelta
from uuid import UUID
from zoneinfo import ZoneInfo

import pytest

from store.tables.access import Role
from store.tables.analyses import Analysis
from store.tables.base import utcnow
from store.tables.recordings import RecordingRow
from tests.api.clinic.conftest import listed
from tests.support.service import client_for, run_jobs, simulated_edf, upload

KEY = {"Idempotency-Key": "visit-1"}


def add_patient(client, reference="P-2", **more):
    return client.post("/v1/patients", json={"reference": reference, **more}).json


def test_patients_with_one_reference_are_told_apart_and_warned_of(admin, midwife, patient_id):
    unseen = add_patient(admin, "Unseen")
    twin = add_patient(midwife, " p-1")
    assert twin["same_reference"] == [patient_id] and twin["code"] in twin["warnings"][0]
    assert len({each["code"] for each in midwife.get("/v1/patients").json["items"]}) == 2
    for search in (twin["code"], twin["label"]):
        assert midwife.get("/v1/patients", query_string={"search": search}).json["items"] == [twin]
    assert add_patient(midwife, unseen["reference"])["warnings"] == []


def test_a_file_sent_twice_is_warned_of_only_where_the_caller_sees_both(admin, midwife, patient_id):
    upload(admin, add_patient(admin, "Unseen")["id"])
    first = upload(midwife, patient_id).json
    assert (first["duplicates"], first["warnings"]) == ([], [])
    second = upload(midwife, add_patient(midwife)["id"], {"renamed.edf": simulated_edf()[0]}).json
    assert [each["id"] for each in second["duplicates"]] == [first["id"]]
    assert "another patient: P-1 #" in second["warnings"][0]
    midwife.post(f"/v1/recordings/{first['id']}/withdraw", json={})
    assert midwife.get(f"/v1/recordings/{second['id']}").json["warnings"] == []


def test_a_moved_recording_takes_its_alerts_and_audit_trail_but_not_its_sign_off(
    app, store, admin, midwife, phone, patient_id, filed
):
    path = f"/v1/recordings/{(recording_id := filed('pathological', 'critical'))}"
    right = add_patient(midwife)["id"]
    midwife.post(f"{path}/reviews", json={"category": "normal", "reply": "For the wrong woman"})
    moved = midwife.post(f"{path}/move", json={"patient_id": right, "reason": "Wrong bed"}).json

    assert listed(midwife, patient_id=right, reviewed=False) == [recording_id]
    assert "another patient" in moved["review"]["differences"][0]
    assert [alert["patient_id"] for alert in admin.get("/v1/alerts").json["items"]] == [right]
    assert phone.get(path).status_code == 404
    assert client_for(app, store, Role.DEVICE, UUID(right)).get(path).json["reply"] is None
    for patient in (patient_id, right):
        trail = {each["action"] for each in admin.get(f"/v1/audit?patient_id={patient}").json["items"]}
        assert {"charting.create_review", "corrections.move"} <= trail

    assert midwife.get(f"{path}/corrections").json["items"][0]["previous_patient_id"] == patient_id
    assert (
        patient_id not in client_for(app, store, Role.CLINICIAN, UUID(right)).get(f"{path}/corrections").text
    )
    admin.delete(f"/v1/patients/{patient_id}")
    assert admin.get(path).json["worst_alert"]["severity"] == "critical"


def test_a_recording_cannot_be_moved_to_a_patient_whom_the_caller_does_not_see(admin, midwife, filed):
    body = {"patient_id": add_patient(admin)["id"]}
    assert midwife.post(f"/v1/recordings/{filed()}/move", json=body).status_code == 404


def test_a_moved_or_retimed_recording_is_read_for_its_true_gestation(admin, store, patient_id):
    path = upload(admin, patient_id, method="ts", started_at=utcnow().isoformat()).location
    run_jobs(store)
    right = add_patient(admin, due_date=(utcnow().date() + timedelta(weeks=12)).isoformat())["id"]
    a_week_ago = (utcnow() - timedelta(weeks=1)).isoformat()
    for correction, body, weeks in (
        ("move", {"patient_id": right}, 28),
        ("retime", {"started_at": a_week_ago}, 27),
    ):
        admin.post(f"{path}/{correction}", json=body)
        run_jobs(store)
        with store.read() as session:
            current = session.get(Analysis, UUID(admin.get(path).json["current_analysis_id"]))
            assert current.pattern["gestational_weeks"] == weeks
    assert [each["method"] for each in admin.get(f"{path}/analyses").json["items"]] == ["ts"] * 3


def test_a_retry_after_a_move_stores_nothing_and_keys_do_not_collide(admin, patient_id):
    right, other_file = add_patient(admin)["id"], {"b.edf": simulated_edf(leads=1)[0]}
    misfiled = upload(admin, patient_id, headers=KEY).json["id"]
    admin.post(f"/v1/recordings/{misfiled}/move", json={"patient_id": right})

    retry = upload(admin, patient_id, headers=KEY)
    assert retry.status_code == 409 and "moved" in retry.json["detail"] and right not in retry.text
    assert upload(admin, right, headers=KEY).json["id"] == misfiled
    assert upload(admin, patient_id, other_file, headers=KEY).status_code == 202
    assert admin.post(f"/v1/recordings/{misfiled}/move", json={"patient_id": patient_id}).status_code == 200
    assert len(listed(admin)) == 2


def test_a_withdrawn_recording_leaves_every_list_and_comes_back_whole(midwife, phone, filed):
    path = f"/v1/recordings/{(recording_id := filed('pathological', 'critical'))}"
    before = midwife.get(path).json
    for _ in range(2):
        assert midwife.post(f"{path}/withdraw", json={"reason": "A demonstration"}).json["withdrawn_at"]
    assert listed(midwife) == listed(midwife, reviewed=False) == listed(phone) == []
    assert listed(midwife, withdrawn=True) == [recording_id]
    assert (phone.get(path).status_code, midwife.get(path).status_code) == (404, 200)
    assert midwife.post(f"{path}/restore", json={}).json == before
    assert [each["kind"] for each in midwife.get(f"{path}/corrections").json["items"]] == [
        "restored",
        "withdrawn",
    ]


def test_an_open_stream_is_neither_hidden_nor_taken_from_its_phone(midwife, open_stream):
    for correction, body in (("withdraw", {}), ("move", {"patient_id": add_patient(midwife)["id"]})):
        answer = midwife.post(f"/v1/recordings/{open_stream}/{correction}", json=body)
        assert answer.status_code == 409 and "finish it" in answer.json["detail"]


def test_a_retry_with_another_start_is_refused_and_not_dropped(admin, patient_id):
    first = upload(admin, patient_id, headers=KEY, started_at="2026-07-01T10:00Z").json["id"]
    assert upload(admin, patient_id, headers=KEY, started_at="2026-07-01T12:00+02:00").json["id"] == first
    for other in ({"started_at": "2026-07-01T11:00Z"}, {}):
        assert upload(admin, patient_id, headers=KEY, **other).status_code == 409


def test_a_retry_matches_an_upload_whose_fingerprint_was_stored_without_its_start(admin, store, patient_id):
    recording_id = upload(admin, patient_id, headers=KEY).json["id"]
    with store.write() as session:
        session.get(RecordingRow, UUID(recording_id)).started_at = start = utcnow()
    assert upload(admin, patient_id, headers=KEY, started_at=start.isoformat()).json["id"] == recording_id
    assert upload(admin, patient_id, headers=KEY, started_at="2026-07-01T11:00Z").status_code == 409


@pytest.mark.backends("embedded")
def test_a_time_without_a_zone_is_the_sites(admin, store, patient_id, monkeypatch):
    monkeypatch.setattr(store.settings, "time_zone", ZoneInfo("Europe/Berlin"))
    edf = bytearray(simulated_edf()[0])
    edf[88:168], edf[168:184] = b"Startdate 01-JUL-2026 X X X".ljust(80), b"01.07.2610.00.00"
    for given, utc in (
        ({}, "08:00"),
        ({"started_at": "2026-07-01T11:00"}, "09:00"),
        ({"started_at": "2026-07-01T11:00Z"}, "11:00"),
        ({"started_at": "2026-07-01T11:00", "time_zone": "Europe/London"}, "10:00"),
    ):
        answer = upload(admin, patient_id, {"a.edf": bytes(edf)}, **given).json
        assert answer["started_at"] == f"2026-07-01T{utc}:00Z"
    assert "clocks went forward" in upload(admin, patient_id, started_at="2026-03-29T02:30").json["detail"]
