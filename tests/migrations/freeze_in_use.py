"""Freeze a store that was killed in the middle of its work, with a release's own code:

    PYTHONPATH=CHECKOUT_OF_THE_RELEASE python -P tests/migrations/freeze_in_use.py

The archive is both a data folder and a backup of it, which keep their objects in the same place.
"""

import gzip
import json
import shutil
import tempfile
from pathlib import Path
from uuid import UUID, uuid4

from sqlalchemy import update

import migrations
from api.app import create_app
from cli.operate.backups import back_up
from dsp.simulation import simulate
from store.service import Store
from store.settings import Settings
from store.tables.access import Role
from store.tables.base import utcnow
from store.tables.jobs import Job, JobStatus
from tests.support import clinic
from tests.support.service import client_for, run_jobs, simulated_edf, upload

IN_USE = Path(__file__).with_name("frozen") / "in-use"
FS, CHUNK_SAMPLES, N_CHUNKS, FHR_BPM = 250, 2500, 7, 95


def leave_work_undone(store, admin):
    """What a later release needs to go on: the streams' ids and every chunk, sent or not, in hex."""
    samples = simulate(N_CHUNKS * 10, FS, leads=1, fhr_bpm=FHR_BPM, mhr_bpm=70, seed=4).recording.samples[0]
    chunks = [each.astype("<f4").tobytes() for each in samples.reshape(N_CHUNKS, CHUNK_SAMPLES)]
    patient_id = clinic.ok(admin.post("/v1/patients", json={"reference": "P", "simulated": True}))["id"]
    clinic.ok(admin.put("/v1/alert-rules", json={"low_rate": {"duration_s": 15}}))
    opening = {"patient_id": patient_id, "fs": FS, "channels": 1, "encoding": "float32"}
    still_open, closed = (clinic.ok(admin.post("/v1/streams", json=opening))["id"] for _ in range(2))

    def send(stream_id, seqs):
        for seq in seqs:
            place = f"/v1/streams/{stream_id}/chunks/{seq}?start={seq * CHUNK_SAMPLES}"
            clinic.ok(admin.put(place, data=chunks[seq], content_type="application/octet-stream"))

    for seq in range(4):
        send(still_open, [seq])
        run_jobs(store)
    assert clinic.ok(admin.get("/v1/alerts"))["items"], "the slow rate is alerted"
    send(still_open, [4])
    send(closed, range(2))
    clinic.ok(admin.post(f"/v1/streams/{closed}/finish"))
    files = [{"a.edf": simulated_edf(leads=1, seed=seed)[0]} for seed in range(2)]
    _, abandoned = (clinic.ok(upload(admin, patient_id, each))["id"] for each in files)
    with store.write() as session:  # as a worker leaves a job when it is killed
        held = {"status": JobStatus.RUNNING, "attempts": 1, "lease": uuid4(), "lease_until": utcnow()}
        session.execute(update(Job).filter_by(recording_id=UUID(abandoned)).values(held))
    return {"open": still_open, "closed": closed, "sent": 5, "chunks": [each.hex() for each in chunks]}


def freeze():
    with tempfile.TemporaryDirectory() as folder:
        data_dir, backup = Path(folder, "data"), Path(folder, "backup")
        data_dir.mkdir()
        store = Store(Settings(data_dir=data_dir))
        migrations.upgrade(store.database)
        admin = client_for(create_app(store), store, Role.ADMIN)
        said = leave_work_undone(store, admin)
        said |= {"key": admin.environ_base["HTTP_AUTHORIZATION"].split()[1], "answers": clinic.answers(admin)}
        clinic.flush_audit(admin)
        manifest, _ = back_up(store, backup)
        for name in ("fecg.sqlite", "fecg.sqlite-wal"):  # while it is open, so the log is not yet applied
            shutil.copy(data_dir / name, backup)
        (backup / "answers.json.gz").write_bytes(gzip.compress(json.dumps(said).encode()))
        print(shutil.make_archive(IN_USE / manifest.revision, "zip", backup))


if __name__ == "__main__":
    freeze()
