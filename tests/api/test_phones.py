import io
import json
import zipfile
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from uuid import UUID

import pytest
from pydantic import ValidationError
from sqlalchemy import select, update
from structlog.testing import capture_logs

from dsp.alerts import AlertKind, Episode, Severity
from store.alerting.alerts import record_episodes
from store.settings import Settings
from store.tables.access import Role
from store.tables.base import Base, utcnow
from store.tables.devices import Invitation
from store.tables.recordings import RecordingRow
from tests.support.clinic import flush_audit
from tests.support.service import client_for, upload


@pytest.fixture
def clinician(app, store, patient_id):
    return client_for(app, store, Role.CLINICIAN, UUID(patient_id))


def invite(client, patient_id):
    answer = client.post(f"/v1/patients/{patient_id}/invitations", json={})
    assert answer.status_code == 201, answer.text
    return answer.json


def pair(app, code, **fields):
    return app.test_client().post("/v1/pairings", json={"code": code, **fields})


@pytest.fixture
def phone(app, clinician, patient_id):
    key = pair(app, invite(clinician, patient_id)["code"], name="Pixel").json["key"]
    client = app.test_client()
    client.environ_base["HTTP_AUTHORIZATION"] = f"Bearer {key}"
    return client


def test_a_code_gives_a_device_key_for_its_patient(phone, patient_id):
    assert phone.get("/v1/me").json["role"] == "device"
    assert phone.get("/v1/phone").json["patient_id"] == patient_id


@pytest.mark.backends("embedded", "production")
def test_a_code_works_once_even_when_phones_race(app, clinician, patient_id):
    code = invite(clinician, patient_id)["code"]
    with ThreadPoolExecutor(4) as pool:
        statuses = sorted(pool.map(lambda _: pair(app, code).status_code, range(4)))
    assert statuses == [201, 404, 404, 404]
    assert len(clinician.get(f"/v1/patients/{patient_id}/phones").json["items"]) == 1


def test_expired_cancelled_and_unknown_codes_are_refused_alike(app, store, clinician, patient_id):
    path = f"/v1/patients/{patient_id}"
    cancelled = invite(clinician, patient_id)["code"]
    assert len(clinician.get(f"{path}/phones").json["unused_invitations"]) == 1
    clinician.delete(f"{path}/invitations")
    answers = [pair(app, cancelled)]
    expired = invite(clinician, patient_id)["code"]
    with store.write() as session:
        session.execute(update(Invitation).values(expires_at=utcnow() - timedelta(seconds=1)))
    answers += [pair(app, expired), pair(app, "x" * 32)]
    assert len({(answer.status_code, answer.json["detail"]) for answer in answers}) == 1
    assert answers[0].status_code == 404
    assert clinician.get(f"{path}/phones").json == {"items": [], "unused_invitations": []}


def test_a_code_reaches_no_log_and_no_table(app, store, admin, patient_id):
    with capture_logs() as logged:
        used, unused = invite(admin, patient_id), invite(admin, patient_id)
        key = pair(app, used["code"]).json["key"]
    flush_audit(admin)
    with store.read() as session:
        stored = [session.execute(select(table)).all() for table in Base.metadata.sorted_tables]
    assert used["url"] == f"http://localhost/app/#code={used['code']}"
    assert not any(secret in f"{logged}{stored}" for secret in (used["code"], unused["code"], key))
    audited = admin.get(f"/v1/audit?patient_id={patient_id}").json["items"]
    assert "Pair a phone" in [entry["description"] for entry in audited]


def test_an_invitation_names_the_settings_that_her_app_would_lack(admin, patient_id):
    def warnings(site):
        return admin.post(f"/v1/patients/{patient_id}/invitations", json={}, base_url=site).json["warnings"]

    assert "own computer" in warnings("http://127.0.0.1")[0]
    assert "HTTPS" in warnings("http://fecg.example.org")[0]
    (only,) = warnings("https://fecg.example.org")
    assert "FECG_CLINIC_PHONE" in only


