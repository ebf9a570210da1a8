"""A worker whose broker restarts at a bad moment."""

import socket
from types import SimpleNamespace

import pytest
from kombu.asynchronous import Hub

from store.jobs import ledger
from store.monitoring.operations import PROBE_JOB
from store.tables.jobs import Job, JobStatus, Queue
from tests.support.deployment import Part
from tests.support.waiting import wait_for
from workers.pool import Pool

ENDLESS_JOBS = """
import time
from workers.runner import HANDLERS
HANDLERS["endless"] = lambda store, job: time.sleep(3600)
"""


class Worker:
    def __init__(self, store, part):
        self.store, self.part = store, part

    def give(self, kind):
        with self.store.write() as session:
            return ledger.add_job(session, kind, Queue.LIVE)

    def wait_until(self, job, status):
        def reached():
            self.part.assert_running()
            ledger.sweep(self.store)
            with self.store.read() as session:
                return (row := session.get(Job, job.id)).status is status and row

        return wait_for(reached, f"the {job.kind} job to be {status}", 90)


@pytest.fixture
def start_worker(request, valkey, store_with, tmp_path_factory):
    """Starts a worker of two processes, of which one is busy with an `endless` job."""

    def start(**environment):
        folder, store = tmp_path_factory.mktemp("reconnecting"), store_with(broker_url=valkey.url)
        environment |= {"FECG_BROKER_URL": valkey.url, "FECG_JOB_LEASE_S": "600"}
        arguments = ["worker", "--queue=live", "--concurrency=2", f"--data-dir={store.settings.data_dir}"]
        part = Part(arguments, folder / "worker", environment, ENDLESS_JOBS)
        request.addfinalizer(part.kill)
        worker = Worker(store, part.start())
        worker.endless = worker.wait_until(worker.give("endless"), JobStatus.RUNNING)
        return worker

    return start


def restart(valkey):
    valkey.kill()
    valkey.start()


def test_a_worker_outlives_its_processes_and_then_its_broker(valkey, start_worker):
    worker = start_worker()
    worker.wait_until(worker.give("endless"), JobStatus.RUNNING)  # a full worker loses its channel outright
    for child in worker.part.family()[1:]:
        child.kill()
    restart(valkey)
    wait_for(lambda: "WorkerLostError" in worker.part.log.read_text(), "Celery to give the task up")
    worker.wait_until(worker.give(PROBE_JOB), JobStatus.DONE)
    assert worker.part.stop() == 0


def test_no_job_is_handed_to_the_busy_process(valkey, start_worker):
    worker = start_worker()
    restart(valkey)
    for _ in range(6):
        assert worker.wait_until(worker.give(PROBE_JOB), JobStatus.DONE).attempts == 1


def test_a_running_job_keeps_its_time_limit(valkey, start_worker):
    worker = start_worker(FECG_JOB_TIME_LIMIT_S="4")
    restart(valkey)
    assert "ran past the limit of 4 s" in worker.wait_until(worker.endless, JobStatus.FAILED).error


def test_a_process_seen_to_die_can_be_watched_again():
    pool, hub = object.__new__(Pool.Pool), Hub()
    with socket.socket() as sentinel:
        process = SimpleNamespace(_popen=SimpleNamespace(sentinel=sentinel.fileno()))
        for _ in range(2):
            pool._track_child_process(process, hub)
            assert len(hub.readers) == 1
            pool._untrack_child_process(process, hub)
    hub.close()
