import hashlib
import hmac
import json
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from uuid import UUID

import pytest
from pydantic import HttpUrl, SecretStr
from sqlalchemy import select, update

from dsp.alerts import AlertKind, Episode, Severity
from store.alerting.alerts import acknowledge, record_episodes
from store.infrastructure.rows import get_row
from store.privacy.erasure import erase_patient
from store.streams.lifecycle import watch_streams
from store.tables.alerts import Alert
from store.tables.base import utcnow
from store.tables.recordings import RecordingRow
from tests.api.streams.conftest import Sender
from tests.store.test_locking import someone_waits
from tests.support.service import run_jobs, simulated_edf, upload
from tests.support.waiting import wait_for
from workers.webhook import deliver_alerts

EPISODE = Episode(AlertKind.LOW_RATE, Severity.WARNING, 0.0, 70.0, 60.0, "Low.", {"median_bpm": 105})


def record(store, path, *episodes):
    with store.write() as session:
        record_episodes(
            session, store.settings, session.get(RecordingRow, UUID(path.rsplit("/")[-1])), episodes
        )


def test_a_slow_heart_alerts_once_and_reprocessing_never_again(admin, store, patient_id):
    admin.put("/v1/alert-rules", json={"low_rate": {"duration_s": 15}})
    path = upload(admin, patient_id, {"slow.edf": simulated_edf(fhr_bpm=97)[0]}).location
    run_jobs(store)
    (alert,) = admin.get("/v1/alerts?acknowledged=false").json["items"]
    assert (alert["kind"], alert["evidence"]["median_bpm"]) == ("low_rate", pytest.approx(97, abs=2))
    assert admin.post(f"/v1/alerts/{alert['id']}/acknowledge").json["acknowledged_at"]

    admin.put(
        "/v1/alert-rules",
        json={
            "low_rate": {"enabled": False},
            "high_rate": {"above_bpm": 100},
            "signal_loss": {"duration_s": 5},
        },
    )
    admin.post(f"{path}/analyses", json={"method": "pca"})
    run_jobs(store)
    assert len(admin.get("/v1/alerts").json["items"]) == 1
    assert admin.get("/v1/alerts?acknowledged=false").json["items"] == []


def test_an_episode_that_goes_on_extends_its_alert_and_one_that_worsens_asks_again(admin, store, patient_id):
    path = upload(admin, patient_id).location
    record(store, path, EPISODE)
    admin.post(f"/v1/alerts/{admin.get('/v1/alerts').json['items'][0]['id']}/acknowledge")
    record(store, path, replace(EPISODE, start_s=20.0, end_s=90.0))
    (alert,) = admin.get("/v1/alerts?acknowledged=true").json["items"]
    assert (alert["start_s"], alert["end_s"]) == (0, 90)

    record(store, path, replace(EPISODE, end_s=100.0, severity=Severity.CRITICAL))
    (again,) = admin.get("/v1/alerts?acknowledged=false").json["items"]
    assert (again["id"], again["severity"]) == (alert["id"], "critical")
    record(store, path, replace(EPISODE, start_s=400.0, end_s=470.0))
    assert len(admin.get("/v1/alerts").json["items"]) == 2


def test_a_phone_that_falls_silent_again_soon_after_its_return_alerts_again(admin, store, patient_id):
    phone = Sender(admin, store, patient_id)
    for seq in (0, 1):
        phone.play(seq)
        phone.wait(150)
        watch_streams(store)
        (alert,) = admin.get("/v1/alerts?acknowledged=false").json["items"]
        admin.post(f"/v1/alerts/{alert['id']}/acknowledge")
    assert phone.alerts() == ["stream_silent"] * 2


@pytest.mark.backends("production")
def test_acknowledging_a_warning_as_it_turns_critical_leaves_it_open(admin, store, patient_id):
    path = upload(admin, patient_id).location
    record(store, path, EPISODE)
    with ThreadPoolExecutor() as pool:
        with store.write() as session:
            acknowledge(session.scalar(select(Alert).with_for_update()), "ana")
            worsening = pool.submit(record, store, path, replace(EPISODE, severity=Severity.CRITICAL))
            wait_for(lambda: someone_waits(store), "the worker to reach the alert's lock")
        worsening.result()
    (alert,) = admin.get("/v1/alerts").json["items"]
    assert (alert["severity"], alert["acknowledged_at"]) == ("critical", None)


@pytest.mark.backends("production")
def test_erasing_a_patient_cannot_deadlock_with_her_new_alert(admin, store, patient_id):
    recording_id = UUID(upload(admin, patient_id).json["id"])
    with ThreadPoolExecutor() as pool:
        with store.write() as session:
            recording = get_row(session, RecordingRow, recording_id, lock=True)
            erasing = pool.submit(erase_patient, store, UUID(patient_id), "ana")
            wait_for(lambda: someone_waits(store), "the erasure to reach the recording's lock")
            record_episodes(session, store.settings, recording, [EPISODE])
        erasing.result()
    assert admin.get("/v1/alerts").json["items"] == []


@pytest.fixture
def receiver():
    """A webhook that fails its first call."""
    calls = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            calls.append((self.headers, self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(500 if len(calls) == 1 else 204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/hook", calls
        server.shutdown()


def test_a_webhook_is_signed_and_retried_until_it_is_accepted(admin, store, patient_id, receiver):
    url, calls = receiver
    store.settings.webhook_url, store.settings.webhook_secret = HttpUrl(url), SecretStr("shared")
    path = upload(admin, patient_id).location
    record(store, path, EPISODE)
    for expected_calls in (1, 2, 2):
        deliver_alerts(store)
        deliver_alerts(store)  # not due again yet
        assert len(calls) == expected_calls
        with store.write() as session:
            session.execute(
                update(Alert).where(Alert.webhook_due_at.is_not(None)).values(webhook_due_at=utcnow())
            )

    headers, body = calls[1]
    expected = hmac.new(b"shared", headers["Fecg-Timestamp"].encode() + b"." + body, hashlib.sha256)
    assert headers["Fecg-Signature"] == f"sha256={expected.hexdigest()}"
    assert (json.loads(body)["kind"], json.loads(body)["simulated"]) == ("low_rate", False)
    assert json.loads(body)["past"] is False and b"P-1" not in body
    assert admin.get("/v1/alerts").json["items"][0]["webhook_delivered_at"]

    record(store, path, replace(EPISODE, severity=Severity.CRITICAL))
    assert admin.get("/v1/alerts").json["items"][0]["webhook_delivered_at"] is None
