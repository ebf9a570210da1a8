"""Accepting files: the bytes first, then the rows, and only then an answer."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from uuid import UUID, uuid4

from dsp.formats import Hints, opens_quickly, read_upload
from dsp.pipeline import check
from store.errors import Conflict, NotFound
from store.infrastructure.rows import get_row
from store.objects import recording_prefix
from store.recordings.analyses import Choice, request_analysis, require_timely
from store.recordings.idempotency import earlier_try
from store.recordings.samples import describe
from store.service import Store
from store.tables.analyses import Origin
from store.tables.recordings import Patient, RecordingFile, RecordingRow, Source, Status


@dataclass(frozen=True)
class Submission:
    """`files` maps each name as uploaded to a local file."""

    patient_id: UUID
    files: Mapping[str, Path]
    choice: Choice
    hints: Hints = field(default_factory=Hints)
    started_at: datetime | None = None
    idempotency_key: str | None = None


def accept_upload(store: Store, submission: Submission) -> RecordingRow:
    """Store the files and queue their analysis, or return the recording that a retry already made."""
    recording = RecordingRow(
        id=uuid4(),
        patient_id=submission.patient_id,
        source=Source.FILE,
        status=Status.QUEUED,
        started_at=submission.started_at,
        channels=[],
        hints=submission.hints.model_dump(mode="json", exclude_defaults=True),
        idempotency_key=submission.idempotency_key,
    )
    files = [
        _file_row(recording.id, position, *named) for position, named in enumerate(submission.files.items())
    ]
    recording.request_sha256 = _fingerprint(submission, files)
    with store.read() as session:
        if earlier := earlier_try(
            session, recording, _fingerprint(replace(submission, started_at=None), files)
        ):
            return earlier

    # A large text file takes too long to open here; if it is bad, its job fails with the same message.
    if opens_quickly(submission.files):
        upload = read_upload(submission.files, submission.hints, time_zone=store.settings.time_zone)
        check(upload.recording, submission.choice.method, submission.choice.params)
        describe(recording, upload)
        require_timely(recording, submission.choice, store.settings.job_time_limit_s)

    for file in files:
        with submission.files[file.name].open("rb") as content:
            store.objects.put(file.object_key, content)
    try:
        stored = _commit(store, recording, files, submission.choice)
    except (NotFound, Conflict):  # she was erased meanwhile, or another request took the key
        store.objects.delete_prefix(recording_prefix(recording.id))
        raise
    if stored is not recording:
        store.objects.delete_prefix(recording_prefix(recording.id))
    return stored


def _commit(
    store: Store, recording: RecordingRow, files: list[RecordingFile], choice: Choice
) -> RecordingRow:
    with store.write() as session:
        get_row(session, Patient, recording.patient_id, lock=True)  # makes simultaneous retries take turns
        if earlier := earlier_try(session, recording):
            return earlier
        session.add(recording)
        session.flush()
        session.add_all(files)
        request_analysis(session, recording, choice, Origin.ARRIVAL)
    return recording


def _file_row(recording_id: UUID, position: int, name: str, path: Path) -> RecordingFile:
    with path.open("rb") as content:
        sha256 = hashlib.file_digest(content, "sha256").hexdigest()
    return RecordingFile(
        recording_id=recording_id,
        position=position,
        name=name,
        size_bytes=path.stat().st_size,
        sha256=sha256,
        object_key=f"{recording_prefix(recording_id)}files/{position}",
    )


def _fingerprint(submission: Submission, files: list[RecordingFile]) -> str:
    """Covers every field of the request, so that a retry which differs is refused rather than dropped."""
    hints = submission.hints.model_dump(mode="json", exclude_defaults=True)
    request: list[object] = [
        sorted((file.name, file.sha256) for file in files),
        hints,
        vars(submission.choice),
    ]
    if submission.started_at is not None:
        request.append(submission.started_at.timestamp())
    return hashlib.sha256(json.dumps(request, sort_keys=True).encode()).hexdigest()


def replace_hints(recording: RecordingRow, hints: Hints) -> None:
    """Spares a second upload. Once there is a result, other hints would make the versions incomparable."""
    if recording.source is not Source.FILE or recording.status is not Status.FAILED:
        raise Conflict(
            "hints can be replaced only on an upload that failed; otherwise upload the files again"
        )
    recording.hints, recording.channels = hints.model_dump(mode="json", exclude_defaults=True), []
