"""The compose file's processes at work, while things go wrong around them.

`--long` repeats every fault, in a shuffled order, with more traffic and the default lease.
`--faults=N` strikes N of them, with the short lease. `--pooled` puts PgBouncer before PostgreSQL.
`--backend=embedded` runs the same processes on SQLite and a folder.
"""

import json
import random
import signal
import socket
import subprocess
import time
from collections import Counter
from itertools import cycle

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import select

from store.jobs import ledger
from store.recordings.analyses import ANALYSE
from store.tables.base import Base
from store.tables.jobs import Job, JobStatus, Queue
from tests.deploy import faults
from tests.deploy.invariants import RECOVERY_S, assert_nothing_lost
from tests.deploy.pager import Pager
from tests.deploy.traffic import FILE_NAME, N_CHUNKS, Burst, insist, open_stream, send_chunk, true_bpm
from tests.support.deploy_files import COMPOSE
from tests.support.deployment import Deployment
from tests.support.servers import SECRET_KEY
from tests.support.waiting import wait_for

LONG_ROUNDS = 2
CELERYS_OWN = "worker: Warm shutdown"  # it prints this notice past any logger


def backend_of(config):
    return config.getoption("backend") or "production"


def is_at_length(config):
    return bool(config.getoption("long") or config.getoption("faults"))


