"""A stream's live answer, which a poll and a chunk's receipt both carry."""

from uuid import UUID

from flask import Response
from pydantic import Field
from sqlalchemy import bindparam, select

from api.context import current_store
from api.schemas.common import Input, Output
from api.schemas.live import LiveOut, condition_of, present_window
from api.schemas.streams import state_of
from api.waiting import wait_aside
from store.accounts.assignments import covered
from store.alerting.state import OPEN
from store.infrastructure.prepared import Prepared, Transaction
from store.streams.announcements import await_analysed
from store.streams.rows import view_stream
from store.streams.windows import changes_since
from store.tables.alerts import Alert
from store.tables.recordings import RecordingRow
from store.tables.streams import Stream

MAX_ALERTS = 20
MAX_WAIT_S = 10.0

_ALERTS = select(Alert.__table__).filter_by(recording_id=bindparam("id")).order_by(Alert.created_at.desc())
_RECENT_ALERTS, _OPEN_ALERTS = Prepared(_ALERTS.limit(MAX_ALERTS)), Prepared(_ALERTS.where(OPEN))
_COVERED = Prepared(
    select(covered(RecordingRow.patient_id))
    .select_from(RecordingRow)
    .where(RecordingRow.id == bindparam("id"))
)


class LiveQuery(Input):
    cursor: str = Field(
        "", pattern=r"^[0-9]{0,10}$", description="From the answer before. Default: the last three minutes."
    )
    ecg: bool = Field(True, description="Whether to give the fetal ECG too.")
    wait: float | None = Field(
        None,
        ge=0,
        le=MAX_WAIT_S,
        description="Seconds to wait for the newest chunk's analysis. A busy server may answer sooner.",
    )


def live_answer(session: Transaction, recording: RecordingRow, stream: Stream, query: LiveQuery) -> LiveOut:
    """A cursor that the stream never gave out counts as none."""
    cursor = int(query.cursor) if query.cursor and int(query.cursor) <= stream.revision else None
    changes = changes_since(session, stream, cursor, ecg=query.ecg)
    recent = _RECENT_ALERTS.all(session, id=recording.id)
    alerts = _OPEN_ALERTS.all(session, id=recording.id) if len(recent) == MAX_ALERTS else recent
    (is_covered,) = _COVERED.first(session, id=recording.id)
    return LiveOut.model_validate(
        state_of(recording, stream)
        | condition_of(stream, alerts, current_store().settings, covered=is_covered)
        | {
            "cursor": str(changes.cursor),
            "more": changes.more,
            "windows": [present_window(window) for window in changes.windows],
            "alerts": recent,
        }
    )


def awaited_answer(recording_id: UUID, stop: int | None, query: LiveQuery) -> LiveOut:
    """The answer once the chunk that ends at `stop`, if any, has been analysed. Check access first."""
    store = current_store()
    if stop is not None and (limit_s := query.wait):
        wait_aside(lambda: await_analysed(store, recording_id, stop, limit_s))
    with store.database.read_prepared() as connection:
        return live_answer(connection, *view_stream(connection, recording_id), query)


def as_json(answer: Output) -> Response:
    """Pydantic writes thousands of numbers several times faster than the framework's encoder."""
    return Response(answer.model_dump_json(), mimetype="application/json")
