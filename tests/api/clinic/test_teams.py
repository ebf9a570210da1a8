import pytest

from store.tables.access import Role
from tests.support.service import signed_in


@pytest.fixture
def team(admin):
    return admin.post("/v1/teams", json={"name": "Day unit"}).json["id"]


@pytest.fixture
def join(app, store, admin, team):
    def new_member(username):
        client = signed_in(app, store, Role.CLINICIAN, username)
        client.user_id = client.get("/v1/me").json["user"]["id"]
        client.membership = f"/v1/teams/{team}/members/{client.user_id}"
        assert admin.put(client.membership).status_code == 200
        return client

    return new_member


def references(client, query=""):
    return [each["reference"] for each in client.get(f"/v1/patients{query}").json["items"]]


def test_a_clinician_sees_her_teams_patients_until_she_leaves(admin, patient_id, team, join):
    ana, bea = join("ana"), join("bea")
    admin.post("/v1/assignments", json={"patient_id": patient_id, "team_id": team})
    ana.post("/v1/patients", json={"reference": "Shared"})
    ana.post("/v1/patients", json={"reference": "Private", "team_ids": []})
    assert references(bea) == ["Shared", "P-1"]
    assert bea.get(f"/v1/patients/{patient_id}").status_code == 200
    assert bea.get("/v1/me").json["teams"] == [{"id": team, "name": "Day unit"}]

    left = admin.delete(bea.membership).json
    assert (left["n_patients"], [each["username"] for each in left["members"]]) == (2, ["ana"])
    assert references(bea) == [] and bea.get(f"/v1/patients/{patient_id}").status_code == 404
    assert bea.post("/v1/patients", json={"reference": "X", "team_ids": [team]}).status_code == 422
    admin.delete(f"/v1/teams/{team}")
    assert references(ana) == ["Private", "Shared"]


def test_a_patient_is_covered_only_by_a_clinician_who_can_sign_in(admin, patient_id, team, join):
    admin.post("/v1/keys", json={"role": "clinician", "patient_id": patient_id})
    admin.post("/v1/assignments", json={"patient_id": patient_id, "team_id": team})
    assert references(admin, "?covered=false") == ["P-1"]
    ana = join("ana")
    assert admin.get(f"/v1/patients/{patient_id}").json["covered"]
    admin.patch(f"/v1/users/{ana.user_id}", json={"disabled": True})
    assert references(admin, "?covered=false") == ["P-1"]


def test_two_teams_cannot_share_a_name(admin, team):
    assert admin.post("/v1/teams", json={"name": "Day unit "}).status_code == 409
