"""Phones against a whole stack, and what each chunk costs it."""

import time
from dataclasses import asdict

import psutil
from sqlalchemy import text

from cli.phone.load import run_load
from cli.phone.phone import Habits
from cli.phone.signals import interleaved, real_leads, simulated
from cli.remote.client import call
from tests.load.clones import clone_recording
from tests.load.workers import upload_recordings, wait_until_done
from tests.support.deployment import Deployment

CAMPAIGN_RECORDINGS = 10_000
STEADY_FROM = 1 / 3  # of the chunks; by then every stream has its full context
_TABLES = text(
    "SELECT relname, n_tup_ins, n_tup_upd, n_tup_del, pg_total_relation_size(relid) FROM pg_stat_user_tables"
)
_DATABASE = text(
    "SELECT xact_commit, pg_current_wal_lsn() - '0/0' FROM pg_stat_database WHERE datname = 'fecg'"
)


def _counters(deployment, sent):
    counters = {f"cpu_ms.{name}": 1000 * cpu_s for name, cpu_s in deployment.cpu_s().items()}
    counters["cpu_ms.phones"] = 1000 * time.process_time()
    counters["cpu_ms.all"] = sum(counters.values())
    machine = psutil.cpu_times()
    counters["cpu_ms.whole_machine"] = 1000 * (sum(machine) - machine.idle - getattr(machine, "iowait", 0))
    if deployment.store.database.is_sqlite:
        return counters | {"chunks": sent}
    with deployment.store.read() as session:
        tables = session.execute(_TABLES).all()
        transactions, log_bytes = session.execute(_DATABASE).one()
    for name, inserted, updated, deleted, size_bytes in tables:
        counters[f"rows_kept.{name}"], counters[f"bytes.{name}"] = inserted - deleted, size_bytes
        counters["row_writes"] = counters.get("row_writes", 0) + inserted + updated + deleted
    return counters | {"transactions": transactions, "wal_bytes": float(log_bytes), "chunks": sent}


def _start_campaign(deployment):
    upload_recordings(deployment.client, 1)
    wait_until_done(deployment)
    clone_recording(deployment.store, CAMPAIGN_RECORDINGS)
    if postgres := deployment.servers.get("postgres"):
        postgres.run("VACUUM ANALYZE", database="fecg")  # as it would have been long ago
    call(deployment.client, "POST", "/v1/campaigns", json={"selection": {"outdated": True}})


def measure(folder, count, seconds, campaign, real, backend):
    signals = interleaved(real_leads(real, count, seconds), simulated(count, seconds, 1, 0))
    with Deployment(folder, backend, durable=True) as deployment:
        client, marks = deployment.client, []
        if campaign:
            _start_campaign(deployment)
        new = ({"reference": f"Phone {number}", "simulated": True} for number in range(count))
        patient_ids = [call(client, "POST", "/v1/patients", json=body)["id"] for body in new]

        def mark(sent, total):
            if len(marks) < 2 and sent >= (STEADY_FROM * total, total - count)[len(marks)]:
                marks.append(_counters(deployment, sent))
                marks[-1]["queues"] = call(client, "GET", "/v1/operations")["queues"]

        figures = asdict(run_load(client, signals, patient_ids, Habits(), progress=mark))
        live, batch = [each.pop("queues") for each in marks][-1]
        chunks = marks[1]["chunks"] - marks[0]["chunks"]
        cost = {name: round((marks[1][name] - value) / chunks, 2) for name, value in marks[0].items()}
    return figures | {
        "oldest_live_job_s": live["oldest_wait_s"],  # reviews go last, so they are the first to starve
        "batch_queue_at_end": batch,
        "per_chunk": {k: v for k, v in sorted(cost.items()) if v},
    }
