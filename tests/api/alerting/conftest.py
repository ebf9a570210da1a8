from datetime import timedelta
from uuid import UUID

import numpy as np
import pytest
from sqlalchemy import select

from dsp.alerts import AlertKind, Episode, Severity
from dsp.result import QUALITY_WINDOW_S, RATE_HZ
from store.alerting.alerts import record_episodes
from store.results.series import RATE
from store.tables.alerts import Alert, Notification
from store.tables.analyses import SeriesWindow
from store.tables.base import UtcDateTime
from store.tables.recordings import RecordingRow
from store.tables.streams import Stream

WARNING, CRITICAL = Severity.WARNING, Severity.CRITICAL


def episode(severity=CRITICAL, start_s=0.0, end_s=70.0, kind=AlertKind.LOW_RATE, **evidence):
    return Episode(kind, severity, start_s, end_s, start_s + 60, f"Found {evidence}.", evidence)


def record(store, recording_id, *episodes):
    with store.write() as session:
        record_episodes(session, store.settings, session.get(RecordingRow, UUID(recording_id)), episodes)


def let_pass(store, seconds):
    """Age every alert and notification, as if the clock had moved on."""
    with store.write() as session:
        for table in (Alert, Notification):
            names = [column.name for column in table.__table__.c if isinstance(column.type, UtcDateTime)]
            for row in session.scalars(select(table)):
                for name in names:
                    if moment := getattr(row, name):
                        setattr(row, name, moment - timedelta(seconds=seconds))


class OpenStream:
    """A stream whose findings are written by the test, and not found in samples."""

    def __init__(self, admin, store, patient_id):
        self.admin, self.store, self.patient_id = admin, store, patient_id
        opening = {"patient_id": patient_id, "fs": 250, "channels": 1, "encoding": "float32"}
        self.id = admin.post("/v1/streams", json=opening).json["id"]

    def find(self, *episodes):
        record(self.store, self.id, *episodes)

    def show(self, start_s, end_s, fhr_bpm):
        """Store a level rate, and make its end the stream's present."""
        rates = np.full(round(QUALITY_WINDOW_S * RATE_HZ), fhr_bpm, RATE).tobytes()
        blank = {
            "mhr": rates,
            "fetal_beats": b"",
            "maternal_beats": b"",
            "score": 1,
            "flags": [],
            "leads": [],
        }
        with self.store.write() as session:
            stream = session.get(Stream, UUID(self.id))
            for position in range(int(start_s // QUALITY_WINDOW_S), int(end_s // QUALITY_WINDOW_S)):
                own = {"analysis_id": stream.analysis_id, "position": position, "fhr": rates}
                session.merge(SeriesWindow(**blank, **own, end_s=(position + 1) * QUALITY_WINDOW_S))
            stream.latest = {"at_s": end_s}

    def alerts(self):
        return self.admin.get(f"/v1/alerts?recording_id={self.id}").json["items"]

    def acknowledge(self, **body):
        return self.admin.post(f"/v1/alerts/{self.alerts()[0]['id']}/acknowledge", json=body)


@pytest.fixture
def stream(admin, store, patient_id):
    return OpenStream(admin, store, patient_id)
