"""Senders that retry as a phone would, and the account of what the service accepted from them."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from uuid import uuid4

import httpx

from dsp.simulation import simulate
from store.recordings.analyses import ANALYSE
from tests.support.service import simulated_edf
from tests.support.waiting import wait_for

FS, CHUNK_SAMPLES, N_CHUNKS = 500, 5000, 8
SLOW_BPM = 95  # of every stream, so that each raises an alert
KINDS = (("file", 1), ("stream", 2), ("file", 3))  # with the seed of each one's signal
RETRY_LIMIT_S = 180
FILE_NAME = "Jane-Doe-1990.edf"


@dataclass(frozen=True)
class Accepted:
    kind: str
    seed: int
    id: str

    @property
    def path(self):
        return f"/v1/recordings/{self.id}"


def file_of(seed):
    return simulated_edf(30, 1, true_bpm("file", seed), seed)[0]


@cache
def chunks_of(seed):
    truth = simulate(N_CHUNKS * CHUNK_SAMPLES / FS, FS, leads=1, fhr_bpm=SLOW_BPM, mhr_bpm=70, seed=seed)
    return [each.astype("<f4").tobytes() for each in truth.recording.samples[0].reshape(N_CHUNKS, -1)]


def true_bpm(kind, seed):
    return 130 + 5 * seed if kind == "file" else SLOW_BPM


def open_stream(client, patient_id):
    opening = {"patient_id": patient_id, "fs": FS, "channels": 1, "encoding": "float32"}
    once = {"Idempotency-Key": uuid4().hex}
    return insist(client, "POST", "/v1/streams", json=opening, headers=once).json()["id"]


def send_chunk(client, stream_id, seed, seq):
    place = f"/v1/streams/{stream_id}/chunks/{seq}?start={seq * CHUNK_SAMPLES}"
    headers = {"Content-Type": "application/octet-stream"}
    insist(client, "PUT", place, content=chunks_of(seed)[seq], headers=headers)


def insist(client, method, path, **options):
    """Repeat a request until it is accepted. Any answer but that, or a 503 that says when, is a fault."""
    deadline = time.monotonic() + RETRY_LIMIT_S
    while time.monotonic() < deadline:
        try:
            response = client.request(method, path, **options)
        except httpx.TransportError:
            pass
        else:
            if response.is_success:
                return response
            assert response.status_code == 503 and "Retry-After" in response.headers, response.text
        time.sleep(0.4)
    raise AssertionError(f"{method} {path} was never accepted")


def upload_request(patient_id, seed):
    return {
        "data": {"patient_id": patient_id},
        "files": {"file": (FILE_NAME, file_of(seed))},
        "headers": {"Idempotency-Key": uuid4().hex},
    }


def send(deployment, patient_id, kind, seed):
    with deployment.connect() as client:
        if kind == "file":
            made = insist(client, "POST", "/v1/recordings", **upload_request(patient_id, seed))
            return Accepted(kind, seed, made.json()["id"])
        stream_id = open_stream(client, patient_id)
        for seq in range(N_CHUNKS):
            send_chunk(client, stream_id, seed, seq)
            time.sleep(0.15)
        insist(client, "POST", f"/v1/streams/{stream_id}/finish")
        return Accepted(kind, seed, stream_id)


class Burst:
    """Files and streams of a new patient, sent side by side in the background."""

    def __init__(self, deployment, repeats=1, moment=ANALYSE):
        self.moment = moment  # the kind of job during which a fault of the infrastructure strikes
        self._client, self._others = deployment.client, []
        self.patient_id = insist(self._client, "POST", "/v1/patients", json={"reference": "Jane Doe"}).json()[
            "id"
        ]
        pool = ThreadPoolExecutor(len(KINDS))
        self._sending = [pool.submit(send, deployment, self.patient_id, *kind) for kind in KINDS * repeats]
        pool.shutdown(wait=False)

    def also_accepted(self, response):
        assert response.status_code == 202, response.text
        self._others.append(Accepted("file", 1, response.json()["id"]))

    def accepted(self):
        """Waits until the senders are through."""
        return [sending.result() for sending in self._sending] + self._others

    def read(self, path):
        return insist(self._client, "GET", path)

    def acknowledge(self, alert_id):
        insist(self._client, "POST", f"/v1/alerts/{alert_id}/acknowledge")

    def results(self, timeout_s=RETRY_LIMIT_S):
        """What each accepted recording came to, once all have ended."""
        deadline = time.monotonic() + timeout_s
        for each in self.accepted():
            wait_for(
                lambda path=each.path: self.read(path).json()["status"] in ("done", "failed"),
                f"the result of a {each.kind}",
                deadline - time.monotonic(),
            )
        return {each: self._result(each) for each in self.accepted()}

    def _result(self, each):
        recording = self.read(each.path).json()
        assert recording["status"] == "done", recording["error"]
        series = ("beats", "fhr", "quality", "waveforms/raw", "waveforms/extracted")
        return {name: self.read(f"{each.path}/{name}").json() for name in series}
