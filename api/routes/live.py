"""Live results: one stream by cursor, and the whole ward."""

from uuid import UUID

from apiflask import APIBlueprint
from flask import Response
from pydantic import Field
from sqlalchemy import select

from api.access import EVERY_ROLE, allow, visible
from api.context import current_store
from api.live_answers import MAX_ALERTS as MAX_ALERTS
from api.live_answers import LiveQuery, as_json, awaited_answer, live_answer
from api.routes.streams import readable_stream
from api.schemas.common import PageQuery
from api.schemas.live import LiveOut, WardPage, present_bed
from store.errors import Invalid
from store.infrastructure.rows import page
from store.streams.ward import load_ward
from store.tables.recordings import RecordingRow, Status

blueprint = APIBlueprint("live", __name__, tag="Streams", url_prefix="/v1/streams")


class WardQuery(PageQuery):
    limit: int = Field(500, ge=1, le=500)
    patient_id: UUID | None = None


@blueprint.get("")
@allow(EVERY_ROLE)
@blueprint.input(WardQuery, location="query", arg_name="query")
@blueprint.output(WardPage)
def ward(query: WardQuery) -> Response:
    """List the open streams, each with its newest values, recent trace and alerts

    Within a page, those with the most urgent alerts come first.
    """
    filters = query.model_dump(include={"patient_id"}, exclude_none=True)
    found = (
        select(RecordingRow)
        .filter_by(status=Status.RECEIVING, **filters)
        .where(visible(RecordingRow.patient_id))
    )
    with current_store().read() as session:
        one = page(session, found, query.limit, query.cursor)
        beds = load_ward(session, one.items)
    return as_json(
        WardPage(
            items=[present_bed(bed, current_store().settings) for bed in beds], next_cursor=one.next_cursor
        )
    )


@blueprint.get("/<uuid:recording_id>/live")
@allow(EVERY_ROLE)
@blueprint.input(LiveQuery, location="query", arg_name="query")
@blueprint.output(LiveOut)
def live(recording_id: UUID, query: LiveQuery) -> Response:
    """What is new on a stream

    Results come in windows of 10 s. A window comes again when it has grown or been corrected,
    and then replaces the one with the same `start_s`.
    """
    with current_store().database.read_prepared() as connection:
        recording, stream = readable_stream(connection, recording_id)
        if int(query.cursor or 0) > stream.revision:
            raise Invalid("cursor is not one that this stream gave out; ask again without it")
        if not (query.wait and stream.waiting_since):
            return as_json(live_answer(connection, recording, stream, query))
    return as_json(awaited_answer(recording_id, stream.head_stop, query))
