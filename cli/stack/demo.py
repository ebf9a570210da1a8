"""Simulated patients, so that a new stack has something to look at."""

import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from uuid import UUID

import numpy as np
from edfio import Edf, EdfSignal
from sqlalchemy import select
from sqlalchemy.orm import Session

from cli.errors import CommandError
from cli.phone.phone import Phone
from cli.remote.client import connect
from dsp.arrays import Floats
from dsp.recording import Recording
from dsp.simulation import simulate
from store.accounts.keys import issue_key, revoke_key
from store.errors import NotFound
from store.recordings.analyses import Choice
from store.recordings.uploads import Submission, accept_upload
from store.service import Store
from store.tables.access import Role
from store.tables.base import utcnow
from store.tables.recordings import Patient

FS_HZ = 500
FILE_S = 1200  # long enough for a non-stress test
STREAM_S = 3600  # then the demo ends, so that a forgotten stack does not fill its disk
HEAD_START_CHUNKS = 30  # fills a tile's five minutes
STEADY, RESTLESS = "Demo A", "Demo B"


def _healthy_bpm(time_s: Floats) -> Floats:
    """Moderate variability, and an acceleration every five minutes."""
    waves = ((2.5, 13), (2, 29), (2, 71))
    variability = sum(size_bpm * np.sin(2 * np.pi * time_s / period_s) for size_bpm, period_s in waves)
    return 134 + variability + 23 * np.exp(-(((time_s % 300 - 170) / 22) ** 2))


def _patient(session: Session, reference: str) -> Patient:
    patient = session.scalar(select(Patient).filter_by(reference=reference, simulated=True).limit(1))
    if patient is None:
        patient = Patient(reference=reference, due_date=utcnow().date() + timedelta(weeks=3), simulated=True)
        session.add(patient)
        session.flush()
    return patient


def upload_demo_file(store: Store) -> UUID:
    with store.write() as session:
        patient = _patient(session, STEADY)
    leads = simulate(FILE_S, FS_HZ, leads=2, fhr_bpm=_healthy_bpm, seed=1).recording.samples
    signals = [
        EdfSignal(lead, FS_HZ, label=f"Abdomen {k}", physical_dimension="uV")
        for k, lead in enumerate(leads, 1)
    ]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "simulated.edf")
        Edf(signals).write(path)
        return accept_upload(store, Submission(patient.id, {path.name: path}, Choice("auto"))).id


def _patch_signal(reference: str) -> Recording:
    """The restless wearer's patch comes off for half a minute in every four."""
    restless = reference == RESTLESS
    signal = simulate(
        STREAM_S,
        FS_HZ,
        leads=1,
        fhr_bpm=lambda t: _healthy_bpm(t + 110 * restless),
        mhr_bpm=78 + 10 * restless,
        seed=2 + restless,
    )
    samples = signal.recording.samples
    if restless:
        samples[:, np.arange(samples.shape[1]) / FS_HZ % 240 >= 210] = 0
    return Recording(samples, FS_HZ)


def _stream(store: Store, url: str, reference: str, stopping: threading.Event) -> None:
    with store.write() as session:
        patient = _patient(session, reference)
        expires_at = utcnow() + timedelta(seconds=2 * STREAM_S)
        key, secret = issue_key(session, Role.DEVICE, patient.id, name="demo phone", expires_at=expires_at)
    try:
        with connect(url, secret) as client:
            phone = Phone(client, _patch_signal(reference), stopping=stopping)
            phone.open(str(patient.id))
            for seq in range(HEAD_START_CHUNKS):
                phone.send(seq)
            phone.play(first=HEAD_START_CHUNKS)
            phone.finish()
    except CommandError as error:
        print(f"The simulated stream of {reference} ended: {error}", file=sys.stderr)
    with suppress(NotFound), store.write() as session:  # erasing the patient takes her key too
        revoke_key(session, key.id)


@contextmanager
def demo_ward(store: Store, url: str) -> Iterator[None]:
    """Two phones stream until the block ends, and then close their streams."""
    stopping = threading.Event()
    phones = [
        threading.Thread(target=_stream, args=(store, url, reference, stopping), daemon=True)
        for reference in (STEADY, RESTLESS)
    ]
    for phone in phones:
        phone.start()
    try:
        yield
    finally:
        stopping.set()
        for phone in phones:
            phone.join(timeout=5)
