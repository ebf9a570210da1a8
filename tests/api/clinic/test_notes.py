import io
import json
import zipfile

import numpy as np
from sqlalchemy import select

from store.tables.charting import Correction, Note, SignOff, WearerMark


def test_a_note_is_superseded_once_and_both_are_kept(midwife, filed):
    path = f"/v1/recordings/{filed()}/notes"
    first = midwife.post(path, json={"text": "BP 150/90\n<b>left</b>", "at_s": 61.5}).json
    second = midwife.post(path, json={"text": "BP 130/90", "supersedes": first["id"]}).json
    assert (first["text"], first["at_s"], first["author"]) == ("BP 150/90\n<b>left</b>", 61.5, "ana")
    assert midwife.get(path).json["items"] == [second, first | {"superseded_by": second["id"]}]
    correction = {"text": "Again", "supersedes": first["id"]}
    assert midwife.post(path, json=correction).status_code == 409
    assert midwife.post(f"/v1/recordings/{filed()}/notes", json=correction).status_code == 422


def test_a_note_that_is_blank_or_outside_the_recording_is_refused(midwife, filed):
    path = f"/v1/recordings/{filed()}/notes"
    for body in ({"text": " \n"}, {"text": "a\0"}, {"text": "\ud800"}, {"text": "a", "at_s": -1}):
        assert midwife.post(path, json=body).status_code == 422
    assert "from 0 to 1200 s" in midwife.post(path, json={"text": "a", "at_s": 1201}).json["detail"]


def test_a_mark_is_stored_once_however_early_late_or_often_it_is_sent(midwife, phone, open_stream):
    path = f"/v1/recordings/{open_stream}"
    early = phone.post(f"{path}/marks", json={"at_s": 42.1})
    phone.post(f"/v1/streams/{open_stream}/finish")
    again, late = (phone.post(f"{path}/marks", json={"at_s": at_s}) for at_s in (42.1000001, 7))
    assert (early.status_code, again.json) == (201, early.json)
    assert midwife.get(f"{path}/notes").json["marks"] == [late.json, early.json]
    assert phone.get(f"{path}/marks").json["items"] == [late.json, early.json]


def test_all_that_was_added_is_exported_and_erased(admin, store, patient_id, filed):
    path = f"/v1/recordings/{(recording_id := filed(None))}"
    admin.patch(
        f"/v1/patients/{patient_id}", json={"location": "Bed 4", "contact_number": "+44 20 7946 0001"}
    )
    admin.post(f"{path}/notes", json={"text": "Noted"})
    admin.post(f"{path}/marks", json={"at_s": 3})
    admin.post(f"{path}/reviews", json={"category": "not assessable", "reply": "Try again"})
    admin.post(f"{path}/withdraw", json={"reason": "A test run"})

    archive = zipfile.ZipFile(io.BytesIO(admin.get(f"/v1/patients/{patient_id}/export").data))
    assert json.loads(archive.read("patient.json"))["contact_number"] == "+44 20 7946 0001"
    about = json.loads(archive.read(f"recordings/{recording_id}/recording.json"))
    fields = {"notes": "text", "marks": "at_s", "reviews": "reply", "corrections": "reason"}
    assert [about[kind][0][name] for kind, name in fields.items()] == ["Noted", 3, "Try again", "A test run"]

    admin.delete(f"/v1/patients/{patient_id}")
    with store.read() as session:
        assert not [
            row for table in (Note, WearerMark, SignOff, Correction) for row in session.scalars(select(table))
        ]


def test_a_streams_contraction_channel_is_exported(admin, patient_id):
    opening = {"patient_id": patient_id, "fs": 250, "channels": 1, "encoding": "float32", "simulated": True}
    stream_id = admin.post("/v1/streams", json=opening | {"contraction_channel": {"fs": 4}}).json["id"]
    admin.put(f"/v1/streams/{stream_id}/contraction-samples?start=0", json={"samples": [10, 12.5]})
    archive = zipfile.ZipFile(io.BytesIO(admin.get(f"/v1/patients/{patient_id}/export").data))
    assert np.load(archive.open(f"recordings/{stream_id}/contraction-samples.npy")).tolist() == [10, 12.5]
    assert admin.get(f"/v1/recordings/{stream_id}").json["simulated"]
