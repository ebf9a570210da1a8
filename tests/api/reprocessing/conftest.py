from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from threading import Barrier
from uuid import UUID, uuid4

import pytest
from sqlalchemy import insert

from dsp.pipeline import algorithm_version
from store.campaigns.feeding import advance_campaigns
from store.jobs import ledger
from store.recordings.analyses import validated_choice
from store.service import Store
from store.tables.analyses import Analysis, Origin
from store.tables.base import utcnow
from store.tables.jobs import Queue
from store.tables.recordings import RecordingRow, Source, Status


@pytest.fixture
def archive(store, patient_id):
    """Adds the rows of recordings that `auto` has analysed, with no samples behind them."""

    def add(count=1, *, patient=patient_id, leads=2, days_old=0, failed=False, **analysis):
        ids = [(uuid4(), uuid4()) for _ in range(count)]
        status = Status.FAILED if failed else Status.DONE
        recording = {
            "patient_id": UUID(patient),
            "created_at": utcnow() - timedelta(days=days_old),
            "source": Source.FILE,
            "status": status,
            "duration_s": 60.0,
            "channels": [{"name": str(k), "role": "abdominal"} for k in range(leads)],
        }
        first = vars(validated_choice("auto")) | {
            "number": 1,
            "origin": Origin.ARRIVAL,
            "status": status,
            "make_current": True,
            "algorithm_version": algorithm_version("auto"),
            "coverage": 1.0,
        }
        with store.write() as session:
            session.execute(
                insert(RecordingRow),
                [recording | {"id": r, "current_analysis_id": None if failed else a} for r, a in ids],
            )
            session.execute(
                insert(Analysis), [first | analysis | {"id": a, "recording_id": r} for r, a in ids]
            )
        return [str(recording_id) for recording_id, _ in ids]

    return add


def succeed(store, job):
    """End a job as a worker would, without the analysis itself."""
    with ledger.completing(store, job) as session:
        analysis = session.get(Analysis, job.analysis_id)
        analysis.algorithm_version = algorithm_version(analysis.method)


def work(store):
    """How many batch jobs there were."""
    count = 0
    while job := ledger.claim(store, Queue.BATCH):
        succeed(store, job)
        count += 1
    return count


def drain(store):
    advance_campaigns(store)
    while work(store):
        advance_campaigns(store)


def in_two_schedulers(duty, store):
    """Both start at the same moment, each with connections of its own."""
    stores, together = [Store(store.settings) for _ in "12"], Barrier(2)

    def run(own):
        own.database.check()
        together.wait()
        duty(own)
        own.close()

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(run, stores))


def start(admin, **body):
    """The new campaign's path."""
    answer = admin.post("/v1/campaigns", json={"method": "ts"} | body)
    assert answer.status_code == 201, answer.json
    return f"/v1/campaigns/{answer.json['id']}"


def progress(admin, path):
    return {state: count for state, count in admin.get(path).json["progress"].items() if count}
