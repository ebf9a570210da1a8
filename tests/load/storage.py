"""What an hour of one phone leaves behind, once its stream has closed and its jobs are pruned."""

import time

from sqlalchemy import delete, func, select

import migrations
from cli.phone.signals import simulated
from store.accounts.keys import create_key
from store.service import Store
from store.settings import Settings
from store.tables.access import Role
from store.tables.base import Base
from store.tables.jobs import Job
from tests.support import clinic
from tests.support.servers import Postgres
from tests.support.service import run_jobs

CHUNKS, CHUNK_S = 360, 10


def _stored(postgres, store):
    with store.write() as session:
        session.execute(delete(Job))
    postgres.run("VACUUM FULL")
    tables = Base.metadata.tables
    with store.read() as session:
        rows = sum(session.scalar(select(func.count()).select_from(table)) for table in tables.values())
        size_bytes = sum(session.scalar(select(func.pg_total_relation_size(name))) for name in tables)
    sizes = [found.size_bytes for found in store.objects.list("recordings/")]
    return {"rows": rows, "database_bytes": size_bytes, "objects": len(sizes), "object_bytes": sum(sizes)}


def measure(folder):
    (signal,) = simulated(1, CHUNKS * CHUNK_S, 1, 0)
    step = round(CHUNK_S * signal.fs)
    with Postgres() as postgres:
        store = Store(Settings(data_dir=folder, database_url=postgres.url()))
        migrations.upgrade(store.database)
        with store.write() as session:
            admin = clinic.client_with(store, create_key(session, Role.ADMIN))
        patient_id = clinic.ok(admin.post("/v1/patients", json={"reference": "P"}))["id"]
        opening = {"patient_id": patient_id, "fs": signal.fs, "channels": 1, "encoding": "float32"}
        before = _stored(postgres, store)
        path = admin.post("/v1/streams", json=opening).location
        for seq in range(CHUNKS):
            content = signal.read(seq * step, (seq + 1) * step).astype("<f4").tobytes()
            place = f"{path}/chunks/{seq}?start={seq * step}"
            clinic.ok(admin.put(place, data=content, content_type="application/octet-stream"))
            run_jobs(store)
        clinic.ok(admin.post(f"{path}/finish"))
        started = time.process_time()
        run_jobs(store)
        closing = {"closing_cpu_ms_a_chunk": round(1000 * (time.process_time() - started) / CHUNKS, 1)}
        clinic.flush_audit(admin)
        return {name: value - before[name] for name, value in _stored(postgres, store).items()} | closing
