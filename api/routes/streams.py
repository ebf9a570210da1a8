"""Opening a stream, sending its chunks and closing it."""

from itertools import chain
from typing import Any
from uuid import UUID

import numpy as np
from apiflask import APIBlueprint
from flask import Response, url_for
from pydantic import Field

from api.access import EVERY_ROLE, allow, caller, may_see, may_see_recording, visible_patient
from api.chunk_body import JsonChunk, read_chunk
from api.context import current_store
from api.downloads import BINARY, as_attachment, file_answers
from api.idempotency import IDEMPOTENCY_KEY, idempotency_key
from api.live_answers import LiveQuery, as_json, awaited_answer
from api.schemas.common import Input
from api.schemas.live import ReceiptOut
from api.schemas.streams import (
    ContractionReceipt,
    ContractionSamples,
    MissingOut,
    NewStream,
    RangeOut,
    StreamOut,
    present_stream,
)
from store.infrastructure.prepared import Transaction
from store.recordings.analyses import choose_method
from store.streams.chunks import accept_chunk, find_missing
from store.streams.contractions import accept_contractions
from store.streams.faults import NOT_ANALYSED, OPEN_ANOTHER, is_analysed, waited_s
from store.streams.lifecycle import Opening, finish_stream, open_stream
from store.streams.rows import find_stream, no_stream, view_stream
from store.streams.samples import ChunkReader, find_chunk, npy_blocks
from store.tables.base import utcnow
from store.tables.recordings import RecordingRow
from store.tables.streams import Stream

RAW = "application/octet-stream"
CHUNK_BODY: Any = {
    "required": True,
    "description": "Up to 60 s. Raw samples are little-endian, with the channels interleaved. "
    "Either form may be sent with `Content-Encoding: gzip`.",
    "content": {RAW: {"schema": BINARY}, "application/json": {"schema": JsonChunk.model_json_schema()}},
}

blueprint = APIBlueprint("streams", __name__, tag="Streams", url_prefix="/v1/streams")


class ChunkQuery(LiveQuery):
    start: int = Field(ge=0, description="The chunk's first sample, counted from the stream's first.")


class ContractionQuery(Input):
    start: int = Field(ge=0, description="The first sample's number, at the contraction channel's own rate.")


def visible_stream(session: Transaction, recording_id: UUID) -> tuple[RecordingRow, Stream]:
    """As `view_stream`. Someone else's stream looks exactly like one that does not exist."""
    recording, stream = view_stream(session, recording_id)
    if not may_see(session, recording.patient_id):
        raise no_stream(recording_id)
    return recording, stream


def readable_stream(session: Transaction, recording_id: UUID) -> tuple[RecordingRow, Stream]:
    """As `visible_stream`, but a withdrawn stream, which still takes chunks, shows its phone nothing."""
    recording, stream = view_stream(session, recording_id)
    if not may_see_recording(session, recording):
        raise no_stream(recording_id)
    return recording, stream


@blueprint.post("")
@allow(EVERY_ROLE)
@blueprint.input(NewStream, arg_name="body")
@blueprint.output(StreamOut, status_code=201)
@blueprint.doc(extensions={"parameters": [IDEMPOTENCY_KEY]})
def create(body: NewStream) -> tuple[StreamOut, dict[str, str]]:
    """Open a stream

    Its id is a recording's, so every route for recordings serves its results too, also while it is open.
    """
    store = current_store()
    with store.write() as session:
        patient = visible_patient(session, body.patient_id)
        opening = Opening(
            patient.id,
            body.fs,
            body.lead_names,
            body.lead_roles,
            body.encoding,
            body.uv_per_count,
            choose_method(session, store.settings, patient, body.method, body.params, body.delineator),
            body.started_at,
            idempotency_key(),
            body.simulated,
            body.contraction_channel.model_dump() if body.contraction_channel else None,
            caller().key_id,
        )
        presented = present_stream(*open_stream(session, opening))
    return presented, {"Location": url_for("streams.show", recording_id=presented.id)}


@blueprint.get("/<uuid:recording_id>")
@allow(EVERY_ROLE)
@blueprint.output(StreamOut)
def show(recording_id: UUID) -> StreamOut:
    """Read a stream's settings, and where its next chunk belongs"""
    with current_store().read() as session:
        visible_stream(session, recording_id)
        return present_stream(*find_stream(session, recording_id))


