import hashlib
import io
import json
import tracemalloc
import zipfile
from datetime import timedelta
from uuid import UUID

import numpy as np
import pytest
from sqlalchemy import func, select, update

from store.campaigns.feeding import advance_campaigns
from store.errors import Unavailable
from store.privacy import erasure
from store.privacy.archive import patient_archive
from store.tables.access import Role
from store.tables.audit import Erasure
from store.tables.base import Base, utcnow
from store.tables.recordings import Patient, RecordingFile, RecordingRow
from tests.support.service import client_for, run_jobs, simulated_edf, upload
from workers import analysis

SAMPLES = simulated_edf()[1].recording.samples[:1, :10_000].astype("<f4")


def stream_for(client, patient_id):
    """Twenty seconds, of which the sixth never arrives."""
    opening = {"patient_id": patient_id, "fs": 500, "channels": 1, "encoding": "float32"}
    stream_id = client.post("/v1/streams", json=opening).json["id"]
    for seq, (start, stop) in enumerate([(0, 2500), (3000, 10_000)]):
        client.put(
            f"/v1/streams/{stream_id}/chunks/{seq}?start={start}", data=SAMPLES[0, start:stop].tobytes()
        )
    return stream_id


def objects_of(store, recording_id):
    return list(store.objects.list(f"recordings/{recording_id}/"))


def sweep_later(store, **age):
    with store.write() as session:
        session.execute(update(Erasure).values(sweep_at=utcnow(), created_at=utcnow() - timedelta(**age)))
    erasure.sweep_erasures(store)


def down(*_):
    raise Unavailable("the object store is unavailable")


def test_the_export_holds_her_originals_samples_and_results_and_nobody_elses(admin, store, patient_id):
    content = simulated_edf()[0]
    file_id = upload(admin, patient_id, {"../a:b.edf": content}).json["id"]
    stream_id = stream_for(admin, patient_id)
    run_jobs(store)
    other_id = stream_for(admin, admin.post("/v1/patients", json={"reference": "other"}).json["id"])

    archive = zipfile.ZipFile(io.BytesIO(admin.get(f"/v1/patients/{patient_id}/export").data))
    assert json.loads(archive.read("patient.json"))["reference"] == "P-1"
    assert archive.read(f"recordings/{file_id}/originals/a_b.edf") == content
    samples = np.load(io.BytesIO(archive.read(f"recordings/{stream_id}/samples.npy")))[:, 0]
    assert np.isnan(samples[2500:3000]).all() and np.array_equal(samples[3000:], SAMPLES[0, 3000:])
    result = f"recordings/{file_id}/analyses/1"
    assert json.loads(archive.read(f"{result}/analysis.json"))["summary"]["median_fhr_bpm"] == pytest.approx(
        140, abs=3
    )
    assert len(archive.read(f"{result}/rates.csv").splitlines()) > 30 * 4
    assert f"recordings/{stream_id}/analyses/1/beats.csv" in archive.namelist()
    assert other_id not in str(archive.namelist())

    manifest = json.loads(archive.read("manifest.json"))
    assert manifest["complete"] and len(manifest["files"]) == len(archive.namelist()) - 1
    for entry in manifest["files"]:
        assert hashlib.sha256(archive.read(entry["path"])).hexdigest() == entry["sha256"]


def test_an_export_names_a_damaged_file_and_fails_plainly_in_an_outage(admin, store, patient_id, monkeypatch):
    damaged, _ = (upload(admin, patient_id).json["id"] for _ in "12")
    store.objects.put_bytes(objects_of(store, damaged)[0].key, b"rot")
    path = f"/v1/patients/{patient_id}/export"
    manifest = json.loads(zipfile.ZipFile(io.BytesIO(admin.get(path).data)).read("manifest.json"))
    assert not manifest["complete"]
    assert [entry["path"] for entry in manifest["files"] if entry["damage"]] == [
        f"recordings/{damaged}/originals/a.edf"
    ]
    monkeypatch.setattr(store.objects, "blocks", down)
    sent = []
    with pytest.raises(Unavailable):
        sent.extend(admin.get(path).iter_encoded())
    assert not zipfile.is_zipfile(io.BytesIO(b"".join(sent)))
    monkeypatch.setattr(store.objects, "check", down)
    assert admin.get(path).status_code == 503


