"""Uploading a recording as files."""

import json
import re
from datetime import datetime
from pathlib import Path
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

from apiflask import APIBlueprint
from apiflask.fields import UploadFile
from flask import request, url_for
from pydantic import ConfigDict, Field, ValidationInfo, field_validator, model_validator

from api.access import EVERY_ROLE, allow, visible_patient
from api.context import current_store
from api.idempotency import IDEMPOTENCY_KEY, idempotency_key
from api.schemas.recordings import MethodChoice, RecordingOut, present_recording
from dsp.formats import Hints, limits
from store.errors import Invalid
from store.infrastructure.moments import in_utc
from store.recordings.analyses import choose_method
from store.recordings.uploads import Submission, accept_upload

FORM_OVERHEAD_BYTES = 1 << 22  # part headers and the other fields
LONGEST_NAME = 255

blueprint = APIBlueprint("uploads", __name__, tag="Recordings")


class UploadForm(MethodChoice, Hints):
    model_config = ConfigDict(frozen=True)

    patient_id: UUID
    file: list[UploadFile] = Field(
        description="Every file of one recording; reference beats may be among them."
    )
    started_at: datetime | None = Field(
        None, description="When the first sample was taken; site time unless it says. Default: the file's."
    )

    @field_validator("started_at")
    @classmethod
    def _in_utc(cls, moment: datetime | None, info: ValidationInfo) -> datetime | None:
        hinted = info.data.get("time_zone")
        return moment and in_utc(moment, ZoneInfo(hinted) if hinted else current_store().settings.time_zone)

    @model_validator(mode="before")
    @classmethod
    def _drop_blank_fields(cls, form: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in form.items() if value != ""}

    @field_validator("params", mode="before")
    @classmethod
    def _from_json_text(cls, text: str) -> Any:
        try:
            return json.loads(text)
        except ValueError:
            raise ValueError('must be a JSON object, such as {"seed": 1}') from None

    @field_validator("file", mode="before")
    @classmethod
    def _attached(cls, files: Any) -> Any:
        if not isinstance(files, list):
            raise ValueError("attach at least one file; with curl, -F file=@NAME")
        return files


@blueprint.before_request
def _admit_large_bodies() -> None:
    limits.check_size(
        "the upload", request.content_length or 0, limits.MAX_UPLOAD_BYTES + FORM_OVERHEAD_BYTES
    )
    request.max_content_length = limits.MAX_UPLOAD_BYTES + FORM_OVERHEAD_BYTES


@blueprint.post("/v1/recordings")
@allow(EVERY_ROLE)
@blueprint.input(UploadForm, location="form_and_files", arg_name="form")
@blueprint.output(RecordingOut, status_code=202)
@blueprint.doc(extensions={"parameters": [IDEMPOTENCY_KEY]})
def upload(form: UploadForm) -> tuple[RecordingOut, dict[str, str]]:
    """Upload a recording

    Once this answers 202 the files are stored and will be analysed. Poll the recording for its status.
    """
    _refuse_what_would_be_dropped()
    store = current_store()
    with store.read() as session:
        patient = visible_patient(session, form.patient_id)
        choice = choose_method(session, store.settings, patient, form.method, form.params, form.delineator)
    hints = Hints.model_validate(form.model_dump(include=set(Hints.model_fields)))
    recording = accept_upload(
        store, Submission(patient.id, _spooled(form.file), choice, hints, form.started_at, idempotency_key())
    )
    with store.read() as session:
        presented = present_recording(session, recording)
    return presented, {"Location": url_for("recordings.show", recording_id=recording.id)}


def _refuse_what_would_be_dropped() -> None:
    """The form's model sees only a field's first value, and only the files under `file`."""
    for name, values in request.form.lists():
        if len(values) > 1:
            raise Invalid(f"{name} is given {len(values)} times; give it once, with commas between leads")
    if "file" in request.form or set(request.files) != {"file"}:
        raise Invalid("attach every file, reference beats too, under the name file; with curl, -F file=@NAME")


def _spooled(files: list[UploadFile]) -> dict[str, Path]:
    """Each file's name, without any folder, and where it was spooled. The name is only ever a label."""
    spooled: dict[str, Path] = {}
    for position, file in enumerate(files, start=1):
        last_part = re.split(r"[/\\]", file.filename or "")[-1]
        name = "".join(filter(str.isprintable, last_part))[-LONGEST_NAME:] or f"file-{position}"
        if name in spooled:
            raise Invalid(f"two files are named {name!r}; send one recording at a time")
        file.stream.flush()
        spooled[name] = Path(file.stream.name)
    return spooled
