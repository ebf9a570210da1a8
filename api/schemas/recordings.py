"""Recordings and their analyses."""

from collections.abc import Sequence
from datetime import datetime
from uuid import UUID

from pydantic import Field, field_validator
from sqlalchemy import select
from sqlalchemy.orm import Session

from api.schemas.common import Input, JsonObject, Line, Output, Paged
from dsp.morphology.waves import DELINEATORS
from dsp.recording import LeadRole
from store.results.summary import Summary
from store.tables.analyses import Analysis, Origin
from store.tables.recordings import RecordingRow, Source, Status


class MethodChoice(Input):
    method: Line | None = Field(None, description="Default: the patient's method, else the server's.")
    params: JsonObject | None = Field(None, description="The method's parameters; see /v1/methods.")
    delineator: Line | None = Field(None, description=f"How waves are marked: {' or '.join(DELINEATORS)}.")

    @field_validator("delineator")
    @classmethod
    def _known(cls, name: str | None) -> str | None:
        if name is not None and name not in DELINEATORS:
            raise ValueError(f"must be {' or '.join(DELINEATORS)}")
        return name


class AnalysisOut(Output):
    id: UUID
    recording_id: UUID
    number: int = Field(description="Counts the recording's analyses from 1.")
    created_at: datetime
    finished_at: datetime | None
    origin: Origin
    status: Status
    error: str | None
    method: str
    params: JsonObject
    delineator: str | None
    algorithm_version: int | None
    notes: list[str] = Field(description="What was assumed about the file, and what the method reports.")
    summary: Summary | None


class Channel(Output):
    name: str
    role: LeadRole


class RecordingOut(Output):
    id: UUID
    patient_id: UUID
    created_at: datetime
    started_at: datetime | None = Field(description="When the first sample was taken, if that is known.")
    source: Source
    status: Status
    error: str | None = Field(description="Why the status is `failed`.")
    format: str | None
    fs: float | None
    duration_s: float | None
    channels: list[Channel]
    hints: JsonObject
    current_analysis_id: UUID | None
    method: str | None = Field(None, description="Of the current analysis, like the three that follow.")
    algorithm_version: int | None = None
    notes: list[str] = Field(default_factory=list)
    summary: Summary | None = None


class RecordingPage(Paged):
    items: list[RecordingOut]


def present_recordings(session: Session, recordings: Sequence[RecordingRow]) -> list[RecordingOut]:
    """Each recording with the headline of its current analysis, in one query for all."""
    wanted = [recording.current_analysis_id for recording in recordings if recording.current_analysis_id]
    current = {
        found.recording_id: found
        for found in session.scalars(select(Analysis).where(Analysis.id.in_(wanted)))
    }
    presented = [RecordingOut.model_validate(recording) for recording in recordings]
    for out in presented:
        if analysis := current.get(out.id):
            out.method, out.algorithm_version, out.notes = (
                analysis.method,
                analysis.algorithm_version,
                analysis.notes,
            )
            out.summary = Summary.model_validate(analysis.summary) if analysis.summary else None
    return presented
