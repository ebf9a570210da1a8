"""Simulated patients, so that a new stack has something to look at."""

import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import Any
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
from store.devices.pairing import invite, pairing_link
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
LABOUR_HEAD_START_CHUNKS = 90  # long enough for a category, and for several decelerations
CONTRACTION_EVERY_S = 170
STEADY, RESTLESS, DECELERATING, APP_WEARER = "Demo A", "Demo B", "Demo C", "Demo D (app)"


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


def _labour_bpm(time_s: Floats) -> Floats:
    """Moderate variability, and no acceleration."""
    return 148 + 2.5 * np.sin(2 * np.pi * time_s / 13) + 2 * np.sin(2 * np.pi * time_s / 29)


def _patch_signal(reference: str) -> Recording:
    """The steady wearer contracts now and then. The restless one's patch comes off for half a minute in
    every four. The third is in labour, with a late deceleration at each contraction."""
    if reference == RESTLESS:
        signal = simulate(
            STREAM_S, FS_HZ, leads=1, fhr_bpm=lambda t: _healthy_bpm(t + 110), mhr_bpm=88, seed=3
        )
        samples = signal.recording.samples
        samples[:, np.arange(samples.shape[1]) / FS_HZ % 240 >= 210] = 0
        return Recording(samples, FS_HZ)
    in_labour = reference == DECELERATING
    return simulate(
        STREAM_S,
        FS_HZ,
        leads=1,
        fhr_bpm=_labour_bpm if in_labour else _healthy_bpm,
        mhr_bpm=92 if in_labour else 78,
        contractions_s=np.arange(
            100, STREAM_S, CONTRACTION_EVERY_S if in_labour else 2 * CONTRACTION_EVERY_S
        ),
        decelerations="late" if in_labour else None,
        toco_channel=True,
        seed=4 if in_labour else 2,
    ).recording


def demo_app_link(store: Store, url: str) -> str:
    """Pairs the browser that opens it with a simulated patient, and plays a simulated patch."""
    with store.write() as session:
        _, code = invite(session, _patient(session, APP_WEARER).id, store.settings.invitation_lifetime_s)
    return f"{pairing_link(url, code)}&demo"


def _stream(store: Store, url: str, reference: str, stopping: threading.Event) -> None:
    with store.write() as session:
        patient = _patient(session, reference)
        expires_at = utcnow() + timedelta(seconds=2 * STREAM_S)
        key, secret = issue_key(session, Role.DEVICE, patient.id, name="demo phone", expires_at=expires_at)
    try:
        with connect(url, secret) as client:
            phone = Phone(client, _patch_signal(reference), stopping=stopping)
            head_start = LABOUR_HEAD_START_CHUNKS if reference == DECELERATING else HEAD_START_CHUNKS
            fields: dict[str, Any] = {"started_at": utcnow() - timedelta(seconds=phone.end_s(head_start))}
            if toco := phone.recording.contraction_channel:
                fields["contraction_channel"] = {"fs": toco.fs, "unit": toco.unit}
            began = time.monotonic()  # the time that the head start takes is made up for
            phone.open(str(patient.id), **fields)
            for seq in range(head_start):
                if not stopping.is_set():
                    phone.send(seq)
            phone.play(first=head_start, began=began)
            phone.finish()
    except CommandError as error:
        print(f"The simulated stream of {reference} ended: {error}", file=sys.stderr)
    with suppress(NotFound), store.write() as session:  # erasing the patient takes her key too
        revoke_key(session, key.id)


@contextmanager
def demo_ward(store: Store, url: str) -> Iterator[None]:
    """Three phones stream until the block ends, and then close their streams."""
    stopping = threading.Event()
    phones = [
        threading.Thread(target=_stream, args=(store, url, reference, stopping), daemon=True)
        for reference in (STEADY, RESTLESS, DECELERATING)
    ]
    for phone in phones:
        phone.start()
    try:
        yield
    finally:
        stopping.set()
        for phone in phones:
            phone.join(timeout=5)
