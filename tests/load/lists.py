"""Whether reading slows as the store grows. The two stores answer in turn, so noise touches both alike."""

import statistics
import time
from contextlib import ExitStack
from datetime import timedelta

from sqlalchemy import text

import migrations
from store.accounts.keys import create_key
from store.service import Store
from store.settings import Settings
from store.tables.access import Role
from store.tables.base import utcnow
from tests.load.clones import clone_recording
from tests.support import clinic
from tests.support.servers import Postgres
from tests.support.service import run_jobs, simulated_edf, upload

ASSIGNED_PATIENTS = 20
REPEATS = 60


def _requests(store, count):
    """Fills the store; returns each request's client and path."""
    migrations.upgrade(store.database)
    with store.write() as session:
        admin = clinic.client_with(store, create_key(session, Role.ADMIN))
    admin.put("/v1/alert-rules", json={"low_rate": {"duration_s": 15}})
    first = admin.post("/v1/patients", json={"reference": "P"}).json["id"]
    upload(admin, first, {"a.edf": simulated_edf(60, 1, 97)[0]})
    run_jobs(store)
    patients, recording_id = clone_recording(store, count)
    key = clinic.ok(admin.post("/v1/keys", json={"role": "clinician"}))
    for patient_id in patients[:ASSIGNED_PATIENTS]:
        clinic.ok(admin.post("/v1/assignments", json={"patient_id": str(patient_id), "key_id": key["id"]}))
    clinician = clinic.client_with(store, key["key"])
    if not store.database.is_sqlite:
        with store.database.engine.execution_options(isolation_level="AUTOCOMMIT").connect() as connection:
            connection.execute(text("VACUUM ANALYZE"))  # or autovacuum would, during the measurement
    middle = f"{utcnow() - timedelta(minutes=count / 2):%Y-%m-%dT%H:%M:%S}"
    cursor = admin.get(f"/v1/recordings?until={middle}").json["next_cursor"]
    recording, patient = f"/v1/recordings/{recording_id}", patients[1]
    paths = {
        "recordings": "/v1/recordings",
        "recordings, a page halfway": f"/v1/recordings?cursor={cursor}",
        "recordings by date": f"/v1/recordings?until={middle}",
        "recordings of a patient": f"/v1/recordings?patient_id={patient}",
        "recordings that failed": "/v1/recordings?status=failed",
        "recordings from streams": "/v1/recordings?source=stream",
        "patients": "/v1/patients",
        "patient by reference": "/v1/patients?reference=P-1",
        "patient by part of a reference": "/v1/patients?search=nobody",
        "trend": f"/v1/patients/{patient}/trend",
        "open alerts": "/v1/alerts?acknowledged=false",
        "jobs": "/v1/jobs",
        "failed jobs": "/v1/jobs?status=failed",
        "ward": "/v1/streams",
        "operations": "/v1/operations",
        **{
            f"{name}, 20 s": f"{recording}/{name}?start_s=20&end_s=40" for name in ("fhr", "beats", "quality")
        },
    }
    hers = {
        f"clinician's {name}": (clinician, f"/v1/{name}?limit=20")
        for name in ("patients", "recordings", "alerts")
    }
    return {name: (admin, path) for name, path in paths.items()} | hers


def _milliseconds(client, path):
    started = time.perf_counter()
    assert client.get(path).status_code == 200, path
    return 1000 * (time.perf_counter() - started)


def measure(folder, few, many, backend):
    with ExitStack() as exits:
        postgres = exits.enter_context(Postgres(durable=True)) if backend == "production" else None
        both = []
        for count in (few, many):
            (folder / str(count)).mkdir()
            url = postgres and postgres.url(postgres.new_database())
            both.append(_requests(Store(Settings(data_dir=folder / str(count), database_url=url)), count))
        figures = {}
        for name in both[0]:
            pairs = [[_milliseconds(*requests[name]) for requests in both] for _ in range(REPEATS)]
            small, large = map(statistics.median, zip(*pairs, strict=True))
            figures[name] = f"{small:.1f} ms, {large:.1f} ms: {large / small:.2f} times"
        for requests in both:
            for client, _ in requests.values():
                clinic.flush_audit(client)
        return figures
