"""From a stored recording back to its samples."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import select
from sqlalchemy.orm import Session

from dsp.formats import Hints, Upload, read_upload
from store.errors import Unavailable
from store.infrastructure.rows import get_row
from store.service import Store
from store.streams.contractions import load_channel
from store.streams.samples import ChunkSource, as_leads
from store.tables.recordings import RecordingFile, RecordingRow, Source
from store.tables.streams import Stream


def files_of(session: Session, recording: RecordingRow) -> Sequence[RecordingFile]:
    query = select(RecordingFile).filter_by(recording_id=recording.id).order_by(RecordingFile.position)
    return session.scalars(query).all()


@contextmanager
def open_samples(store: Store, recording: RecordingRow) -> Iterator[Upload]:
    """The recording as `dsp` reads it, from raw bytes that have passed their checksums."""
    if recording.source is Source.STREAM:
        with store.read() as session:
            stream = get_row(session, Stream, recording.id)
            channel = load_channel(session, stream)
        yield Upload(as_leads(recording, stream, ChunkSource(store, stream), channel), recording.format or "")
        return
    with store.read() as session:
        files = files_of(session, recording)
    with tempfile.TemporaryDirectory(prefix="fecg-") as folder:
        local = {file.name: _fetch(store, file, Path(folder)) for file in files}
        yield read_upload(local, Hints.model_validate(recording.hints), time_zone=store.settings.time_zone)


def _fetch(store: Store, file: RecordingFile, folder: Path) -> Path:
    path = folder / str(file.position)
    try:
        with path.open("wb") as copy:
            copy.writelines(store.objects.verified_blocks(file.object_key, file.sha256))
    except OSError as error:
        raise Unavailable(f"the worker's scratch disk is unavailable: {error.strerror}") from error
    return path


def describe(recording: RecordingRow, upload: Upload) -> None:
    """Note on the row what opening the samples revealed."""
    opened = upload.recording
    recording.format, recording.fs, recording.duration_s = upload.format, opened.fs, opened.duration_s
    recording.channels = [
        {"name": name, "role": role} for name, role in zip(opened.names, opened.roles, strict=True)
    ]
    recording.started_at = recording.started_at or opened.started_at
