from datetime import timedelta
from functools import cache
from uuid import UUID

import numpy as np
import pytest

from dsp.simulation import simulate
from store.tables.streams import Stream
from tests.support.service import run_jobs

FS = 250


@cache
def truth(duration_s=60, leads=1, fhr_bpm=140, **options):
    return simulate(duration_s, FS, leads=leads, fhr_bpm=fhr_bpm, **options)


class Sender:
    """One open stream of a simulated signal, and the requests that a phone makes about it."""

    def __init__(self, client, store, patient_id, simulation=None, chunk_s=10, **fields):
        self.client, self.store, self.truth = client, store, simulation or truth()
        self.samples, self.size = self.truth.recording.samples.astype("<f4"), chunk_s * FS
        body = {"patient_id": patient_id, "fs": FS, "channels": len(self.samples), "encoding": "float32"}
        opened = client.post("/v1/streams", json=body | fields)
        assert opened.status_code == 201, opened.json
        self.id = opened.json["id"]

    def chunk(self, seq):
        return self.samples[:, seq * self.size : (seq + 1) * self.size].T.tobytes()

    def put(self, seq, start=None, data=None, **options):
        if "json" not in options:
            options["data"] = self.chunk(seq) if data is None else data
        start = seq * self.size if start is None else start
        return self.client.put(f"/v1/streams/{self.id}/chunks/{seq}?start={start}", **options)

    def play(self, *seqs):
        """Send each chunk and let the workers catch up."""
        for seq in seqs:
            assert self.put(seq).status_code == 200
            run_jobs(self.store)

    def burst(self, *seqs):
        assert all(self.put(seq).status_code == 200 for seq in seqs)

    def finish(self):
        return self.client.post(f"/v1/streams/{self.id}/finish")

    def ask(self, what, **query):
        return self._get(f"/v1/streams/{self.id}/{what}", query)

    def result(self, what="", **query):
        return self._get(f"/v1/recordings/{self.id}/{what}", query)

    def rates(self, **query):
        return np.array(self.result("fhr", **query)["bpm"], float)

    def alerts(self):
        return [alert["kind"] for alert in self.ask("live")["alerts"]]

    def wait(self, seconds):
        """As if the phone had sent nothing for this long."""
        with self.store.write() as session:
            stream = session.get(Stream, UUID(self.id))
            stream.heard_at -= timedelta(seconds=seconds)
            stream.waiting_since = stream.waiting_since and stream.waiting_since - timedelta(seconds=seconds)
            stream.origin_at = stream.origin_at and stream.origin_at - timedelta(seconds=seconds)

    def _get(self, path, query):
        answer = self.client.get(path.rstrip("/"), query_string=query)
        assert answer.status_code == 200, answer.json
        return answer.json


@pytest.fixture
def settings(settings):
    return settings.model_copy(update={"stream_settle_s": 0})


@pytest.fixture
def open_stream(admin, store, patient_id):
    return lambda *arguments, **fields: Sender(admin, store, patient_id, *arguments, **fields)


@pytest.fixture
def phone(open_stream):
    return open_stream()
