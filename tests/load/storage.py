"""What an hour of one phone leaves behind, once its stream has closed and its jobs are pruned."""

import time
from collections import Counter

import httpx
from sqlalchemy import delete, func, select, text

import migrations
from api.app import create_app
from api.audit import audit_log
from cli.phone.phone import Habits, Phone
from cli.phone.signals import simulated
from cli.remote.client import call
from dsp.live.encoding import Encoding
from store.accounts.keys import create_key
from store.service import Store
from store.settings import Settings
from store.tables.access import Role
from store.tables.base import Base
from store.tables.jobs import Job
from tests.support.servers import Postgres
from tests.support.service import run_jobs

CHUNKS, CHUNK_S = 360, 10
CHUNKS_PER_CHECKPOINT = 30  # PostgreSQL's five minutes, after which it logs each page whole again


def _stored(postgres, store):
    with store.write() as session:
        session.execute(delete(Job))
    postgres.run("VACUUM FULL")
    tables = Base.metadata.tables
    with store.read() as session:
        rows = sum(session.scalar(select(func.count()).select_from(table)) for table in tables.values())
        sizes = Counter({name: session.scalar(select(func.pg_total_relation_size(name))) for name in tables})
    objects = list(store.objects.list("recordings/"))
    for found in objects:
        sizes[f"objects in {found.key.split('/')[2]}/"] += found.size_bytes
    return rows, len(objects), sizes


def _log_position(store):
    with store.read() as session:
        return int(session.scalar(text("SELECT pg_current_wal_insert_lsn() - '0/0'")))


def measure(folder, encoding):
    (signal,) = simulated(1, CHUNKS * CHUNK_S, 1, 0)
    encoding = Encoding(encoding)
    with Postgres(durable=True) as postgres:
        store = Store(Settings(data_dir=folder, database_url=postgres.url()))
        migrations.upgrade(store.database)
        with store.write() as session:
            key = create_key(session, Role.ADMIN)
        app = create_app(store)
        client = httpx.Client(
            base_url="http://localhost",
            transport=httpx.WSGITransport(app),
            headers={"Authorization": f"Bearer {key}"},
        )
        phone = Phone(client, signal, Habits(encoding=encoding, wait_s=0))
        patient_id = call(client, "POST", "/v1/patients", json={"reference": "P"})["id"]
        rows_before, _, sizes_before = _stored(postgres, store)
        log_before = _log_position(store)
        phone.open(patient_id)
        for seq in range(CHUNKS):
            if seq % CHUNKS_PER_CHECKPOINT == 0:
                postgres.run("CHECKPOINT")
            phone.send(seq)
            run_jobs(store)
        phone.finish()
        started = time.process_time()
        run_jobs(store)
        closing_s, log_bytes = time.process_time() - started, _log_position(store) - log_before
        with app.app_context():
            audit_log().flush()
        rows, objects, sizes = _stored(postgres, store)
    kept, raw_bytes = sizes - sizes_before, signal.n_samples * encoding.width
    return {
        "raw_bytes": raw_bytes,
        "kept_bytes": dict(kept.most_common()),
        "kept_per_raw_byte": round(kept.total() / raw_bytes, 2),
        "objects": objects,
        "rows": rows - rows_before,
        "wal_bytes_a_chunk": round(log_bytes / CHUNKS),
        "closing_cpu_ms_a_chunk": round(1000 * closing_s / CHUNKS, 1),
    }