def test_a_large_file_is_exported_without_being_held_whole(admin, store, patient_id):
    recording_id, content = upload(admin, patient_id).json["id"], np.random.default_rng(0).bytes(24 << 20)
    store.objects.put_bytes(objects_of(store, recording_id)[0].key, content)
    with store.write() as session:
        session.execute(update(RecordingFile).values(sha256=hashlib.sha256(content).hexdigest()))
        patient = session.get(Patient, UUID(patient_id))
    tracemalloc.start()
    try:
        size = sum(map(len, patient_archive(store, patient)))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < len(content) / 2 < len(content) < size


@pytest.mark.backends("embedded", "production")
def test_erasure_leaves_only_her_id_in_the_logs_and_others_untouched(app, admin, store):
    patient_id = admin.post("/v1/patients", json={"reference": "Erase-Me-42"}).json["id"]
    phone = client_for(app, store, Role.DEVICE, UUID(patient_id))
    client_for(app, store, Role.CLINICIAN, UUID(patient_id))
    hers = [upload(phone, patient_id).json["id"], stream_for(phone, patient_id)]
    run_jobs(store)
    admin.post("/v1/campaigns", json={"method": "ts"})
    advance_campaigns(store)
    other = admin.post("/v1/patients", json={"reference": "other"}).json["id"]
    kept = upload(admin, other).json["id"]

    erased = admin.delete(f"/v1/patients/{patient_id}").json
    assert sorted(erased["recording_ids"]) == sorted(hers) and erased["objects_removed_at"]
    assert [objects_of(store, each) for each in hers] == [[], []]
    assert phone.get("/v1/me").status_code == 401
    assert admin.delete(f"/v1/patients/{patient_id}").status_code == 404
    assert admin.get(f"/v1/recordings/{kept}/files/0").data == simulated_edf()[0]
    logged = admin.get(f"/v1/audit?patient_id={patient_id}&refused=false").json["items"]
    assert (logged[0]["action"], logged[-1]["action"]) == ("privacy.erase", "patients.create")
    for file in store.settings.data_dir.glob("fecg.sqlite*"):
        assert b"Erase-Me-42" not in file.read_bytes()

    admin.delete(f"/v1/recordings/{kept}")
    assert objects_of(store, kept) == []
    with store.read() as session:
        for table in Base.metadata.tables.values():
            if {"recording_id", "analysis_id"} & set(table.columns.keys()) or table.name == "assignments":
                assert session.scalar(select(func.count()).select_from(table)) == 0, table.name
    assert admin.get(f"/v1/patients/{other}").status_code == 200


def test_what_a_job_in_flight_writes_after_an_erasure_is_removed_too(admin, store, patient_id, monkeypatch):
    recording_id, analyze = upload(admin, patient_id).json["id"], analysis.dsp.analyze

    def erased_meanwhile(*arguments, **options):
        admin.delete(f"/v1/patients/{patient_id}")
        return analyze(*arguments, **options)

    monkeypatch.setattr(analysis.dsp, "analyze", erased_meanwhile)
    run_jobs(store)
    assert objects_of(store, recording_id) != []
    sweep_later(store, seconds=5)
    assert objects_of(store, recording_id) == []
    with store.read() as session:
        assert session.scalars(select(RecordingRow)).all() == []
        assert session.scalar(select(Erasure.sweep_at)) is not None
    sweep_later(store, days=1)
    with store.read() as session:
        assert session.scalar(select(Erasure.sweep_at)) is None


def test_an_erasure_is_finished_after_an_outage_however_long(admin, store, patient_id, monkeypatch):
    recording_id = upload(admin, patient_id).json["id"]
    with monkeypatch.context() as patch:
        patch.setattr(store.objects, "delete_prefix", down)
        answer = admin.delete(f"/v1/patients/{patient_id}")
        sweep_later(store, days=30)
    assert (answer.status_code, answer.json["objects_removed_at"]) == (202, None)
    assert admin.get(f"/v1/recordings/{recording_id}").status_code == 404
    assert objects_of(store, recording_id) != []
    with store.read() as session:
        assert session.scalar(select(Erasure.sweep_at)) is not None

    sweep_later(store, days=30)
    assert objects_of(store, recording_id) == []
    assert admin.get("/v1/erasures").json["items"][0]["objects_removed_at"]


def test_an_erasure_is_finished_after_a_crash(admin, store, patient_id, monkeypatch):
    def crash(*_):
        raise SystemExit

    recording_id = upload(admin, patient_id).json["id"]
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(store.objects, "delete_prefix", crash)
        erasure.erase_patient(store, UUID(patient_id), "ada")
    erasure.sweep_erasures(store)
    assert objects_of(store, recording_id) == []
