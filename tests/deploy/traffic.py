"""Senders that retry as a phone would, and the account of what the service accepted from them."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from uuid import uuid4

import httpx

from tests.support.service import simulated_edf
from tests.support.waiting import wait_for

FS, CHUNK_SAMPLES = 500, 5000
KINDS = (("file", 1), ("stream", 2), ("file", 3))  # with the seed of each one's signal
PATIENCE_S = 180
FILE_NAME = "Jane-Doe-1990.edf"


@dataclass(frozen=True)
class Accepted:
    kind: str
    seed: int
    path: str


def file_of(seed):
    return simulated_edf(30, 1, 130 + 5 * seed, seed)[0]


@cache
def chunks_of(seed):
    samples = simulated_edf(30, 1, 130 + 5 * seed, seed)[1].recording.samples[0].astype("<f4")
    return [
        samples[start : start + CHUNK_SAMPLES].tobytes() for start in range(0, len(samples), CHUNK_SAMPLES)
    ]


def insist(client, method, path, **options):
    """Repeat a request until it is accepted. Any answer but that, or a 503 that says when, is a fault."""
    deadline = time.monotonic() + PATIENCE_S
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
            made = insist(client, "POST", "/v1/recordings", **upload_request(patient_id, seed)).json()
        else:
            opening = {"patient_id": patient_id, "fs": FS, "channels": 1, "encoding": "float32"}
            once = {"Idempotency-Key": uuid4().hex}
            made = insist(client, "POST", "/v1/streams", json=opening, headers=once).json()
            for seq, chunk in enumerate(chunks_of(seed)):
                place = f"/v1/streams/{made['id']}/chunks/{seq}?start={seq * CHUNK_SAMPLES}"
                insist(
                    client, "PUT", place, content=chunk, headers={"Content-Type": "application/octet-stream"}
                )
                time.sleep(0.3)
            insist(client, "POST", f"/v1/streams/{made['id']}/finish")
    return Accepted(kind, seed, f"/v1/recordings/{made['id']}")


class Burst:
    """Files and streams of a new patient, sent side by side in the background."""

    def __init__(self, deployment, repeats=1):
        self._client, self._others = deployment.client, []
        self.patient_id = insist(self._client, "POST", "/v1/patients", json={"reference": "Jane Doe"}).json()[
            "id"
        ]
        pool = ThreadPoolExecutor(len(KINDS))
        self._sending = [pool.submit(send, deployment, self.patient_id, *kind) for kind in KINDS * repeats]
        pool.shutdown(wait=False)

    def also_accepted(self, response):
        assert response.status_code == 202, response.text
        self._others.append(Accepted("file", 1, f"/v1/recordings/{response.json()['id']}"))

    def accepted(self):
        """Waits until the senders are through."""
        return [sending.result() for sending in self._sending] + self._others

    def read(self, path):
        return insist(self._client, "GET", path)

    def results(self, timeout_s=PATIENCE_S):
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
