from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import numpy as np
import pytest
from sqlalchemy import delete

import migrations
from api.app import create_app
from api.audit import audit_log
from dsp.simulation import simulate
from store.alerting.watch import watch_alerts
from store.service import Store
from store.settings import Settings
from store.streams.lifecycle import watch_streams
from store.tables import base
from store.tables.jobs import Queue
from store.tables.recordings import Patient
from workers.runner import run_next_job

FS = 250
CHUNK_S = 10
MOTHER_BPM = 88
FETAL_UV = 20.0
CLINIC_PHONE = "+44 20 7946 0000"


def rate(*corners):
    """A fetal rate through (second, bpm) corners, with normal variability."""
    times_s, bpm = zip(*corners, strict=True)
    return lambda t: np.interp(t, times_s, bpm) + 3 * np.sin(t / 4) + 2 * np.sin(t / 11)


def seen_when(visible):
    """A fetal amplitude that is zero except at the times for which `visible` holds."""
    return lambda t: FETAL_UV * visible(t)


class Clock:
    """The service's clock, which moves only when told to."""

    def __init__(self):
        self.at = datetime.now(UTC)

    def advance(self, seconds):
        self.at += timedelta(seconds=seconds)


class Bedside:
    """A phone that sends one lead in real time, the service behind it, and the ward's view of both."""

    def __init__(self, admin, store, clock, patient_id, duration_s, started_at=None, **heart):
        self.admin, self.store, self.clock = admin, store, clock
        heart = {"mhr_bpm": MOTHER_BPM, "fetal_uv": FETAL_UV} | heart
        self.samples = simulate(duration_s, FS, leads=1, **heart).recording.samples[0].astype("<f4")
        opening = {"patient_id": patient_id, "fs": FS, "channels": 1, "encoding": "float32"}
        opening["started_at"] = (started_at or clock.at).isoformat()
        self.id = admin.post("/v1/streams", json=opening).json["id"]
        self.now_s, self.seq, self.workers_run = 0, 0, True

    def send(self, start_s, seconds=CHUNK_S, stamped_s=None):
        """One chunk. `stamped_s` is where the phone says that it starts, if not where it does."""
        chunk = self.samples[start_s * FS : (start_s + seconds) * FS]
        assert len(chunk) == seconds * FS, "the case runs past its simulation"
        start = (start_s if stamped_s is None else stamped_s) * FS
        answer = self.admin.put(
            f"/v1/streams/{self.id}/chunks/{self.seq}?start={start}", data=chunk.tobytes()
        )
        assert answer.status_code == 200, answer.json
        self.seq += 1
        return answer.json

    def step(self, seconds=CHUNK_S, stamped_s=None):
        self.clock.advance(seconds)
        receipt = self.send(self.now_s, seconds, stamped_s)
        self.now_s += seconds
        self.serve()
        return receipt

    def stay_silent(self, seconds):
        self.clock.advance(seconds)
        self.now_s += seconds
        self.serve()

    def serve(self):
        while self.workers_run and run_next_job(self.store, Queue.LIVE):
            pass
        watch_streams(self.store)
        watch_alerts(self.store)

    def play(self, until_s):
        """A stretch in which nothing is timed, in long chunks, which cost less."""
        while self.now_s < until_s:
            self.step(min(60, until_s - self.now_s))

    def expect(self, severity, by_s, kind=None):
        """Go on until such an alert sounds, and fail if that takes past `by_s`. None is any severity."""
        while True:
            for alert in self.open_alerts():
                if (
                    alert["sounding"]
                    and severity in (None, alert["severity"])
                    and kind in (None, alert["kind"])
                ):
                    return alert
            assert self.now_s + CHUNK_S <= by_s, (
                f"no {severity} {kind or 'alert'} by {by_s} s. {self.story()}"
            )
            self.step()

    def acknowledge_all(self):
        for alert in self.open_alerts():
            assert self.admin.post(f"/v1/alerts/{alert['id']}/acknowledge").status_code == 200

    def open_alerts(self):
        return self.admin.get("/v1/alerts/open").json["items"]

    def live(self):
        return self.admin.get(f"/v1/streams/{self.id}/live?ecg=false").json

    def tile(self):
        return next(each for each in self.admin.get("/v1/streams").json["items"] if each["id"] == self.id)

    def story(self):
        """Tells a rate that was never shown from a rule that was never met."""
        bpm = self.admin.get(f"/v1/recordings/{self.id}/fhr").json["bpm"][: len(self.samples) // FS * 4 : 20]
        shown = " ".join("-" if each is None else f"{each:.0f}" for each in bpm)
        return f"Open: {[alert['message'] for alert in self.open_alerts()]}. Shown every 5 s: {shown}"


@pytest.fixture(scope="package")
def service(tmp_path_factory):
    """One store and app for all cases: making them anew costs more than a case does."""
    data_dir = tmp_path_factory.mktemp("data")
    store = Store(Settings(data_dir=data_dir, clinic_phone=CLINIC_PHONE, stream_settle_s=0))
    migrations.upgrade(store.database)
    yield store, create_app(store)
    store.close()


@pytest.fixture
def store(service):
    return service[0]


@pytest.fixture
def app(service, store):
    yield service[1]
    with service[1].app_context():
        audit_log().flush()
    with store.write() as session:
        session.execute(delete(Patient))


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    stopped = Clock()
    monkeypatch.setattr(base, "datetime", SimpleNamespace(now=lambda _zone: stopped.at))
    return stopped


@pytest.fixture
def bedside(admin, store, clock, patient_id):
    return lambda duration_s, **heart: Bedside(admin, store, clock, patient_id, duration_s, **heart)
