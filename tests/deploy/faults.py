"""Things that go wrong. Each strikes a deployment under traffic, and returns once it has been put right."""

import signal
import time
from collections import Counter
from contextlib import contextmanager
from uuid import UUID

import psutil
from sqlalchemy import select, update

from store.recordings.analyses import ANALYSE
from store.streams.rows import LIVE_PASS, MERGE
from store.tables.jobs import Job, JobStatus, Queue
from store.tables.recordings import RecordingRow
from store.tables.streams import Stream
from tests.deploy.traffic import upload_request
from tests.support.waiting import wait_for
from workers.runner import run_next_job

QUICK_S = 10  # twice the longest time-out on the way, which leaves room for a busy machine
AWAIT_JOB_S = 8
MOMENTS = (ANALYSE, LIVE_PASS, MERGE)
strikes = Counter()  # by the kind of job that was running, or None


def running_job(deployment, **which):
    with deployment.store.read() as session:
        return session.scalar(select(Job).filter_by(status=JobStatus.RUNNING, **which).limit(1))


def await_job(deployment, kind):
    """Wait for a job to be under way. If the burst's jobs all slip by unseen, the fault strikes anyway."""
    deadline = time.monotonic() + AWAIT_JOB_S
    while not (job := running_job(deployment, kind=kind)) and time.monotonic() < deadline:
        time.sleep(0.005)
    strikes[job and job.kind] += 1
    return job


def try_upload(deployment, burst):
    started = time.monotonic()
    response = deployment.client.post("/v1/recordings", **upload_request(burst.patient_id, 1))
    assert time.monotonic() - started < QUICK_S
    return response


def assert_refuses(deployment, burst):
    for _ in range(2):
        response = try_upload(deployment, burst)
        assert response.status_code == 503 and int(response.headers["Retry-After"]) > 0, response.text
    assert deployment.client.get("/healthz").status_code == 200


def assert_accepts(deployment, burst):
    burst.also_accepted(try_upload(deployment, burst))
    burst.accepted()
    ready = deployment.client.get("/readyz")
    assert (ready.status_code, ready.json()["status"]) == (200, "degraded")


@contextmanager
def killed(program):
    program.kill()
    try:
        yield
    finally:
        program.start()


@contextmanager
def frozen(program):
    program.freeze()
    try:
        yield
    finally:
        program.thaw()


def worker_children_killed(deployment, burst):
    for queue, kind in ((Queue.BATCH, ANALYSE), (Queue.LIVE, LIVE_PASS)):
        await_job(deployment, kind)
        for child in deployment.parts[f"{queue}-worker"].family()[1:]:
            child.kill()


def _kill_at_work(deployment, kind, *names):
    await_job(deployment, kind)
    victims = [deployment.parts[name] for name in names]
    for step in ("kill", "launch", "wait_until_up"):
        for part in victims:
            getattr(part, step)()


def api_worker_and_scheduler_killed(deployment, burst):
    _kill_at_work(deployment, burst.moment, "batch-worker", "api", "scheduler")


def batch_worker_killed(deployment, burst):
    _kill_at_work(deployment, ANALYSE, "batch-worker")


def live_worker_killed(deployment, burst):
    _kill_at_work(deployment, LIVE_PASS, "live-worker")


def api_killed(deployment, burst):
    _kill_at_work(deployment, burst.moment, "api")


def job_delivered_twice(deployment, burst):
    """A worker stalls past its lease, another runs its job, and then the first goes on."""
    worker = deployment.parts["batch-worker"]
    job = await_job(deployment, MERGE if burst.moment == MERGE else ANALYSE)
    with frozen(worker):
        deadline = time.monotonic() + deployment.store.settings.job_lease_s + 5
        while job and running_job(deployment, queue=Queue.BATCH) and time.monotonic() < deadline:
            time.sleep(0.1)
        for _ in range(3):
            deployment.store.broker.wake(Queue.BATCH)
        while not running_job(deployment, queue=Queue.BATCH) and run_next_job(deployment.store, Queue.BATCH):
            pass


def broker_restarted(deployment, burst):
    await_job(deployment, burst.moment)
    with killed(deployment.servers["redis"]):
        assert_accepts(deployment, burst)


def broker_read_only(deployment, burst):
    """What a client sees in a failover, or when the broker's disk is full: connections stay, writes fail."""
    await_job(deployment, burst.moment)
    broker = deployment.servers["redis"].client
    workers = [deployment.parts[f"{queue}-worker"] for queue in Queue]
    broker.config_set("min-replicas-to-write", 1)
    try:
        burst.also_accepted(try_upload(deployment, burst))
        assert [worker.process.wait(60) for worker in workers] == [1, 1]
    finally:
        broker.config_set("min-replicas-to-write", 0)
        for step in ("kill", "launch", "wait_until_up"):  # as their supervisor would
            for worker in workers:
                getattr(worker, step)()


