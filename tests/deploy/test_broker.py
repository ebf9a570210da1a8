"""Brokers as operators run them, and the worker process on each."""

import json
import ssl
from urllib.parse import urlsplit

import pytest
from pydantic import ValidationError

from cli.operate import work_checks
from store.errors import Unavailable
from store.infrastructure.broker import Broker, BrokerIsCluster
from store.monitoring.heartbeat import Heartbeat, living_processes
from store.settings import Settings
from store.tables.jobs import Queue
from tests.support import clinic
from tests.support.deployment import Part
from tests.support.servers import Valkey, free_ports
from tests.support.tls import tls_proxy
from tests.support.waiting import wait_for
from workers.app import create_celery, run_worker

# What billiard does by itself on macOS.
SPAWN_BY_DEFAULT = """
from billiard import context
context._default_context._default_context = context.SpawnContext()
"""


@pytest.fixture(scope="module")
def tls_url(tmp_path_factory):
    """Call it with a host and what follows, in which {port} and {ca} are filled in."""
    folder = tmp_path_factory.mktemp("tls")
    with Valkey(folder) as server, tls_proxy(folder, urlsplit(server.url).port) as (port, certificate):
        yield lambda place: f"rediss://:{server.password}@{place}".format(port=port, ca=certificate)


def assert_all_clients_agree(store, *, connect):
    """The health check, the sender of wake-ups and the worker's own connection."""
    broker = store.broker
    with create_celery(store).connection_for_read() as workers_connection:
        if connect:
            before = broker.waiting(Queue.LIVE)
            broker.wake(Queue.LIVE)
            broker.check_delivery()
            assert (
                broker.waiting(Queue.LIVE) == workers_connection.channel().client.llen("live") == before + 1
            )
            return
        with pytest.raises(Unavailable):
            broker.check()
        for connection in (workers_connection, broker.celery.connection_for_write()):
            with pytest.raises(Exception, match="certificate verify failed"):
                connection.ensure_connection(max_retries=0)


@pytest.mark.parametrize(
    ("place", "connect"),
    [
        ("localhost:{port}/0", False),
        ("127.0.0.1:{port}/0?ssl_ca_certs={ca}", False),
        ("localhost:{port}/0?ssl_ca_certs={ca}", True),
        ("localhost:{port}/0?ssl_ca_certs={ca}&ssl_cert_reqs=CERT_REQUIRED", True),
        ("localhost:{port}/0?ssl_ca_certs={ca}&ssl_cert_reqs=required", True),
        ("127.0.0.1:{port}/0?ssl_ca_certs={ca}&ssl_check_hostname=false", True),
        ("127.0.0.1:{port}/0?ssl_cert_reqs=none", True),
    ],
)
def test_a_certificate_and_its_name_are_checked_unless_the_url_says_not_to(
    tls_url, store_with, place, connect
):
    assert_all_clients_agree(store_with(broker_url=tls_url(place)), connect=connect)


@pytest.mark.parametrize("ending", ["", "/3", "/0?db=2", "/0?health_check_interval=10&socket_timeout=5"])
def test_every_client_reads_a_urls_login_database_and_options_alike(valkey, store_with, monkeypatch, ending):
    valkey.client.execute_command("ACL SETUSER", "ward", "on", ">a;b@c", "~*", "&*", "+@all")
    monkeypatch.setenv("CELERY_BROKER_URL", "memory://")
    place = valkey.url.partition("@")[2].removesuffix("/0")
    assert_all_clients_agree(store_with(broker_url=f"redis://ward:a;b%40c@{place}{ending}"), connect=True)


@pytest.mark.parametrize(
    ("ending", "cause"),
    [
        ("/0?hunter2=1", "unknown option"),
        ("/0?socket_timeout=hunter2", "socket_timeout"),
        ("/hunter2", "number of a Redis database"),
        ("/0?ssl_cert_reqs=required", "rediss://"),
    ],
)
def test_a_url_that_cannot_work_is_refused_at_the_start_and_not_quoted(ending, cause):
    with pytest.raises(ValidationError, match=cause) as refusal:
        Settings(broker_url=f"redis://127.0.0.1{ending}")
    assert "hunter2" not in str(refusal.value)


