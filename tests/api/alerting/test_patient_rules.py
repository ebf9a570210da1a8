from uuid import UUID

import pytest

from store.alerting.rules import alert_rules
from store.tables.access import Role
from tests.support.service import client_for


@pytest.mark.backends("embedded", "production")
def test_her_rules_change_only_what_they_name_and_only_for_her(app, admin, store, patient_id):
    midwife, path = (
        client_for(app, store, Role.CLINICIAN, UUID(patient_id)),
        f"/v1/patients/{patient_id}/alert-rules",
    )
    assert midwife.put(path, json={"low_rate": {"below_bpm": 50}}).json["changed_by"]
    admin.put("/v1/alert-rules", json={"low_rate": {"duration_s": 45}})
    with store.read() as session:
        hers, site = alert_rules(session, UUID(patient_id)).low_rate, alert_rules(session).low_rate
    assert (hers.below_bpm, hers.duration_s, site.below_bpm) == (50, 45, 110)
    assert midwife.get(path).json["overrides"] == {"low_rate": {"below_bpm": 50}}
    assert midwife.put(path, json={}).json["rules"] == admin.get("/v1/alert-rules").json
    logged = admin.get(f"/v1/audit?patient_id={patient_id}").json["items"]
    assert [entry["action"] for entry in logged].count("alerts.replace_patient_rules") == 2


def test_her_rules_and_the_sites_cannot_be_made_to_contradict(admin, patient_id):
    path = f"/v1/patients/{patient_id}/alert-rules"
    assert admin.put(path, json={"low_rate": {"below_bpm": 130}}).status_code == 200
    refusal = admin.put("/v1/alert-rules", json={"high_rate": {"above_bpm": 120}})
    assert refusal.status_code == 409 and patient_id in refusal.json["detail"]
    admin.put("/v1/alert-rules", json={"high_rate": {"above_bpm": 140}})
    refusal = admin.put(path, json={"low_rate": {"below_bpm": 150}})
    assert refusal.status_code == 422 and "high_rate.above_bpm (140)" in refusal.json["detail"]
