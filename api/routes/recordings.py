"""Listing and reading recordings, and the files that they came as."""

from itertools import chain
from typing import Any
from uuid import UUID

from apiflask import APIBlueprint, HTTPError
from flask import Response
from pydantic import Field
from sqlalchemy import Select, select

from api.access import EVERY_ROLE, allow, caller, visible, visible_recording
from api.context import current_store
from api.downloads import as_attachment, file_answers
from api.schemas.common import DatedPageQuery, Output
from api.schemas.recordings import RecordingOut, RecordingPage, present_recording, present_recordings
from store.charting.worklist import worklist_page
from store.errors import NotFound
from store.infrastructure.rows import page
from store.recordings.samples import files_of
from store.tables.access import Role
from store.tables.recordings import NOT_WITHDRAWN, RecordingRow, Source, Status

blueprint = APIBlueprint("recordings", __name__, tag="Recordings", url_prefix="/v1/recordings")


class RecordingQuery(DatedPageQuery):
    patient_id: UUID | None = None
    status: Status | None = None
    source: Source | None = None
    reviewed: bool | None = Field(None, description="False: the worklist, the worst and oldest first.")
    withdrawn: bool = Field(
        False, description="True: only withdrawn recordings, which are otherwise left out."
    )

    def recordings(self) -> Select[Any]:
        if caller().role is Role.DEVICE and (self.withdrawn or self.reviewed is not None):
            raise HTTPError(403, "the role device may not list by `reviewed` or `withdrawn`")
        filters = self.model_dump(include={"patient_id", "status", "source", "reviewed"}, exclude_none=True)
        found = select(RecordingRow).filter_by(**filters).where(visible(RecordingRow.patient_id))
        found = found.where(~NOT_WITHDRAWN if self.withdrawn else NOT_WITHDRAWN)
        return self.narrow(found, RecordingRow.created_at)


class FileOut(Output):
    position: int
    name: str
    size_bytes: int
    sha256: str


class FileList(Output):
    items: list[FileOut]


@blueprint.get("")
@allow(EVERY_ROLE)
@blueprint.input(RecordingQuery, location="query", arg_name="query")
@blueprint.output(RecordingPage)
def index(query: RecordingQuery) -> RecordingPage:
    """List recordings

    With `reviewed=false` this is the worklist.
    """
    with current_store().read() as session:
        asked = (session, query.recordings(), query.limit, query.cursor)
        one, total = worklist_page(*asked) if query.reviewed is False else (page(*asked), None)
        items = present_recordings(session, one.items)
    return RecordingPage(items=items, next_cursor=one.next_cursor, total=total)


@blueprint.get("/<uuid:recording_id>")
@allow(EVERY_ROLE)
@blueprint.output(RecordingOut)
def show(recording_id: UUID) -> RecordingOut:
    """Read a recording's status and summary"""
    with current_store().read() as session:
        return present_recording(session, visible_recording(session, recording_id))


@blueprint.get("/<uuid:recording_id>/files")
@allow(EVERY_ROLE)
@blueprint.output(FileList)
def files(recording_id: UUID) -> FileList:
    """List the original files"""
    with current_store().read() as session:
        return FileList.model_validate({"items": files_of(session, visible_recording(session, recording_id))})


@blueprint.get("/<uuid:recording_id>/files/<int:position>")
@allow(EVERY_ROLE)
@blueprint.doc(responses=file_answers("application/octet-stream"))
def download(recording_id: UUID, position: int) -> Response:
    """Download an original file

    The bytes are those that were uploaded. If they fail their checksum, the transfer does not complete.
    """
    with current_store().read() as session:
        stored = files_of(session, visible_recording(session, recording_id))
    if position >= len(stored):
        raise NotFound(f"recording {recording_id} has no file {position}")
    file = stored[position]
    blocks = current_store().objects.verified_blocks(file.object_key, file.sha256)
    first = next(blocks)  # a store that is down must show in the status, before any of the body
    response = Response(chain([first], blocks), mimetype="application/octet-stream")
    response.content_length = file.size_bytes
    return as_attachment(response, file.name)
