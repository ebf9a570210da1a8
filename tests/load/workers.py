"""How much faster two batch workers clear a backlog than one."""

import time
from functools import cache

from sqlalchemy import func, select

from cli.remote.client import call
from dsp.simulation import simulate
from store.tables.jobs import Job, JobStatus
from tests.support.deployment import Deployment
from tests.support.service import edf_bytes
from tests.support.waiting import wait_for

RECORDING_S, FS, LEADS = 120, 1000, 4


@cache
def _file(seed):
    return edf_bytes(simulate(RECORDING_S, FS, leads=LEADS, seed=seed).recording.samples, FS)


def upload_recordings(client, count):
    patient_id = call(client, "POST", "/v1/patients", json={"reference": "Backlog", "simulated": True})["id"]
    for number in range(count):
        files = {"file": ("a.edf", _file(number % 4))}
        call(client, "POST", "/v1/recordings", data={"patient_id": patient_id}, files=files)


def wait_until_done(deployment):
    def all_done():
        time.sleep(0.4)
        with deployment.store.read() as session:
            return not session.scalar(select(func.count()).where(Job.status != JobStatus.DONE))

    wait_for(all_done, "the backlog", 1800)


def _clear(deployment, workers, count):
    """Seconds by the ledger's own times. The workers are held until the whole backlog is there."""
    with deployment.store.read() as session:
        ours = Job.id > (session.scalar(select(func.max(Job.id))) or 0)
    for worker in workers:
        worker.freeze()
    upload_recordings(deployment.client, count)
    for worker in workers:
        worker.thaw()
    wait_until_done(deployment)
    with deployment.store.read() as session:
        first, last = session.execute(
            select(func.min(Job.started_at), func.max(Job.finished_at)).where(ours)
        ).one()
    return (last - first).total_seconds()


def measure(folder, count):
    with Deployment(folder, parts=("api", "scheduler"), durable=True) as deployment:
        workers, seconds = [], []
        for number in (1, 2):
            workers.append(deployment.add("batch-worker", f"batch-worker-{number}").wait_until_up())
            _clear(deployment, workers, 2 * number)  # a process's first job also loads code
            seconds.append(_clear(deployment, workers, count))
    return {
        "one_worker_s": round(seconds[0], 1),
        "two_workers_s": round(seconds[1], 1),
        "speedup": round(seconds[0] / seconds[1], 2),
    }
