"""A stream's contraction channel, where it is sent apart from the leads, at its own rate."""

from uuid import UUID

import numpy as np
from sqlalchemy import Select, func, select
from sqlalchemy.orm import Session

from dsp.arrays import Floats
from dsp.pipeline.limits import MAX_DURATION_S
from dsp.recording import ContractionChannel
from store.errors import Conflict, Invalid
from store.service import Store
from store.streams.lifecycle import queue_full_analysis
from store.streams.rows import find_stream
from store.tables.recordings import Status
from store.tables.streams import ContractionChunk, Stream

SAMPLE = np.dtype("<f4")
MAX_CONTRACTION_HZ = 100.0
MAX_CONTRACTION_SAMPLES = 6000  # in one request; a minute at the highest rate


def accept_contractions(store: Store, recording_id: UUID, start: int, values: Floats) -> bool:
    """Store samples from `start` on. False if these very samples were stored already."""
    with np.errstate(over="ignore"):
        content, stop = values.astype(SAMPLE).tobytes(), start + len(values)
    with store.write() as session:
        recording, stream = find_stream(session, recording_id, lock=True)
        if stream.contraction_channel is None:
            raise Conflict("the stream was opened without a contraction_channel; open another with one")
        if stop > MAX_DURATION_S * stream.contraction_channel["fs"]:
            raise Invalid(
                f"a stream holds {MAX_DURATION_S / 3600:g} h, and with start={start} these samples lie "
                "beyond that; start counts samples of the contraction channel, not of the leads"
            )
        if other := session.scalar(_overlapping(recording_id, start, stop).limit(1)):
            if (other.start, other.content) == (start, content):
                return False
            raise Conflict(f"other contraction samples are stored from {other.start} to {other.stop - 1}")
        session.add(ContractionChunk(recording_id=recording_id, start=start, stop=stop, content=content))
        if recording.status is not Status.RECEIVING:
            queue_full_analysis(session, recording, stream, store.settings.stream_settle_s)
    return True


def _overlapping(recording_id: UUID, start: int, stop: int) -> Select[ContractionChunk]:
    return select(ContractionChunk).where(
        ContractionChunk.recording_id == recording_id,
        ContractionChunk.start.between(start - MAX_CONTRACTION_SAMPLES, stop - 1),
        ContractionChunk.stop > start,
    )


def read_contractions(session: Session, recording_id: UUID, start: int, stop: int) -> Floats:
    """Samples `start` to `stop`, NaN where none has come."""
    trace = np.full(stop - start, np.nan)
    for chunk in session.scalars(_overlapping(recording_id, start, stop)):
        wanted = np.frombuffer(chunk.content, SAMPLE)[max(start - chunk.start, 0) : stop - chunk.start]
        at = max(chunk.start - start, 0)
        trace[at : at + len(wanted)] = wanted
    return np.where(np.isfinite(trace), trace, np.nan)


def load_channel(session: Session, stream: Stream, start_s: float = 0.0) -> ContractionChannel | None:
    """The channel from `start_s` on, if it is sent apart and has samples there."""
    if (channel := stream.contraction_channel) is None:
        return None
    last = select(func.max(ContractionChunk.stop)).where(ContractionChunk.recording_id == stream.recording_id)
    start, stop = round(start_s * channel["fs"]), session.scalar(last) or 0
    if stop <= start:
        return None
    return ContractionChannel(read_contractions(session, stream.recording_id, start, stop), **channel)
