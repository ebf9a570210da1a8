"""Live results: one stream by cursor, and the whole ward."""

from uuid import UUID

from apiflask import APIBlueprint
from flask import Response
from pydantic import Field
from sqlalchemy import bindparam, select

from api.access import EVERY_ROLE, allow, visible
from api.context import current_store
from api.routes.streams import visible_stream
from api.schemas.common import Input, Output, PageQuery
from api.schemas.streams import LiveOut, WardPage, present_bed, present_window, state_of
from store.errors import Invalid
from store.infrastructure.rows import page
from store.streams.ward import load_ward
from store.streams.windows import changes_since, latest_of
from store.tables.alerts import Alert
from store.tables.recordings import RecordingRow, Status

MAX_ALERTS = 20

_RECENT_ALERTS = (
    select(Alert).filter_by(recording_id=bindparam("id")).order_by(Alert.created_at.desc()).limit(MAX_ALERTS)
)

blueprint = APIBlueprint("live", __name__, tag="Streams", url_prefix="/v1/streams")


class LiveQuery(Input):
    cursor: str = Field(
        "", pattern=r"^[0-9]{0,10}$", description="From the answer before. Default: the last three minutes."
    )
    ecg: bool = Field(True, description="Whether to give the fetal ECG too.")


class WardQuery(PageQuery):
    limit: int = Field(500, ge=1, le=500)
    patient_id: UUID | None = None


@blueprint.get("")
@allow(EVERY_ROLE)
@blueprint.input(WardQuery, location="query", arg_name="query")
@blueprint.output(WardPage)
def ward(query: WardQuery) -> Response:
    """List the open streams, each with its newest values, recent trace and alerts"""
    filters = query.model_dump(include={"patient_id"}, exclude_none=True)
    found = (
        select(RecordingRow)
        .filter_by(status=Status.RECEIVING, **filters)
        .where(visible(RecordingRow.patient_id))
    )
    with current_store().read() as session:
        one = page(session, found, query.limit, query.cursor)
        beds = load_ward(session, one.items)
    return _as_json(WardPage(items=[present_bed(bed) for bed in beds], next_cursor=one.next_cursor))


@blueprint.get("/<uuid:recording_id>/live")
@allow(EVERY_ROLE)
@blueprint.input(LiveQuery, location="query", arg_name="query")
@blueprint.output(LiveOut)
def live(recording_id: UUID, query: LiveQuery) -> Response:
    """What is new on a stream

    Results come in windows of 10 s. A window comes again when it has grown or been corrected,
    and then replaces the one with the same `start_s`.
    """
    cursor = int(query.cursor) if query.cursor else None
    with current_store().read() as session:
        recording, stream = visible_stream(session, recording_id)
        if (cursor or 0) > stream.revision:
            raise Invalid("cursor is not one that this stream gave out; ask again without it")
        changes = changes_since(session, stream, cursor, ecg=query.ecg)
        alerts = session.connection().execute(_RECENT_ALERTS, {"id": recording_id}).all()
    answer = LiveOut.model_validate(
        state_of(recording, stream)
        | {
            "cursor": str(changes.cursor),
            "more": changes.more,
            "latest": latest_of(stream),
            "windows": [present_window(window) for window in changes.windows],
            "alerts": alerts,
        }
    )
    return _as_json(answer)


def _as_json(answer: Output) -> Response:
    """Pydantic writes thousands of numbers several times faster than the framework's encoder."""
    return Response(answer.model_dump_json(), mimetype="application/json")
