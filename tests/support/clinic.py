"""A small simulated clinic with something in every table, and what the API says of it."""

import hashlib

import pytest

from api.app import create_app
from api.audit import audit_log
from dsp.simulation import simulate
from store.accounts.keys import create_key
from store.campaigns.feeding import advance_campaigns
from store.tables.access import Role
from tests.support.service import PASSWORD, run_jobs, simulated_edf, upload

FS, CHUNK_SAMPLES = 250, 2500
LISTS = ("patients", "recordings", "alerts", "alert-rules", "users", "assignments", "campaigns", "schedules")
RESULTS = ("analyses", "beats", "fhr", "mhr", "quality", "morphology", "events")
WAVEFORMS = ("waveforms/raw?max_points=50", "waveforms/extracted?max_points=50")


def client_with(store, key):
    client = create_app(store).test_client()
    client.environ_base["HTTP_AUTHORIZATION"] = f"Bearer {key}"
    return client


def flush_audit(client):
    with client.application.app_context():
        audit_log().flush()


def ok(response):
    assert response.status_code < 300, response.text
    return response.get_json(silent=True)


def chunk(seq):
    samples = simulate(30, FS, leads=1, seed=4).recording.samples[0].astype("<f4")
    return samples[seq * CHUNK_SAMPLES : (seq + 1) * CHUNK_SAMPLES].tobytes()


def send_chunks(admin, stream_id, seqs):
    for seq in seqs:
        place = f"/v1/streams/{stream_id}/chunks/{seq}?start={seq * CHUNK_SAMPLES}"
        ok(admin.put(place, data=chunk(seq), content_type="application/octet-stream"))


def fill(store):
    """Returns a client with an admin's key, and that key. One stream is left open, and one upload queued."""
    with store.write() as session:
        key = create_key(session, Role.ADMIN)
    admin = client_with(store, key)

    def post(path, **body):
        return ok(admin.post(f"/v1/{path}", json=body))

    patient_id = post("patients", reference="Zoë «1»", due_date="2027-01-31", simulated=True)["id"]
    ok(admin.delete(f"/v1/patients/{post('patients', reference='Erased', simulated=True)['id']}"))
    ok(admin.put("/v1/alert-rules", json={"low_rate": {"duration_s": 15}}))
    user_id = post("users", username="midwife", role="clinician", password=PASSWORD)["id"]
    post("assignments", patient_id=patient_id, user_id=user_id)
    ok(
        admin.application.test_client().post(
            "/v1/session", json={"username": "midwife", "password": PASSWORD}
        )
    )
    ok(admin.put(f"/v1/patients/{patient_id}/alert-rules", json={"low_rate": {"duration_s": 15}}))
    code, _unused = (post(f"patients/{patient_id}/invitations")["code"] for _ in range(2))
    phone = {"Authorization": f"Bearer {post('pairings', code=code, name='Her phone')['key']}"}
    ok(admin.put("/v1/phone/battery", json={"phone_percent": 80}, headers=phone))
    post("schedules", name="Yearly", cron="0 3 1 1 *", selection={"outdated": True}, enabled=False)
    team_id = post("teams", name="Day unit")["id"]
    ok(admin.put(f"/v1/teams/{team_id}/members/{user_id}"))
    post("assignments", patient_id=patient_id, team_id=team_id)
    slow = ok(upload(admin, patient_id, {"slow.edf": simulated_edf(fhr_bpm=97)[0]}))["id"]
    opening = {"patient_id": patient_id, "fs": FS, "channels": 1, "encoding": "float32"}
    closed, still_open = (post("streams", **opening, contraction_channel={"fs": 4})["id"] for _ in range(2))
    ok(admin.put(f"/v1/streams/{closed}/contraction-samples?start=0", json={"samples": [10.0] * 80}))
    send_chunks(admin, closed, range(2))
    post(f"streams/{closed}/finish")
    send_chunks(admin, still_open, range(2))
    run_jobs(store)
    post(f"recordings/{closed}/marks", at_s=12.5)
    post(f"recordings/{slow}/notes", text="Turned on her side.", at_s=10)
    post(f"recordings/{slow}/reviews", category="suspicious", comment="Slow.", reply="Please call us.")
    for correction in ("withdraw", "restore"):
        post(f"recordings/{slow}/{correction}")
    post("campaigns", method="ts")
    for _ in range(2):
        advance_campaigns(store)
        run_jobs(store)
    advance_campaigns(store)
    ok(upload(admin, patient_id, {"queued.edf": simulated_edf(leads=1)[0]}))
    flush_audit(admin)
    return admin, key


def answer(admin, path):
    response = admin.get(path)
    assert response.status_code == 200, f"{path}: {response.text}"
    return _lasting(response.json) if response.is_json else hashlib.sha256(response.data).hexdigest()


def _lasting(value):
    """Without what is worded or timed at the moment of asking."""
    if isinstance(value, dict):
        return {name: _lasting(each) for name, each in value.items() if name not in ("hint", "next_cursor")}
    return [_lasting(each) for each in value] if isinstance(value, list) else value


def answers(admin):
    paths = [f"/v1/{name}" for name in (*LISTS, "teams", "jobs")]
    for recording in ok(admin.get("/v1/recordings"))["items"]:
        path = f"/v1/recordings/{recording['id']}"
        paths.append(
            f"{path}/files/0" if recording["source"] == "file" else f"/v1/streams/{recording['id']}/samples"
        )
        paths += [f"{path}/{name}" for name in ("notes", "reviews", "corrections")]
        if recording["current_analysis_id"]:
            paths += [f"{path}/{name}" for name in RESULTS + WAVEFORMS]
    return {path: answer(admin, path) for path in paths}


def assert_still_says(now, before, place=""):
    """A later release may add fields, but not drop or change one."""
    if isinstance(before, dict):
        for name, value in before.items():
            assert name in now, f"{place}.{name} is gone"
            assert_still_says(now[name], value, f"{place}.{name}")
    elif isinstance(before, list):
        assert len(now) == len(before), place
        for pair in zip(now, before, strict=True):
            assert_still_says(*pair, f"{place}[]")
    else:
        assert now == before, place


def assert_work_goes_on(store, admin):
    """The open stream takes its next chunk, the queued upload is analysed, and the user signs in."""
    (stream,) = ok(admin.get("/v1/recordings?status=receiving"))["items"]
    send_chunks(admin, stream["id"], [2])
    run_jobs(store)
    assert ok(admin.get(f"/v1/streams/{stream['id']}/live"))["latest"]["at_s"] == 30
    ok(admin.post(f"/v1/streams/{stream['id']}/finish"))
    run_jobs(store)
    recordings = ok(admin.get("/v1/recordings"))["items"]
    assert [each["status"] for each in recordings] == ["done"] * 4
    assert recordings[0]["summary"]["median_fhr_bpm"] == pytest.approx(140, abs=3)
    ok(
        admin.application.test_client().post(
            "/v1/session", json={"username": "midwife", "password": PASSWORD}
        )
    )
    flush_audit(admin)