def test_the_doctor_warns_of_an_unchecked_certificate(tls_url, store_with, findings):
    store = store_with(broker_url=tls_url("127.0.0.1:{port}?ssl_cert_reqs=CERT_NONE"))
    assert store.broker.address.tls_options["ssl_cert_reqs"] is ssl.CERT_NONE
    assert "warning its certificate is not checked" in findings(store, "broker")


def test_cluster_mode_is_named_by_the_doctor_and_refused_by_a_worker(tmp_path, store_with, findings):
    with Valkey(tmp_path, "--cluster-enabled", "yes", "--cluster-port", *free_ports(1)) as cluster:
        with pytest.raises(BrokerIsCluster):
            Broker(cluster.url).check()
        cluster.client.execute_command("CLUSTER ADDSLOTSRANGE", 0, 16383)
        store = store_with(broker_url=cluster.url)
        assert findings(store, "broker").startswith("failed the broker is in cluster mode")
        with pytest.raises(BrokerIsCluster):
            run_worker(store, Queue.LIVE, 1)


@pytest.mark.parametrize("command", ["lpush", "brpop", "psubscribe"])
def test_the_doctor_fails_a_broker_that_answers_but_refuses_a_needed_command(
    valkey, store_with, findings, command
):
    valkey.client.execute_command("ACL SETUSER", "default", f"-{command}")
    assert findings(store_with(broker_url=valkey.url), "broker").startswith("failed")


def test_the_doctor_fails_a_worker_that_is_alive_but_runs_nothing(valkey, store_with, findings, monkeypatch):
    monkeypatch.setattr(work_checks, "PROBE_LIMIT_S", 0.2)
    store = store_with(broker_url=valkey.url)
    heartbeat = Heartbeat(store, Queue.LIVE)
    heartbeat.start()
    try:
        wait_for(lambda: living_roles(store), "the heartbeat")
        assert findings(store, "workers").startswith("failed the live workers are idle")
    finally:
        heartbeat.stop()


def living_roles(store):
    with store.read() as session:
        return [process.role for process in living_processes(session)]


def test_a_pool_that_spawns_runs_jobs_and_a_fatal_error_ends_it_with_status_1(
    valkey, admin, patient_id, store_with, findings, tmp_path_factory, monkeypatch
):
    monkeypatch.setattr(work_checks, "PROBE_LIMIT_S", 180)
    folder, store = tmp_path_factory.mktemp("spawning"), store_with(broker_url=valkey.url)
    environment = {"FECG_BROKER_URL": f"{valkey.url}?health_check_interval=10"}
    arguments = ["worker", "--queue=live", f"--data-dir={store.settings.data_dir}"]
    with Part(arguments, folder / "worker", environment, SPAWN_BY_DEFAULT) as worker:
        assert any("spawn_main" in " ".join(member.cmdline()) for member in worker.family())
        opening = {"patient_id": patient_id, "fs": clinic.FS, "channels": 1, "encoding": "float32"}
        stream_id = admin.post("/v1/streams", json=opening).json["id"]
        clinic.send_chunks(admin, stream_id, range(2))
        store.broker.wake(Queue.LIVE)
        wait_for(lambda: admin.get(f"/v1/streams/{stream_id}/live").json["latest"], "a live result")
        assert findings(store, "workers") == "ok a live worker ran a test job"

        valkey.client.execute_command("ACL SETUSER", "default", "-brpop")
        assert worker.process.wait(180) == 1
    lines = [json.loads(line) for line in worker.log.read_text().splitlines() if line.startswith("{")]
    assert "job_done" in [line["event"] for line in lines]
    assert living_roles(store) == []
