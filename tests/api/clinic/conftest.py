from datetime import timedelta
from uuid import UUID, uuid4

import pytest

from dsp.alerts import AlertKind, Severity
from store.tables.access import Role
from store.tables.alerts import Alert
from store.tables.analyses import Analysis, Origin
from store.tables.base import utcnow
from store.tables.recordings import RecordingRow, Source, Status
from tests.support.service import client_for, signed_in


@pytest.fixture
def midwife(app, store, admin, patient_id):
    """A signed-in clinician who is assigned the patient."""
    client = signed_in(app, store, Role.CLINICIAN, "ana")
    user_id = client.get("/v1/me").json["user"]["id"]
    admin.patch(f"/v1/users/{user_id}", json={"name": "Ana Ruiz"})
    admin.post("/v1/assignments", json={"patient_id": patient_id, "user_id": user_id})
    return client


@pytest.fixture
def phone(app, store, patient_id):
    return client_for(app, store, Role.DEVICE, UUID(patient_id))


@pytest.fixture
def open_stream(phone, patient_id):
    """The id of a stream that is open and has no samples yet."""
    opening = {"patient_id": patient_id, "fs": 250, "channels": 1, "encoding": "float32"}
    return phone.post("/v1/streams", json=opening).json["id"]


def finished_analysis(recording_id, number, category, duration_s=1200.0):
    return Analysis(
        id=uuid4(),
        recording_id=recording_id,
        number=number,
        origin=Origin.ARRIVAL,
        method="ts",
        params={},
        make_current=True,
        status=Status.DONE,
        duration_s=duration_s,
        category=category,
    )


@pytest.fixture
def filed(store, patient_id):
    """Stores the rows of an analysed recording, without the cost of analysing one. Returns its id."""

    def file(category="normal", alert=None, hours_ago=0):
        recording = RecordingRow(
            id=uuid4(),
            patient_id=UUID(patient_id),
            created_at=utcnow() - timedelta(hours=hours_ago),
            source=Source.FILE,
            status=Status.DONE if category else Status.FAILED,
            duration_s=1200.0,
        )
        with store.write() as session:
            session.add(recording)
            session.flush()
            if category:
                session.add(analysis := finished_analysis(recording.id, 1, category))
                recording.current_analysis_id = analysis.id
            if alert:
                times = {"start_s": 0, "end_s": 60, "met_at_s": 30}
                about = {
                    "kind": AlertKind.LOW_RATE,
                    "severity": Severity(alert),
                    "message": "Low.",
                    "evidence": {},
                }
                session.add(
                    Alert(patient_id=recording.patient_id, recording_id=recording.id, **times, **about)
                )
        return str(recording.id)

    return file


def listed(client, **query):
    answer = client.get("/v1/recordings", query_string=query)
    assert answer.status_code == 200, answer.text
    return [each["id"] for each in answer.json["items"]]
