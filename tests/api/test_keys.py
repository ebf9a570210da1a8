from datetime import timedelta
from uuid import UUID

import pytest
from pydantic import SecretStr
from sqlalchemy import update

from api import rate_limit
from store.settings import Settings
from store.tables.access import ApiKey, Role
from store.tables.base import utcnow
from tests.support.service import add_user, client_for, signed_in


def holding(app, key):
    client = app.test_client()
    client.environ_base["HTTP_AUTHORIZATION"] = f"Bearer {key}"
    return client


@pytest.fixture
def new_key(app, admin):
    def make(role, **fields):
        made = admin.post("/v1/keys", json={"role": role, **fields})
        assert made.status_code == 201, made.json
        return made.json["id"], holding(app, made.json["key"])

    return make


def seen_by(client):
    return {patient["reference"] for patient in client.get("/v1/patients").json["items"]}


def test_a_key_stops_at_once_when_it_is_revoked_or_expires(admin, store, new_key):
    revoked_id, revoked = new_key("admin", name="script")
    expiring_id, expiring = new_key("admin", expires_at=(utcnow() + timedelta(days=1)).isoformat())
    assert revoked.get("/v1/patients").status_code == expiring.get("/v1/me").status_code == 200

    admin.delete(f"/v1/keys/{revoked_id}")
    with store.write() as session:
        session.execute(update(ApiKey).filter_by(id=UUID(expiring_id)).values(expires_at=utcnow()))
    for client, cause in ((revoked, "revoked"), (expiring, "expired")):
        answer = client.get("/v1/me")
        assert (answer.status_code, cause in answer.json["detail"]) == (401, True)

    listing = admin.get("/v1/keys")
    assert [key["state"] for key in listing.json["items"]] == ["expired", "revoked", "active"]
    assert listing.json["items"][1]["last_used_at"] is not None
    assert revoked.environ_base["HTTP_AUTHORIZATION"].split()[1] not in listing.text


def test_a_key_that_makes_no_sense_is_refused_with_its_cause(admin, store, patient_id):
    ana = str(add_user(store, "ana", Role.CLINICIAN))
    for body, cause in (
        ({"role": "device"}, "needs a patient"),
        ({"role": "device", "patient_id": ana}, "no patient"),
        ({"role": "device", "patient_id": patient_id, "user_id": ana}, "not to a user"),
        ({"role": "admin", "patient_id": patient_id}, "every patient"),
        ({"role": "admin", "user_id": ana}, "ana is a clinician"),
        ({"role": "admin", "expires_at": "2020-01-01T00:00:00Z"}, "in the future"),
    ):
        assert cause in admin.post("/v1/keys", json=body).json["detail"]


def test_an_admins_key_with_a_clinicians_role_can_add_a_patient(store, patient_id, new_key):
    _, key = new_key("clinician", user_id=str(add_user(store, "ana", Role.ADMIN)))
    assert key.post("/v1/patients", json={"reference": "own"}).status_code == 201
    assert seen_by(key) == {"own"}


def test_a_clinicians_key_sees_only_those_assigned_to_it_or_added_by_it(admin, patient_id, new_key):
    key_id, key = new_key("clinician")
    assert seen_by(key) == set()
    key.post("/v1/patients", json={"reference": "own"})
    twice = [admin.post("/v1/assignments", json={"patient_id": patient_id, "key_id": key_id}) for _ in "12"]
    assert twice[0].json == twice[1].json
    assert seen_by(key) == {"own", "P-1"}

    assert admin.delete(f"/v1/assignments/{twice[0].json['id']}").status_code == 204
    assert (seen_by(key), key.get(f"/v1/patients/{patient_id}").status_code) == ({"own"}, 404)
    assert seen_by(new_key("clinician", patient_id=patient_id)[1]) == {"P-1"}
    assert admin.post("/v1/assignments", json={"patient_id": patient_id}).status_code == 422


def test_a_users_key_shares_her_patients_and_her_fate(app, admin, store, patient_id, new_key):
    browser = signed_in(app, store, Role.CLINICIAN, "ana")
    ana = browser.get("/v1/me").json["user"]["id"]
    _, key = new_key("clinician", user_id=ana)
    admin.post("/v1/assignments", json={"patient_id": patient_id, "user_id": ana})
    key.post("/v1/patients", json={"reference": "by key"})
    assert seen_by(key) == seen_by(browser) == {"P-1", "by key"}
    listed = admin.get(f"/v1/assignments?patient_id={patient_id}").json["items"]
    assert [(each["holder"], each["patient_reference"]) for each in listed] == [("ana", "P-1")]

    admin.patch(f"/v1/users/{ana}", json={"disabled": True})
    assert key.get("/v1/me").status_code == browser.get("/v1/me").status_code == 401
    admin.patch(f"/v1/users/{ana}", json={"disabled": False})
    assert (key.get("/v1/me").status_code, browser.get("/v1/me").status_code) == (200, 401)


def test_a_demoted_admin_keeps_no_power_through_her_key(admin, store, patient_id, new_key):
    ada = str(add_user(store, "ada", Role.ADMIN))
    _, key = new_key("admin", user_id=ada)
    admin.patch(f"/v1/users/{ada}", json={"role": "clinician"})
    assert (key.get("/v1/users").status_code, seen_by(key)) == (403, set())


def test_the_monitoring_key_opens_the_metrics_and_nothing_else(app, store):
    assert holding(app, "").get("/metrics").status_code == 401
    store.settings.metrics_key = SecretStr("m" * 20)
    monitor = holding(app, "m" * 20)
    assert (monitor.get("/metrics").status_code, monitor.get("/v1/jobs").status_code) == (200, 401)
    assert holding(app, "n" * 20).get("/metrics").status_code == 401


def test_a_key_over_its_limit_is_told_when_to_return_and_others_go_on(app, store, patient_id):
    store.settings.rate_limit_per_s, store.settings.rate_limit_burst = 0.01, 3
    greedy, modest = (client_for(app, store, Role.DEVICE, UUID(patient_id)) for _ in "12")
    answers = [greedy.get("/v1/me") for _ in range(4)]
    assert [answer.status_code for answer in answers] == [200, 200, 200, 429]
    assert 0 < int(answers[-1].headers["Retry-After"]) <= 100
    assert answers[-1].content_type == "application/problem+json"
    assert modest.get("/v1/me").status_code == 200


def test_the_default_limit_admits_a_phone_catching_up_and_a_gateway_of_phones(monkeypatch):
    settings, buckets, now = Settings(), rate_limit.Buckets(), [0.0]
    monkeypatch.setattr(rate_limit, "monotonic", lambda: now[0])

    def refusals(owner, count, factor=1):
        limit = factor * settings.rate_limit_per_s, factor * settings.rate_limit_burst
        return sum(buckets.take(owner, *limit) > 0 for _ in range(count))

    assert refusals("phone", 2 * 3600) == 0  # an hour of 1 s chunks in no time, with a poll after each
    assert refusals("phone", 3000) == 200
    for now[0] in range(1, 300):
        assert refusals("gateway", 2 * 400, rate_limit.STAFF_FACTOR) == 0
    assert refusals("phone", 2 * 3600) == 0