def test_the_clinician_sees_when_a_phone_last_sent_and_its_battery(phone, clinician, patient_id):
    def listed():
        flush_audit(clinician)
        return clinician.get(f"/v1/patients/{patient_id}/phones").json["items"][0]

    opening = {"patient_id": patient_id, "fs": 500, "channels": 1, "encoding": "float32"}
    stream_id = phone.post("/v1/streams", json=opening).json["id"]
    assert (listed()["name"], listed()["last_sent_at"], listed()["battery"]) == ("Pixel", None, None)
    phone.put(f"/v1/streams/{stream_id}/chunks/0?start=0", data=bytes(2000))
    streamed_at = listed()["last_sent_at"]
    upload(phone, patient_id)
    assert listed()["last_sent_at"] > streamed_at
    for percent in (80, 15):
        phone.put("/v1/phone/battery", json={"phone_percent": percent, "patch_percent": 50})
    assert (listed()["battery"]["phone_percent"], listed()["battery"]["patch_percent"]) == (15, 50)


def test_a_phone_is_revoked_only_through_its_own_patient(admin, phone, clinician, patient_id):
    other_id = admin.post("/v1/patients", json={"reference": "P-2"}).json["id"]
    phones = f"/v1/patients/{patient_id}/phones"
    key_id = clinician.get(phones).json["items"][0]["id"]
    admin_key_id = admin.get("/v1/keys?role=admin").json["items"][0]["id"]
    assert admin.delete(f"/v1/patients/{other_id}/phones/{key_id}").status_code == 404
    assert clinician.delete(f"{phones}/{admin_key_id}").status_code == 404
    assert clinician.delete(f"{phones}/{key_id}").status_code == 204
    assert phone.get("/v1/phone").status_code == 401
    assert clinician.get(phones).json["items"][0]["state"] == "revoked"


def test_a_finding_in_a_file_tells_her_to_call_until_a_clinician_has_seen_it(store, admin, phone, patient_id):
    recording_id = UUID(upload(phone, patient_id).json["id"])
    assert phone.get("/v1/phone").json["advice"] is None
    with store.write() as session:
        episode = Episode(AlertKind.LOW_RATE, Severity.CRITICAL, 0.0, 20.0, 10.0, "Low.", {})
        record_episodes(session, store.settings, session.get(RecordingRow, recording_id), [episode])
    assert phone.get("/v1/phone").json["advice"]["code"] == "call_now"
    admin.post(f"/v1/alerts/{admin.get('/v1/alerts').json['items'][0]['id']}/acknowledge", json={})
    assert phone.get("/v1/phone").json["advice"] is None


def test_her_phones_are_exported_and_erased_with_her(app, admin, phone, patient_id):
    phone.put("/v1/phone/battery", json={"phone_percent": 80})
    code = invite(admin, patient_id)["code"]
    with zipfile.ZipFile(io.BytesIO(admin.get(f"/v1/patients/{patient_id}/export").data)) as archive:
        (exported,) = json.loads(archive.read("patient.json"))["phones"]
    assert (exported["name"], exported["battery"]["phone_percent"]) == ("Pixel", 80)
    assert admin.delete(f"/v1/patients/{patient_id}").status_code < 300
    assert (pair(app, code).status_code, phone.get("/v1/phone").status_code) == (404, 401)


@pytest.mark.parametrize(
    ("patch", "cause"),
    [
        ({"counter_bytes": 4}, "overlaps the samples"),
        ({"channels": 16}, "962 bytes"),
        ({"packet_bytes": 20}, "at least 122"),
        ({"chanels": 1}, "chanels"),
    ],
)
def test_a_patch_that_cannot_exist_is_refused_at_start(monkeypatch, patch, cause):
    monkeypatch.setenv("FECG_PATCH", json.dumps(patch))
    with pytest.raises(ValidationError, match=cause):
        Settings()
