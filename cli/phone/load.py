"""Many phones at once, each timing how long its chunks take to become readable."""

import ssl
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, repeat
from typing import Any

import httpx
import numpy as np

from cli.errors import CommandError
from cli.phone.phone import Habits, Phone
from cli.phone.transport import PlainTransport
from dsp.pipeline import MIN_DURATION_S
from dsp.recording import Recording

WAIT_S = 5.0  # for which the server may hold a request until its results are there
POLL_PAUSES_S = (0.5, 1.0)  # if it answers without them
LATER_PAUSE_S = 5.0  # or the polls of a server that has fallen behind would keep it there
TARGET_S = 2.0
DRAIN_S = 60.0  # how long the last chunks are waited for
TICK_S = 0.5


@dataclass(frozen=True)
class LoadReport:
    """Latency runs from when a chunk was due to be sent until its results were in the phone's hands.

    The backlog is the mean number of chunks in that state, in the middle and the last third of the run.
    """

    phones: int
    chunks: int
    errors: dict[str, int]
    unread: int
    within_target: float | None
    latency_s: dict[str, float]
    backlog: dict[str, float]
    own_cores: float


@dataclass
class _Watch:
    """Times one phone. `waiting` holds the end and due time of each chunk not yet readable."""

    phone: Phone
    waiting: list[tuple[float, float]] = field(default_factory=list)
    latencies_s: list[float] = field(default_factory=list)
    failure: str | None = None

    def run(self, delay_s: float) -> None:
        if self.phone.stopping.wait(delay_s):
            return
        try:
            self.phone.play(self._after_chunk)
            self._poll_until(time.monotonic() + DRAIN_S)
        except CommandError as error:
            self.failure = str(error)

    def _after_chunk(self, seq: int, due: float) -> None:
        habits = self.phone.habits
        if self.phone.end_s(seq) >= MIN_DURATION_S:
            self.waiting.append((self.phone.end_s(seq), due))
        self._take_results()
        self._poll_until(due + habits.chunk_s / habits.speed if habits.speed else due)

    def _poll_until(self, deadline: float) -> None:
        pauses_s: Iterator[float] = chain(POLL_PAUSES_S, repeat(LATER_PAUSE_S))
        while self.waiting:
            pause_s = next(pauses_s)
            if time.monotonic() + pause_s > deadline or self.phone.stopping.wait(pause_s):
                return
            self.phone.poll(min(WAIT_S, max(deadline - time.monotonic(), 0.0)))
            self._take_results()

    def _take_results(self) -> None:
        if (answer := self.phone.live) and (latest := answer["latest"]):
            # Chunks behind the newest are known to be readable only once none is pending.
            read = [c for c in self.waiting if c[0] == latest["at_s"] or not answer["pending_s"]]
            self.latencies_s += [time.monotonic() - due for _, due in read]
            self.waiting = [chunk for chunk in self.waiting if chunk not in read]


def own_connection(client: httpx.Client, tls: ssl.SSLContext) -> httpx.Client:
    """A pool that hundreds of threads share would cost more than the server under test."""
    is_direct = client.base_url.scheme == "http" and not client.trust_env
    return httpx.Client(
        base_url=client.base_url,
        headers=client.headers,
        timeout=client.timeout,
        verify=tls,
        trust_env=client.trust_env,
        transport=PlainTransport(client.base_url) if is_direct else None,
    )


def run_load(
    client: httpx.Client,
    recordings: Sequence[Recording],
    patient_ids: Sequence[str],
    habits: Habits,
    fields: Mapping[str, Any] | None = None,
    progress: Callable[[float, float], None] | None = None,
) -> LoadReport:
    """A phone for each patient, their chunks spread evenly in time. The recordings are shared out in turn."""
    stopping, tls = threading.Event(), httpx.create_ssl_context()
    watches = [
        _Watch(
            Phone(
                own_connection(client, tls),
                recordings[k % len(recordings)],
                replace(habits, seed=habits.seed + k, wait_s=WAIT_S if habits.speed else 0.0),
                stopping,
            )
        )
        for k in range(len(patient_ids))
    ]
    try:
        for watch, patient_id in zip(watches, patient_ids, strict=True):
            watch.phone.open(patient_id, **fields or {})
        began, cpu_began = time.monotonic(), time.process_time()
        backlog = _run_all(watches, progress)
        own_cores = (time.process_time() - cpu_began) / (time.monotonic() - began)
    finally:
        stopping.set()
        _finish_all(watches)
    return _report(watches, backlog, own_cores)


def _run_all(watches: Sequence[_Watch], progress: Callable[[float, float], None] | None) -> list[int]:
    """The number of chunks waiting, every `TICK_S` for as long as chunks are still being sent."""
    habits = watches[0].phone.habits
    spacing_s = habits.chunk_s / habits.speed / len(watches) if habits.speed else 0.0
    threads = [
        threading.Thread(target=watch.run, args=(k * spacing_s,), daemon=True)
        for k, watch in enumerate(watches)
    ]
    for thread in threads:
        thread.start()
    backlog, total, sent = [], sum(watch.phone.n_chunks for watch in watches), 0
    while any(thread.is_alive() for thread in threads):
        time.sleep(TICK_S)
        before, sent = sent, sum(len(watch.phone.log.accepted) for watch in watches)
        if sent > before:
            backlog.append(sum(len(watch.waiting) for watch in watches))
        if progress:
            progress(sent, total)
    return backlog


def _finish_all(watches: Sequence[_Watch]) -> None:
    """At the very end, since the full analyses that closing starts are no part of the steady load."""
    for watch in watches:
        try:
            if watch.phone.id:
                watch.phone.finish()
        except CommandError as error:
            watch.failure = watch.failure or str(error)
        watch.phone.client.close()


def _report(watches: Sequence[_Watch], backlog: Sequence[int], own_cores: float) -> LoadReport:
    errors = Counter(chain.from_iterable(watch.phone.log.errors for watch in watches))
    errors.update(f"gave up: {watch.failure}" for watch in watches if watch.failure)
    latencies_s = np.array([latency for watch in watches for latency in watch.latencies_s])
    unread = sum(len(watch.waiting) for watch in watches)
    timed = len(latencies_s) + unread
    shares = {"p50": 50, "p95": 95, "p99": 99, "max": 100} if len(latencies_s) else {}
    thirds = zip(("middle", "end"), np.array_split(np.array(backlog), 3)[1:], strict=True)
    return LoadReport(
        phones=len(watches),
        chunks=sum(len(watch.phone.log.accepted) for watch in watches),
        errors=dict(errors),
        unread=unread,
        within_target=round(float(np.sum(latencies_s <= TARGET_S)) / timed, 4) if timed else None,
        latency_s={name: round(float(np.percentile(latencies_s, q)), 2) for name, q in shares.items()},
        backlog={name: round(float(part.mean()), 1) for name, part in thirds if len(part)},
        own_cores=round(own_cores, 2),
    )
