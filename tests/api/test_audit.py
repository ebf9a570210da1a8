import time
from uuid import UUID

from sqlalchemy import event, func, select

from store.errors import Unavailable
from store.privacy import audit
from store.privacy.audit import Access, AuditLog
from store.tables.access import Role
from store.tables.audit import AuditEntry
from tests.support.service import client_for, signed_in
from tests.support.stack import wait_for


def entries(admin, **query):
    return admin.get("/v1/audit", query_string=query).json["items"][::-1]


def logged_times(store):
    with store.read() as session:
        return session.scalar(select(func.sum(AuditEntry.times))) or 0


def test_the_log_says_who_read_changed_or_was_refused_a_patient(app, admin, store):
    ana, bob = (signed_in(app, store, Role.CLINICIAN, name) for name in ("ana", "bob"))
    patient_id = ana.post("/v1/patients", json={"reference": "Secret-7"}).json["id"]
    path = f"/v1/patients/{patient_id}"
    ana.get("/v1/patients?search=Secret")
    for due_date in ("2031-01-01", "2031-02-02"):
        ana.patch(path, json={"due_date": due_date})
    bob.get(path)
    bob.get("/v1/patients")

    found = entries(admin, patient_id=patient_id)
    assert [(each["actor"], each["action"], each["status"]) for each in found] == [
        ("ana", "patients.create", 201),
        ("ana", "patients.index", 200),
        ("ana", "patients.change", 200),
        ("ana", "patients.change", 200),
        ("bob", "patients.show", 404),
    ]
    assert (found[0]["object_id"], found[0]["patient_ids"]) == (patient_id, [patient_id])
    assert entries(admin, refused=True) == found[-1:]
    assert len(entries(admin, changes=True)) == 3
    assert len(entries(admin, user_id=found[-1]["user_id"])) == 2
    assert "Secret" not in admin.get("/v1/audit").text


def test_a_failed_sign_in_is_logged_without_what_was_typed(app, admin):
    app.test_client().post("/v1/session", json={"username": "my-password", "password": "x"})
    (entry,) = entries(admin, refused=True)
    assert (entry["actor"], entry["action"], entry["address"]) == ("unknown", "session.sign_in", "127.0.0.1")


def test_a_phones_chunks_and_polls_are_all_counted_without_a_write_for_each(app, admin, store, patient_id):
    phone = client_for(app, store, Role.DEVICE, UUID(patient_id))
    opening = {"patient_id": patient_id, "fs": 250, "channels": 1, "encoding": "float32"}
    path = phone.post("/v1/streams", json=opening).location
    statements = []

    def second(seq):
        assert phone.put(f"{path}/chunks/{seq}?start={250 * seq}", data=bytes(1000)).status_code == 200
        assert phone.get(f"{path}/live").status_code == 200

    second(0)
    event.listen(
        store.database.engine, "checkout", lambda sqlite, *_: sqlite.set_trace_callback(statements.append)
    )
    for seq in range(1, 10):
        second(seq)
    assert statements and not [text for text in statements if "audit" in text]

    found = entries(admin, key_id=phone.get("/v1/me").json["key_id"], patient_id=patient_id)
    for action in ("streams.put_chunk", "live.live"):
        assert [each["times"] for each in found if each["action"] == action] == [1, 9]


def test_repeats_reach_the_log_though_no_other_request_comes(store, monkeypatch):
    monkeypatch.setattr(audit, "WINDOW_S", 0.05)
    log = AuditLog(store)
    for _ in range(50):
        log.record(Access("ana", "patients.index"), repeatable=True)
    assert wait_for(lambda: logged_times(store) == 50, "the repeats", 20)

    time.sleep(3 * audit.WINDOW_S)
    log.record(Access("ana", "patients.index"), repeatable=True)
    assert logged_times(store) == 51  # after a pause it is news again


def test_an_entry_that_the_database_cannot_take_is_written_later(store, monkeypatch):
    def down():
        raise Unavailable("the database is unavailable")

    log = AuditLog(store)
    with monkeypatch.context() as patch:
        patch.setattr(store, "write", down)
        log.record(Access("ana", "patients.change"), repeatable=False)
        log.flush()
    log.flush()
    assert logged_times(store) == 1


def test_entries_are_worded_plainly_and_name_what_still_exists(app, admin, store):
    ana = signed_in(app, store, Role.CLINICIAN, "ana")
    user_id = ana.get("/v1/me").json["user"]["id"]
    admin.patch(f"/v1/users/{user_id}", json={"name": "Ana Ruiz"})
    patient = ana.post("/v1/patients", json={"reference": "P-7"}).json
    opening = {"patient_id": patient["id"], "fs": 250, "channels": 1, "encoding": "float32"}
    path = ana.post("/v1/streams", json=opening | {"started_at": "2026-07-01T10:00Z"}).location
    ana.put(f"{path}/chunks/0?start=0", data=bytes(1000))

    chunk = entries(admin, user_id=user_id, names=True)[-1]
    assert (chunk["description"], chunk["outcome"]) == ("Send live signal", "done")
    assert (chunk["actor_name"], chunk["objects"]) == (
        "Ana Ruiz (ana)",
        ["recording made 2026-07-01 10:00 UTC"],
    )
    assert chunk["patients"] == [{"id": patient["id"], "label": patient["label"]}]
    assert entries(admin, patient_id=patient["id"])[-1]["description"] == "List who read or changed what"
    admin.delete(f"/v1/patients/{patient['id']}")
    assert "P-7" not in admin.get("/v1/audit?names=true").text