@blueprint.put("/<uuid:recording_id>/chunks/<int(signed=True):seq>")
@allow(EVERY_ROLE)
@blueprint.input(ChunkQuery, location="query", arg_name="query")
@blueprint.output(ReceiptOut)
@blueprint.doc(extensions={"requestBody": CHUNK_BODY})
def put_chunk(recording_id: UUID, seq: int, query: ChunkQuery) -> Response:
    """Send a chunk

    Once this answers 200 the chunk is stored. Sending it again is harmless, in any order and also after
    the stream has closed. Other bytes under the same `seq`, or an overlap with another chunk, get 409.
    With `wait`, the receipt carries the live results, so the phone need not ask for them.
    """
    with current_store().database.read_prepared(snapshot=False) as connection:
        recording, stream = visible_stream(connection, recording_id)
    receipt, live = accept_chunk(current_store(), stream, seq, query.start, read_chunk(stream)), None
    analysing = is_analysed(stream, utcnow())
    if query.wait is not None and recording.withdrawn_at is None:
        # If an earlier chunk has outlasted the wait, this one would too, and delay the phone's next.
        is_worth_it = receipt.awaited and waited_s(stream, utcnow()) < query.wait
        live = awaited_answer(recording_id, receipt.stop if is_worth_it else None, query)
        analysing = live.analysing
    notice = OPEN_ANOTHER if receipt.finished else None if analysing else NOT_ANALYSED
    return as_json(ReceiptOut.model_validate(vars(receipt) | {"notice": notice, "live": live}))


@blueprint.put("/<uuid:recording_id>/contraction-samples")
@allow(EVERY_ROLE)
@blueprint.input(ContractionQuery, location="query", arg_name="query")
@blueprint.input(ContractionSamples, arg_name="body")
@blueprint.output(ContractionReceipt)
def put_contractions(
    recording_id: UUID, query: ContractionQuery, body: ContractionSamples
) -> ContractionReceipt:
    """Send samples of the stream's contraction channel

    The retry rules are those of a chunk.
    """
    with current_store().read() as session:
        visible_stream(session, recording_id)
    is_new = accept_contractions(current_store(), recording_id, query.start, np.array(body.samples, float))
    return ContractionReceipt(start=query.start, stop=query.start + len(body.samples), duplicate=not is_new)


@blueprint.get("/<uuid:recording_id>/chunks/<int(signed=True):seq>")
@allow(EVERY_ROLE)
@blueprint.doc(responses=file_answers(RAW))
def get_chunk(recording_id: UUID, seq: int) -> Response:
    """Download a chunk as it was stored

    The `ETag` is its SHA-256, against which the bytes have been checked.
    """
    with current_store().read() as session:
        _, stream = readable_stream(session, recording_id)
        chunk = find_chunk(session, stream, seq)
    response = Response(ChunkReader(current_store(), stream).read([chunk])[0], mimetype=RAW)
    response.set_etag(chunk.sha256)
    return as_attachment(response, f"{recording_id}-{seq}-{chunk.start}.bin")


@blueprint.get("/<uuid:recording_id>/missing")
@allow(EVERY_ROLE)
@blueprint.output(MissingOut)
def missing(recording_id: UUID) -> MissingOut:
    """List the chunks that have not come"""
    with current_store().read() as session:
        _, stream = visible_stream(session, recording_id)
        found = find_missing(session, stream)
    return MissingOut(
        seqs=[RangeOut(start=start, stop=stop) for start, stop in found.seqs],
        samples=[RangeOut(start=start, stop=stop) for start, stop in found.samples],
        next_seq=stream.next_seq,
        next_start=stream.n_samples,
    )


@blueprint.post("/<uuid:recording_id>/finish")
@allow(EVERY_ROLE)
@blueprint.output(StreamOut, status_code=202)
def finish(recording_id: UUID) -> StreamOut:
    """Close a stream and queue its full analysis"""
    with current_store().write() as session:
        visible_stream(session, recording_id)
        return present_stream(*finish_stream(session, recording_id))


@blueprint.get("/<uuid:recording_id>/samples")
@allow(EVERY_ROLE)
@blueprint.doc(responses=file_answers(RAW))
def samples(recording_id: UUID) -> Response:
    """Download a stream's samples

    A NumPy `.npy` file of samples x channels in microvolts, with NaN in gaps.
    """
    with current_store().read() as session:
        _, stream = readable_stream(session, recording_id)
    blocks = npy_blocks(current_store(), stream)
    return as_attachment(Response(chain([next(blocks)], blocks), mimetype=RAW), f"{recording_id}.npy")
