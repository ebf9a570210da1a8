"""The service in one process: a migrated store, the API through Flask's client, and jobs run on demand."""

import io
import shutil
from functools import cache
from uuid import uuid4

import numpy as np
import pytest
from edfio import Edf, EdfSignal

import migrations
from api.app import create_app
from api.audit import audit_log
from api.cookies import csrf_token
from dsp.simulation import simulate
from store.accounts.keys import create_key
from store.accounts.passwords import hash_password
from store.accounts.sign_ins import start_sign_in
from store.accounts.users import create_user
from store.service import Store
from store.tables.access import Role, User
from store.tables.jobs import Queue
from workers.runner import run_next_job

PASSWORD = "correct horse battery"


def edf_bytes(samples, fs):
    signals = [
        EdfSignal(np.asarray(lead, float), fs, label=f"Abdomen {k}", physical_dimension="uV")
        for k, lead in enumerate(samples, 1)
    ]
    file = io.BytesIO()
    Edf(signals).write(file)
    return file.getvalue()


@cache
def simulated_edf(duration_s=30, leads=2, fhr_bpm=140, seed=0):
    """The file's bytes, and the truth behind them."""
    truth = simulate(duration_s, 500, leads=leads, fhr_bpm=fhr_bpm, seed=seed)
    return edf_bytes(truth.recording.samples, 500), truth


def run_jobs(store):
    """Do what the workers would, until nothing is ready."""
    while any(run_next_job(store, queue) for queue in Queue):
        pass


def client_for(app, store, role, patient_id=None):
    with store.write() as session:
        key = create_key(session, role, patient_id)
    client = app.test_client()
    client.environ_base["HTTP_AUTHORIZATION"] = f"Bearer {key}"
    return client


@cache
def password_hash():
    return hash_password(PASSWORD)


def add_user(store, username, role):
    """The id of a new user, whose password is `PASSWORD`."""
    with store.write() as session:
        return create_user(session, username, role, password_hash()).id


def signed_in(app, store, role, username=None):
    """A client with a new user's cookie and CSRF token, made without the cost of checking her password."""
    user_id = add_user(store, username or f"{role}-{uuid4().hex[:6]}", role)
    with store.write() as session:
        secret = start_sign_in(session, session.get(User, user_id))
    client = app.test_client()
    client.set_cookie("fecg_session", secret)
    client.environ_base["HTTP_X_CSRF_TOKEN"] = csrf_token(secret)
    return client


def upload(client, patient_id, files=None, headers=None, **fields):
    """POST files, given as {name: bytes}; by default one simulated EDF."""
    parts = [
        (io.BytesIO(content), name) for name, content in (files or {"a.edf": simulated_edf()[0]}).items()
    ]
    return client.post(
        "/v1/recordings", data={"patient_id": patient_id, "file": parts, **fields}, headers=headers
    )


@pytest.fixture
def store(settings, migrated_sqlite):
    if settings.database_url is None and not (path := settings.data_dir / migrated_sqlite.name).exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(migrated_sqlite, path)
    opened = Store(settings)
    migrations.upgrade(opened.database)
    yield opened
    opened.close()


@pytest.fixture
def app(store):
    created = create_app(store)
    yield created
    with created.app_context():
        audit_log().flush()  # or its timer would outlive the store


@pytest.fixture
def admin(app, store):
    return client_for(app, store, Role.ADMIN)


@pytest.fixture
def patient_id(admin):
    return admin.post("/v1/patients", json={"reference": "P-1"}).json["id"]


@pytest.fixture
def analysed(admin, store, patient_id):
    """The path of a simulated recording that has been analysed."""
    path = f"/v1/recordings/{upload(admin, patient_id).json['id']}"
    run_jobs(store)
    return path
