"""All of a patient's data as one ZIP file, made piece by piece as it is sent."""

import hashlib
import io
import json
import re
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any
from uuid import UUID

import numpy as np
from sqlalchemy import inspect, select
from sqlalchemy.orm import undefer

from dsp.export import EXPORTS, Exportable
from dsp.export.exportable import DISCLAIMER
from dsp.result import WAVEFORM_HZ
from store.charting.chart import load_chart
from store.charting.corrections import corrections_of
from store.devices.phones import phones_of
from store.errors import CorruptObject
from store.infrastructure.rows import get_row
from store.recordings.samples import files_of
from store.results.uterine import load_uterine
from store.results.whole import load_result
from store.service import Store
from store.streams.contractions import load_channel
from store.streams.samples import npy_blocks
from store.tables.alerts import Alert, PatientRules
from store.tables.analyses import Analysis
from store.tables.base import Base, utcnow
from store.tables.recordings import Patient, RecordingRow
from store.tables.streams import Stream

FORMAT_VERSION = 1
TABLES = ("rates", "beats", "morphology", "contractions", "uterine")
LONGEST_NAME = 120  # characters; leaves room for the folders within what file systems allow
_STREAM = ("fs", "n_channels", "n_samples", "encoding", "uv_per_count", "simulated", "contraction_channel")
_INTERNAL = {
    "object_key",
    "idempotency_key",
    "request_sha256",
    "leads_stored",
    "make_current",
    "webhook_due_at",
    "notify_due_at",
    "notify_rounds",
    "previous_patient_id",  # another patient's
}


@dataclass(frozen=True)
class Member:
    path: str
    blocks: Iterable[bytes]


class _WriteBuffer(io.RawIOBase):
    """Cannot seek, so `zipfile` writes each size after its member, and nothing needs to be held."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, piece: Any) -> int:
        self._pieces.append(bytes(piece))
        return len(piece)

    def collect(self) -> Iterator[bytes]:
        pieces, self._pieces = self._pieces, []
        if content := b"".join(pieces):
            yield content


def patient_archive(store: Store, patient: Patient) -> Iterator[bytes]:
    """A damaged object is named in the manifest. Any other failure leaves the ZIP without its end."""
    buffer, listed = _WriteBuffer(), []
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for member in _members(store, patient):
            digest, damage = hashlib.sha256(), None
            with archive.open(member.path, "w", force_zip64=True) as file:
                try:
                    for block in member.blocks:
                        file.write(block)
                        digest.update(block)
                        yield from buffer.collect()
                except CorruptObject as error:
                    damage = str(error)
            listed.append({"path": member.path, "sha256": digest.hexdigest(), "damage": damage})
        manifest = {
            "format_version": FORMAT_VERSION,
            "exported_at": utcnow(),
            "notice": DISCLAIMER,
            "complete": not any(entry["damage"] for entry in listed),
            "files": listed,
        }
        archive.writestr("manifest.json", _json(manifest))
    yield from buffer.collect()


def _members(store: Store, patient: Patient) -> Iterator[Member]:
    hers = select(RecordingRow.id).filter_by(patient_id=patient.id).order_by(RecordingRow.created_at)
    with store.read() as session:
        recording_ids = session.scalars(hers).all()
        rules = session.get(PatientRules, patient.id)
        phones = [
            vars(phone) | {"battery": phone.battery and _columns(phone.battery)}
            for phone in phones_of(session, patient.id)
        ]
    about = _columns(patient) | {"alert_rules": rules and _columns(rules), "phones": phones}
    yield Member("patient.json", [_json(about)])
    for recording_id in recording_ids:
        yield from _recording_members(store, recording_id)


def _recording_members(store: Store, recording_id: UUID) -> Iterator[Member]:
    folder = f"recordings/{recording_id}"
    with store.read() as session:
        recording = get_row(session, RecordingRow, recording_id)
        files, stream = files_of(session, recording), session.get(Stream, recording_id)
        alerts = session.scalars(
            select(Alert).filter_by(recording_id=recording_id).order_by(Alert.start_s)
        ).all()
        chart, corrections = load_chart(session, recording), corrections_of(session, recording)
        versions = select(Analysis.id).filter_by(recording_id=recording_id).order_by(Analysis.number)
        analysis_ids = session.scalars(versions).all()
    names = _safe_names([file.name for file in files])
    about = _columns(recording) | {
        "files": [_columns(file) | {"saved_as": name} for file, name in zip(files, names, strict=True)],
        "stream": stream and {name: getattr(stream, name) for name in _STREAM},
        "alerts": [_columns(alert) for alert in alerts],
        "notes": [asdict(note) for note in chart.notes],
        "marks": [_columns(mark) for mark in chart.marks],
        "reviews": [asdict(review) for review in chart.reviews],
        "corrections": [_columns(correction) for correction in corrections],
    }
    yield Member(f"{folder}/recording.json", [_json(about)])
    for file, name in zip(files, names, strict=True):
        yield Member(
            f"{folder}/originals/{name}", store.objects.verified_blocks(file.object_key, file.sha256)
        )
    if stream is not None:
        yield Member(f"{folder}/samples.npy", npy_blocks(store, stream))
        yield from _contraction_members(store, stream, folder)
    for analysis_id in analysis_ids:
        yield from _analysis_members(store, recording, analysis_id, folder)


def _contraction_members(store: Store, stream: Stream, folder: str) -> Iterator[Member]:
    with store.read() as session:
        channel = load_channel(session, stream)
    if channel is not None:
        file = io.BytesIO()
        np.save(file, channel.samples)
        yield Member(f"{folder}/contraction-samples.npy", [file.getvalue()])


def _analysis_members(
    store: Store, recording: RecordingRow, analysis_id: UUID, parent: str
) -> Iterator[Member]:
    with store.read() as session:
        analysis = session.get(
            Analysis, analysis_id, options=[undefer(Analysis.pattern), undefer(Analysis.uterine)]
        )
        if analysis is None:  # deleted unrun, when its campaign was paused
            return
        result, uterine = load_result(session, analysis), load_uterine(session, analysis)
    folder = f"{parent}/analyses/{analysis.number}"
    yield Member(f"{folder}/analysis.json", [_json(_columns(analysis))])
    if not result.quality:
        return
    yield Member(f"{folder}/quality.json", [_json([asdict(window) for window in result.quality])])
    exportable = Exportable(
        result, str(recording.id), recording.fs or WAVEFORM_HZ, recording.started_at, uterine=uterine
    )
    for name in TABLES:
        table = io.BytesIO()
        EXPORTS[name].write(exportable, table)
        yield Member(f"{folder}/{name}.csv", [table.getvalue()])


def _safe_names(names: list[str]) -> list[str]:
    """As uploaded where that is harmless, since a WFDB header finds its signals by name."""
    safe = [re.sub(r"[^\w.+()@ -]|^[. ]|[. ]$", "_", name[-LONGEST_NAME:]) for name in names]
    if len({name.casefold() for name in safe}) == len(safe):
        return safe
    return [f"{position}-{name}" for position, name in enumerate(safe)]


def _columns(row: Base) -> dict[str, Any]:
    state = inspect(row)
    left_out = _INTERNAL | state.unloaded
    return {
        each.key: getattr(row, each.key) for each in state.mapper.column_attrs if each.key not in left_out
    }


def _json(value: Any) -> bytes:
    def as_text(other: Any) -> str:
        return other.isoformat() if isinstance(other, date) else str(other)

    return json.dumps(value, indent=1, default=as_text).encode()
