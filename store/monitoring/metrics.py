"""Counting in memory. Heartbeats add the counts to the database, so every process reports the same totals."""

import json
import math
import threading
from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass
from functools import cache

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from dsp.arrays import Floats
from dsp.result import RATE_HZ
from store.infrastructure.database import Database
from store.tables.jobs import Job, JobStatus
from store.tables.operations import Total


@dataclass(frozen=True)
class Measure:
    """A counter, or with `bounds_s` a histogram."""

    name: str
    meaning: str
    bounds_s: tuple[float, ...] = ()


REQUESTS = Measure("fecg_http_requests", "Requests answered, without the probes.")
REQUEST_TIME = Measure(
    "fecg_http_request_seconds", "Time to the start of an answer.", (0.01, 0.03, 0.1, 0.3, 1, 3, 10, math.inf)
)
JOBS = Measure("fecg_job_runs", "Runs of jobs, by how they ended: done, failed, or queued again.")
JOB_LATENCY = Measure(
    "fecg_job_latency_seconds", "From queueing to result.", (0.5, 1, 2, 5, 15, 60, 300, 1800, math.inf)
)
CHUNK_LATENCY = Measure(
    "fecg_chunk_latency_seconds",
    "From a chunk's acceptance until its results can be read.",
    (0.25, 0.5, 1, 2, 3, 5, 10, 30, 120, math.inf),
)
SIGNAL = Measure("fecg_signal_seconds", "New signal analysed.")
SIGNAL_LOST = Measure("fecg_signal_lost_seconds", "New signal for which no fetal rate could be shown.")
MEASURES = (REQUESTS, REQUEST_TIME, JOBS, JOB_LATENCY, CHUNK_LATENCY, SIGNAL, SIGNAL_LOST)

Labels = tuple[tuple[str, str], ...]


@cache
def _histogram(measure: Measure, labels: Labels) -> list[tuple[str, Labels]]:
    """Its samples: each bucket, the count and the sum."""
    bounds = ("+Inf" if math.isinf(bound_s) else str(float(bound_s)) for bound_s in measure.bounds_s)
    buckets = [(f"{measure.name}_bucket", (*labels, ("le", bound))) for bound in bounds]
    return [*buckets, (f"{measure.name}_count", labels), (f"{measure.name}_sum", labels)]


class Metrics:
    """Count only what has been committed. Labels must come from small, fixed sets."""

    def __init__(self) -> None:
        self._unsaved: defaultdict[tuple[str, Labels], float] = defaultdict(float)
        self._lock = threading.Lock()

    def request(self, method: str, route: str, status: int, duration_s: float) -> None:
        self._add(f"{REQUESTS.name}_total", 1, method=method, route=route, status=str(status))
        self._observe(REQUEST_TIME, duration_s)

    def job_ended(self, job: Job) -> None:
        self._add(f"{JOBS.name}_total", 1, queue=job.queue, kind=job.kind, outcome=job.status)
        if job.status is JobStatus.DONE:
            self._observe(JOB_LATENCY, job.latency_s, queue=job.queue)

    def chunk_readable(self, latency_s: float) -> None:
        self._observe(CHUNK_LATENCY, latency_s)

    def signal(self, source: str, fhr_bpm: Floats) -> None:
        self._add(f"{SIGNAL.name}_total", len(fhr_bpm) / RATE_HZ, source=source)
        self._add(f"{SIGNAL_LOST.name}_total", int(np.isnan(fhr_bpm).sum()) / RATE_HZ, source=source)

    def save(self, database: Database) -> None:
        """Add what was counted since the last time. If the database is down, it is kept for the next."""
        with self._lock:
            taken, self._unsaved = self._unsaved, defaultdict(float)
        if not taken:
            return
        # In one order, so that two processes cannot deadlock.
        rows = [
            {"name": name, "labels": json.dumps(dict(labels)), "value": value}
            for (name, labels), value in sorted(taken.items())
        ]
        insert = database.upsert(Total)
        adding = insert.on_conflict_do_update(
            index_elements=["name", "labels"], set_={"value": Total.value + insert.excluded.value}
        )
        try:
            with database.write() as session:
                session.execute(adding, rows)
        except Exception:
            for (name, labels), value in taken.items():
                self._add(name, value, **dict(labels))
            raise

    def _observe(self, measure: Measure, value_s: float, **labels: str) -> None:
        first = bisect_left(measure.bounds_s, value_s)
        amounts = [0] * first + [1] * (len(measure.bounds_s) - first) + [1, max(value_s, 0.0)]
        with self._lock:
            for sample, amount in zip(_histogram(measure, tuple(labels.items())), amounts, strict=True):
                self._unsaved[sample] += amount

    def _add(self, name: str, amount: float, /, **labels: str) -> None:
        with self._lock:
            self._unsaved[name, tuple(labels.items())] += amount


def totals(session: Session, measure: Measure) -> list[tuple[str, dict[str, str], float]]:
    """The name, labels and value of each of a measure's samples."""
    suffixes = ("bucket", "count", "sum") if measure.bounds_s else ("total",)
    rows = session.scalars(select(Total).where(Total.name.in_([f"{measure.name}_{end}" for end in suffixes])))
    samples = [(row.name, json.loads(row.labels), row.value) for row in rows]

    def place(sample: tuple[str, dict[str, str], float]) -> tuple[list[str], str, float]:
        name, labels, _ = sample
        return [value for key, value in labels.items() if key != "le"], name, float(labels.get("le", 0))

    return sorted(samples, key=place)