def pytest_generate_tests(metafunc):
    if "fault" not in metafunc.fixturenames:
        return
    config = metafunc.config
    production = backend_of(config) == "production"
    kinds = faults.ANYWHERE + faults.IN_PRODUCTION * production
    chosen = list(zip(kinds, cycle(faults.MOMENTS[:2])))
    if is_at_length(config):
        kinds += faults.ONLY_AT_LENGTH + faults.ONLY_AT_LENGTH_IN_PRODUCTION * production
        kinds += [faults.pooler_killed] * (production and config.getoption("pooled"))
        count, chance = config.getoption("faults") or LONG_ROUNDS * len(kinds), random.Random(0)
        # Each round has every kind once, and moves each kind on to its next moment.
        rounds = [
            [(kind, faults.MOMENTS[(turn + place) % len(faults.MOMENTS)]) for place, kind in enumerate(kinds)]
            for turn in range(count // len(kinds) + 1)
        ]
        chosen = [pair for each in rounds for pair in chance.sample(each, len(each))][:count]
    metafunc.parametrize(("fault", "moment"), chosen)


@pytest.fixture(scope="module")
def deployment(request, tmp_path_factory):
    config, folder = request.config, tmp_path_factory.mktemp("deployment")
    options = {"pooled": config.getoption("pooled"), "stream_pack_s": 30}
    options |= {} if config.getoption("long") else {"job_lease_s": 3, "sweep_interval_s": 0.5}
    with (
        Pager() as pager,
        Deployment(folder, backend_of(config), notify_contacts=pager.contact, **options) as running,
    ):
        running.pager = pager
        insist(running.client, "PUT", "/v1/alert-rules", json={"low_rate": {"duration_s": 15}})
        with running.store.write() as session:
            running.crashing_job = ledger.add_job(session, "no such kind", Queue.BATCH)
        yield running
    print(f"\nFaults by the kind of job that was running: {dict(faults.strikes)}")


@pytest.fixture(scope="module")
def undisturbed(deployment):
    burst = Burst(deployment)
    results = {(each.kind, each.seed): result for each, result in burst.results().items()}
    assert_nothing_lost(deployment, burst, results)
    return results


def test_the_undisturbed_results_are_right(undisturbed):
    for sent, result in undisturbed.items():
        shown = sorted(bpm for bpm in result["fhr"]["bpm"] if bpm is not None)
        assert shown[len(shown) // 2] == pytest.approx(true_bpm(*sent), abs=3)


def test_the_doctor_and_the_probes_find_it_well(deployment):
    report = deployment.fecg("doctor")
    assert "is running" not in report and "2 live" in report
    assert "a live worker ran a test job" in report
    probe = COMPOSE["scheduler"]["healthcheck"]["test"][1]
    for name, healthy in (("scheduler", True), ("batch-worker", True), ("no-such-part", False)):
        command = probe.replace("/tmp", str(deployment.folder / name))
        assert (subprocess.run(command, shell=True, capture_output=True).returncode == 0) is healthy
    for program in (deployment.parts | deployment.servers).values():
        sockets = (
            psutil.Process(program.process.pid).net_connections()
            if program is not deployment.servers.get("postgres")
            else []
        )
        assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} <= {"127.0.0.1"}


def test_metrics_add_up_over_the_processes(deployment, undisturbed):
    def total(name):
        families = text_string_to_metric_families(deployment.client.get("/metrics").text)
        return sum(sample.value for family in families for sample in family.samples if sample.name == name)

    assert total("fecg_processes") == 6
    # Counted by two live workers and a batch worker, and reported by either API process.
    wait_for(lambda: total("fecg_chunk_latency_seconds_count") == N_CHUNKS, "the workers' counts", 60)
    wait_for(lambda: total("fecg_signal_seconds_total") >= 60, "the workers' counts", 60)


def test_nothing_accepted_is_lost(request, deployment, undisturbed, fault, moment):
    wait_for(deployment.is_ready, "the last fault to pass")
    burst = Burst(deployment, repeats=4 if request.config.getoption("long") else 1, moment=moment)
    fault(deployment, burst)
    recovered = time.monotonic()
    assert_nothing_lost(deployment, burst, undisturbed)
    assert time.monotonic() - recovered < RECOVERY_S
    print(f" {fault.__name__}: all results {time.monotonic() - recovered:.1f} s after recovery")


def test_the_ward_is_paged_while_no_live_worker_runs(request, deployment, undisturbed):
    def alerts():
        listed = insist(client, "GET", f"/v1/alerts?recording_id={stream_id}").json()["items"]
        return [alert for alert in listed if alert["kind"] == "not_analysed"]

    def delivered():
        listed = insist(client, "GET", f"/v1/notifications?alert_id={alert['id']}").json()["items"]
        return any(each["delivered_at"] for each in listed)

    if not is_at_length(request.config):
        pytest.skip("takes 40 s; run with --long or --faults")
    client = deployment.client
    patient_id = insist(client, "POST", "/v1/patients", json={"reference": "P"}).json()["id"]
    with faults.frozen(deployment.parts["live-worker"]):
        send_chunk(client, stream_id := open_stream(client, patient_id), 2, 0)
        (alert,) = wait_for(alerts, "the alert")
        wait_for(delivered, "its notification")
    wait_for(lambda: not alerts()[0]["ongoing"], "the alert to end")
    insist(client, "POST", f"/v1/streams/{stream_id}/finish")


def test_a_job_that_always_crashes_ends_as_failed_and_nothing_else_does(deployment):
    def unfinished():
        with deployment.store.read() as session:
            return session.scalars(select(Job).where(Job.status != JobStatus.DONE)).all()

    wait_for(lambda: all(job.status is JobStatus.FAILED for job in unfinished()), "the ledger to settle")
    (job,) = unfinished()
    assert job.id == deployment.crashing_job.id and "gave up after 5 attempts" in job.error


def test_every_stored_row_has_its_bytes(deployment, undisturbed):
    checked = Counter()
    for table in Base.metadata.sorted_tables:
        if "object_key" in table.c:
            with deployment.store.read() as session:
                rows = session.execute(
                    select(table.c.object_key, table.c.sha256).where(table.c.object_key.is_not(None))
                ).all()
            for key, sha256 in rows:
                checked[table.name] += bool(b"".join(deployment.store.objects.verified_blocks(key, sha256)))
    assert checked["recording_files"] and checked["chunk_packs"]


def test_sigterm_lets_requests_and_jobs_finish(deployment, undisturbed):
    wait_for(deployment.is_ready, "the last fault to pass")
    burst = Burst(deployment)
    burst.accepted()
    body = b'{"reference": "Jane Doe"}'
    head = f"POST /v1/patients HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer {deployment.key}\r\n"
    head += f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\nExpect: 100-continue\r\n\r\n"
    with socket.create_connection(("127.0.0.1", deployment.port), timeout=60) as slow:
        slow.sendall(head.encode())
        assert b" 100 " in slow.recv(4096)
        insist(deployment.client, "POST", f"{burst.accepted()[0].path}/analyses", json={})
        job = faults.await_job(deployment, ANALYSE)
        for part in deployment.parts.values():
            part.process.send_signal(signal.SIGTERM)
        time.sleep(1)
        slow.sendall(body)
        assert b" 201 " in slow.recv(4096)
    assert [part.process.wait(60) for part in deployment.parts.values()] == [0] * 4
    with deployment.store.read() as session:
        assert not session.scalar(select(Job).filter_by(status=JobStatus.RUNNING))
        assert job is None or session.get(Job, job.id).status is JobStatus.DONE


def test_logs_are_json_that_links_requests_to_jobs_and_holds_no_secrets(deployment, undisturbed):
    logs = {name: part.log.read_text() for name, part in deployment.parts.items()}
    lines = {
        name: [json.loads(line) for line in text.splitlines() if line and not line.startswith(CELERYS_OWN)]
        for name, text in logs.items()
    }
    uploads = {line["request_id"] for line in lines["api"] if line.get("route") == "/v1/recordings"}
    assert any(line.get("request_id") in uploads and line["job_id"] for line in lines["batch-worker"])
    for secret in (
        deployment.key,
        SECRET_KEY,
        deployment.servers["redis"].password,
        "Jane",
        FILE_NAME,
        "json://",
    ):
        assert secret not in "".join(logs.values())
