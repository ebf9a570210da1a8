"""Many open streams at a glance, in a fixed number of queries."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter
from uuid import UUID

import numpy as np
from sqlalchemy import Integer, cast, select
from sqlalchemy.orm import Session, defer, undefer

from dsp.arrays import Floats
from dsp.live.windows import RATES_PER_WINDOW, count_windows
from dsp.result import QUALITY_WINDOW_S, RATE_HZ
from store.accounts.assignments import uncovered
from store.alerting.state import open_alerts, urgency
from store.results.series import RATE
from store.tables.alerts import Alert
from store.tables.analyses import SeriesWindow
from store.tables.recordings import Patient, RecordingRow
from store.tables.streams import Stream

TRACE_WINDOWS = 30  # five minutes
TRACE_HZ = 1  # a tile is a few hundred pixels wide


@dataclass(frozen=True)
class Bed:
    """A tile. `trace_bpm` is the fetal and the maternal rate, at `TRACE_HZ`; `alerts` are unacknowledged."""

    recording: RecordingRow
    stream: Stream
    patient: Patient
    trace_start_s: float
    trace_bpm: Floats
    alerts: list[Alert]
    open_alerts: Sequence[Alert] = ()
    covered: bool = True


def load_ward(session: Session, recordings: Sequence[RecordingRow]) -> list[Bed]:
    """The most urgent first, and otherwise in the order given."""
    ids = [recording.id for recording in recordings]
    owners = (
        select(Stream, Patient)
        .select_from(Stream)
        .join(RecordingRow)
        .join(Patient)
        .options(undefer(Stream.uterine_tile), defer(Stream.memory))
    )
    found = {row[0].recording_id: row for row in session.execute(owners.where(RecordingRow.id.in_(ids)))}
    alerts, rates = open_alerts(session, ids), _recent_rates(session, ids)
    unseen = uncovered(session, [recording.patient_id for recording in recordings])
    beds = []
    for recording in recordings:
        (stream, patient), own = found[recording.id], alerts[recording.id]
        unacknowledged = sorted((a for a in own if a.acknowledged_at is None), key=attrgetter("created_at"))
        trace = _trace(stream, rates[stream.analysis_id])
        beds.append(
            Bed(recording, stream, patient, *trace, unacknowledged[::-1], own, patient.id not in unseen)
        )
    return sorted(beds, key=lambda bed: -urgency(bed.open_alerts[0]) if bed.open_alerts else 0)


def _recent_rates(session: Session, ids: Sequence[UUID]) -> dict[UUID, list[tuple[int, bytes, bytes]]]:
    head = cast(Stream.head_stop / Stream.fs / QUALITY_WINDOW_S, Integer)  # may round either way
    query = (
        select(Stream.analysis_id, SeriesWindow.position, SeriesWindow.fhr, SeriesWindow.mhr)
        .join(SeriesWindow, SeriesWindow.analysis_id == Stream.analysis_id)
        .where(
            Stream.recording_id.in_(ids), SeriesWindow.position.between(head - TRACE_WINDOWS - 2, head + 1)
        )
    )
    rates = defaultdict(list)
    for analysis_id, position, fhr, mhr in session.connection().execute(query):
        rates[analysis_id].append((position, fhr, mhr))
    return rates


def _trace(stream: Stream, rows: Sequence[tuple[int, bytes, bytes]]) -> tuple[float, Floats]:
    at_s = stream.latest["at_s"] if stream.latest else 0.0
    stop = count_windows(at_s)
    first = max(stop - TRACE_WINDOWS, 0)
    bpm = np.full((2, stop - first, RATES_PER_WINDOW), np.nan, RATE)
    for position, *packed in rows:
        if first <= position < stop:
            pair = np.frombuffer(b"".join(packed), RATE).reshape(2, -1)
            bpm[:, position - first, : pair.shape[1]] = pair
    start_s = first * QUALITY_WINDOW_S
    return start_s, bpm.reshape(2, -1)[:, : round((at_s - start_s) * RATE_HZ) : RATE_HZ // TRACE_HZ]
