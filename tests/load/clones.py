"""A large store in little time."""

from datetime import timedelta
from uuid import uuid4

from sqlalchemy import insert, select

from store.tables.base import Base, utcnow

RECORDINGS_A_PATIENT = 10
COPIED_AT_ONCE = 1000
CLONED = (
    "recordings",
    "recording_files",
    "analyses",
    "series_windows",
    "morphology_windows",
    "jobs",
    "alerts",
)


def clone_recording(store, count):
    """Copy the rows of the only recording until there are `count`, a minute apart, among many patients.

    The copies share its objects, and claim an older algorithm. Returns the patients and the last copy.
    """
    tables = Base.metadata.tables
    with store.read() as session:
        model = {
            name: session.execute(select(tables[name])).mappings().all() for name in ("patients", *CLONED)
        }
    model["jobs"] = [{key: value for key, value in row.items() if key != "id"} for row in model["jobs"]]
    patients, now = [uuid4() for _ in range(count // RECORDINGS_A_PATIENT)], utcnow()
    with store.write() as session:
        rows = [
            {**model["patients"][0], "id": each, "reference": f"P-{k}"} for k, each in enumerate(patients)
        ]
        session.execute(insert(tables["patients"]), rows)
    for first in range(1, count, COPIED_AT_ONCE):
        copies = {name: [] for name in CLONED}
        for number in range(first, min(first + COPIED_AT_ONCE, count)):
            recording_id, analysis_id, at = uuid4(), uuid4(), now - timedelta(minutes=count - number)
            new = {
                "recording_id": recording_id,
                "analysis_id": analysis_id,
                "current_analysis_id": analysis_id,
            }
            new |= {"patient_id": patients[number % len(patients)], "algorithm_version": 0}
            new |= {"created_at": at, "finished_at": at}
            for name in CLONED:
                for row in model[name]:
                    own = new | {
                        "id": {"recordings": recording_id, "analyses": analysis_id}.get(name) or uuid4()
                    }
                    copies[name].append({key: own.get(key, value) for key, value in row.items()})
        with store.write() as session:
            for name, rows in copies.items():
                if rows:
                    session.execute(insert(tables[name]), rows)
    return patients, recording_id