def broker_emptied(deployment, burst):
    with frozen(deployment.parts["batch-worker"]):  # so that wake-ups pile up, to be lost
        time.sleep(1.5)
        deployment.servers["redis"].client.flushall()


def broker_frozen(deployment, burst):
    await_job(deployment, burst.moment)
    with frozen(deployment.servers["redis"]):
        assert_accepts(deployment, burst)


def database_restarted(deployment, burst):
    await_job(deployment, burst.moment)
    postgres = deployment.servers["postgres"]
    postgres.stop(signal.SIGQUIT)  # no checkpoint: it recovers from its log, as after a crash
    try:
        assert_refuses(deployment, burst)
        assert deployment.client.get("/readyz").status_code == 503
    finally:
        postgres.start()


def database_frozen(deployment, burst):
    await_job(deployment, burst.moment)
    with frozen(deployment.servers["postgres"]):
        assert_refuses(deployment, burst)


def object_store_killed(deployment, burst):
    await_job(deployment, burst.moment)
    with killed(deployment.servers["seaweedfs"]):
        assert_refuses(deployment, burst)
        assert "object store" in deployment.client.get("/readyz").json()["detail"]


def object_store_frozen(deployment, burst):
    await_job(deployment, burst.moment)
    with frozen(deployment.servers["seaweedfs"]):
        assert_refuses(deployment, burst)


@contextmanager
def disk_full_under(*programs):
    for program in programs:
        program.limit_files(0)
    try:
        yield
    finally:
        for program in programs:
            program.limit_files(None)


def our_disk_full(deployment, burst):
    """Scratch files and logs fail; on the embedded stack the database and the objects too."""
    await_job(deployment, burst.moment)
    with disk_full_under(*deployment.parts.values()):
        assert_refuses(deployment, burst)
        time.sleep(1)


def object_store_full(deployment, burst):
    await_job(deployment, burst.moment)
    with disk_full_under(deployment.servers["seaweedfs"]):
        assert_refuses(deployment, burst)


def database_read_only(deployment, burst):
    """What a hosted database does when its disk fills, and what a failover leaves behind."""
    postgres = deployment.servers["postgres"]
    await_job(deployment, burst.moment)
    postgres.run("ALTER SYSTEM SET default_transaction_read_only = on", "SELECT pg_reload_conf()")
    try:
        time.sleep(0.5)
        assert_refuses(deployment, burst)
    finally:
        postgres.run("ALTER SYSTEM RESET default_transaction_read_only", "SELECT pg_reload_conf()")


def worker_killed_while_merging(deployment, burst):
    await_job(deployment, MERGE)
    for child in deployment.parts["batch-worker"].family()[1:]:
        child.kill()


def tracker_memory_garbled(deployment, burst):
    """Each stream's stored state is cut short, as soon as it has one."""

    def garbled():
        with deployment.store.read() as session:
            memories = session.execute(select(Stream.recording_id, Stream.memory).where(ours)).all()
        for recording_id, memory in memories:
            with deployment.store.write() as session:
                session.execute(
                    update(Stream).filter_by(recording_id=recording_id).values(memory=memory[:-9])
                )
        return memories

    recordings = select(RecordingRow.id).filter_by(patient_id=UUID(burst.patient_id))
    ours = Stream.recording_id.in_(recordings) & Stream.memory.is_not(None)
    wait_for(garbled, "a stream to store its tracker's state", 60)


@contextmanager
def pager_refusing(deployment):
    """Entered once a notification has been refused."""
    pager = deployment.pager
    pager.refused.clear()
    pager.refusing = True
    try:
        wait_for(lambda: pager.refused, "a notification")
        yield
    finally:
        pager.refusing = False


def pager_down(deployment, burst):
    with pager_refusing(deployment):
        pass


def scheduler_killed_owing_a_notification(deployment, burst):
    with pager_refusing(deployment):
        deployment.parts["scheduler"].kill()
    deployment.parts["scheduler"].start()


def pooler_killed(deployment, burst):
    await_job(deployment, burst.moment)
    with killed(deployment.servers["pgbouncer"]):
        assert_refuses(deployment, burst)


ANYWHERE = [
    worker_children_killed,
    api_worker_and_scheduler_killed,
    broker_restarted,
    *([our_disk_full] if psutil.LINUX else []),
]
IN_PRODUCTION = [database_restarted, database_frozen, object_store_frozen]
ONLY_AT_LENGTH = [
    job_delivered_twice,
    broker_emptied,
    broker_frozen,
    batch_worker_killed,
    live_worker_killed,
    api_killed,
    worker_killed_while_merging,
    tracker_memory_garbled,
    broker_read_only,
    pager_down,
    scheduler_killed_owing_a_notification,
]
ONLY_AT_LENGTH_IN_PRODUCTION = [
    object_store_killed,
    database_read_only,
    *([object_store_full] if psutil.LINUX else []),
]
