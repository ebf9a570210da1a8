"""What a new data folder gets: a way in, and something to look at."""

import tempfile
from datetime import timedelta
from pathlib import Path

import numpy as np
from edfio import Edf, EdfSignal

from dsp.arrays import Floats
from dsp.simulation import simulate
from store.analyses import Choice
from store.keys import create_key
from store.options import get_option, set_option
from store.service import Store
from store.tables.access import Role
from store.tables.base import utcnow
from store.tables.recordings import Patient
from store.uploads import Submission, accept_upload

WELCOMED = "welcomed"
DEMO_S = 1200  # long enough for a non-stress test
DEMO_HZ = 500


def welcome(store: Store, url: str) -> list[str]:
    """The lines to print. On the first start they hold the only copy of an admin key."""
    with store.write() as session:
        if get_option(session, WELCOMED):
            return [f"For a new key: fecg keys create --data-dir {store.settings.data_dir} --role admin"]
        set_option(session, WELCOMED, True)
        key = create_key(session, Role.ADMIN)
        patient = Patient(
            reference="Demo (simulated)", due_date=utcnow().date() + timedelta(weeks=3), simulated=True
        )
        session.add(patient)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "simulated.edf")
        _write_demo(path)
        recording = accept_upload(store, Submission(patient.id, {path.name: path}, Choice("auto")))
    return [
        f"Admin key, shown only this once: {key}",
        f"A simulated recording is being analysed: {url}/v1/recordings/{recording.id}",
    ]


def demo_rate_bpm(time_s: Floats) -> Floats:
    """A healthy trace: moderate variability, and an acceleration every five minutes."""
    variability = sum(
        size * np.sin(2 * np.pi * time_s / period_s) for size, period_s in ((2.5, 13), (2, 29), (2, 71))
    )
    return 138 + variability + 24 * np.exp(-(((time_s % 300 - 170) / 22) ** 2))


def _write_demo(path: Path) -> None:
    leads = simulate(DEMO_S, DEMO_HZ, leads=2, fhr_bpm=demo_rate_bpm, seed=1).recording.samples
    signals = [
        EdfSignal(lead, DEMO_HZ, label=f"Abdomen {k}", physical_dimension="uV")
        for k, lead in enumerate(leads, 1)
    ]
    Edf(signals).write(path)
