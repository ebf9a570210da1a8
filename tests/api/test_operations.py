import json
import logging
from datetime import timedelta

import pytest
import structlog
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import select

from api.app import create_app
from store.errors import Unavailable
from store.infrastructure import logs
from store.monitoring.heartbeat import Heartbeat
from store.monitoring.metrics import Metrics
from store.monitoring.orphans import sweep_objects_when_due
from store.service import Store
from store.tables.alerts import Alert, Notification
from store.tables.base import utcnow
from tests.support.service import run_jobs, simulated_edf, upload
from tests.support.waiting import wait_for


def metrics(admin):
    families = text_string_to_metric_families(admin.get("/metrics").text)
    return {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}


def test_the_overview_follows_the_work(admin, store, patient_id):
    def batch():
        return admin.get("/v1/operations").json["queues"][1]

    upload(admin, patient_id)
    assert (batch()["waiting"], batch()["workers"], batch()["latency_p95_s"]) == (1, 0, None)
    assert batch()["oldest_wait_s"] >= 0
    heartbeat = Heartbeat(store, "batch")
    heartbeat.start()
    wait_for(lambda: batch()["workers"] == 1, "the heartbeat")
    run_jobs(store)
    heartbeat.stop()
    assert (batch()["waiting"], batch()["workers"], batch()["done_per_minute"]) == (0, 0, 0.2)
    assert batch()["latency_p95_s"] > 0

    sweep_objects_when_due(store)
    storage = admin.get("/v1/operations").json["storage"]
    assert storage["object_bytes"] == sum(found.size_bytes for found in store.objects.list("recordings/"))
    assert storage["database_bytes"] > 0


def test_metrics_sum_every_process_and_lose_nothing_to_an_outage(admin, store, analysed, monkeypatch):
    def down():
        raise Unavailable("the database is unavailable")

    elsewhere = Metrics()
    for counts, latency_s in ((store.metrics, 0.3), (elsewhere, 2.5)):
        counts.chunk_readable(latency_s)
    with monkeypatch.context() as patched, pytest.raises(Unavailable):
        patched.setattr(store.database, "write", down)
        elsewhere.save(store.database)
    for _ in range(2):
        elsewhere.save(store.database)

    found = metrics(admin)
    assert [found["fecg_chunk_latency_seconds_bucket", le] for le in ("0.25", "2.0", "3.0", "+Inf")] == [
        0,
        1,
        2,
        2,
    ]
    assert found["fecg_signal_seconds_total", "file"] == 30
    assert found["fecg_signal_lost_seconds_total", "file"] < 5
    assert found["fecg_job_runs_total", "analyse", "done", "batch"] == 1
    assert found["fecg_http_requests_total", "POST", "/v1/recordings", "202"] == 1
    assert found["fecg_service_up", "broker"] == 0
    assert admin.application.test_client().get("/metrics").status_code == 401


@pytest.mark.backends("embedded")
@pytest.mark.parametrize("proxies", [0, 1])
def test_forwarded_headers_count_only_behind_a_declared_proxy(admin, store, proxies):
    client = create_app(Store(store.settings.model_copy(update={"trusted_proxies": proxies}))).test_client()
    client.environ_base.update(admin.environ_base)
    forwarded = {"X-Forwarded-Proto": "https", "X-Forwarded-For": "127.0.0.8, 127.0.0.9"}
    response = client.post("/v1/patients", json={"reference": "P"}, headers=forwarded)
    assert ("Strict-Transport-Security" in response.headers) is bool(proxies)
    (entry,) = admin.get("/v1/audit?changes=true").json["items"]
    assert entry["address"] == ("127.0.0.9" if proxies else "127.0.0.1")


@pytest.mark.backends("embedded")
def test_not_even_a_crash_or_a_library_logs_keys_or_patient_details(
    admin, store, patient_id, monkeypatch, capsys
):
    def crash(key, content):
        raise ValueError(f"cannot store {name}")

    name, key = "Jane Doe", admin.environ_base["HTTP_AUTHORIZATION"].split()[1]
    monkeypatch.setattr(store.objects, "put", crash)
    monkeypatch.setattr(logging.root, "handlers", [])
    logs.configure_logging("DEBUG")
    try:
        admin.get("/v1/patients", query_string={"search": name})
        admin.open(f"/{name}", method="JANE")
        crashed = upload(admin, patient_id, {f"{name}.edf": simulated_edf()[0]})
        logging.getLogger("library").error("at /app/?Jane, /app/#code=Jane")
        logging.getLogger("gunicorn.error").error("Error handling request GET /pair/Jane")
        logging.getLogger("library").error(
            "%s at %s for %s", key, "redis://:hunter2@127.0.0.1", "/v1/a?search=Jane"
        )
    finally:
        structlog.reset_defaults()
        logging.captureWarnings(False)
    text = capsys.readouterr().err
    (line,) = [line for line in map(json.loads, text.splitlines()) if line["event"] == "request_crashed"]
    assert line["request_id"] == crashed.json["request_id"]
    assert "ValueError" in line["exception"] and "in crash" in line["exception"]
    assert "[redacted]" in text
    assert not [secret for secret in (key, "hunter2", "jane") if secret.lower() in text.lower()]


def test_metrics_show_an_unanswered_alert_and_an_undelivered_notification(admin, store, patient_id):
    upload(admin, patient_id, {"slow.edf": simulated_edf(fhr_bpm=97)[0]})
    admin.put("/v1/alert-rules", json={"low_rate": {"duration_s": 15}})
    run_jobs(store)
    with store.write() as session:
        (alert,) = session.scalars(select(Alert))
        alert.raised_at -= timedelta(minutes=10)
        session.add(Notification(contact="ward", alert_id=alert.id, due_at=utcnow()))
    found = metrics(admin)
    assert found["fecg_oldest_open_alert_seconds", alert.severity] >= 600
    assert found["fecg_notifications_owed",] == 1
    admin.post(f"/v1/alerts/{alert.id}/acknowledge")
    assert metrics(admin)["fecg_oldest_open_alert_seconds", alert.severity] == 0
