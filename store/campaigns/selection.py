"""Which recordings a campaign covers, and which of those need the work."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Self, TypeVar
from uuid import UUID

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator
from sqlalchemy import ColumnElement, case, exists, select
from sqlalchemy.orm import Session, aliased

from dsp.errors import MethodError, UnsuitableRecording
from dsp.methods.registry import METHODS, get_method
from dsp.morphology.measure import DEFAULT_DELINEATOR
from dsp.pipeline import MIN_DURATION_S, algorithm_version
from store.infrastructure.moments import ZonedTime
from store.recordings.analyses import Choice, require_suitable, require_timely
from store.tables.analyses import Analysis, Origin
from store.tables.base import utcnow
from store.tables.recordings import NOT_WITHDRAWN, RecordingRow, Status

Item = TypeVar("Item")

BATCH = 500  # recordings in one statement, and in one transaction where it writes
ALREADY_DONE = "it has been analysed in this way already"
TOO_SLOW = "by estimate, its analysis would not finish within a job's time limit"
_SETTLED = (Status.DONE, Status.FAILED)
_LACKS_CONTRACTIONS = Analysis.pattern.is_not(None) & Analysis.uterine.is_(None)  # none were looked for


class Selection(BaseModel):
    """A recording must meet every condition given. Open, unfinished and withdrawn ones never do."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    patient_id: UUID | None = None
    since: ZonedTime | None = Field(None, description="Arrived at or after this time; UTC unless it says.")
    until: ZonedTime | None = Field(None, description="Arrived before this time.")
    within_days: float | None = Field(None, gt=0, le=36_500, description="Arrived in the last so many days.")
    method: str | None = Field(None, max_length=200, description="The current analysis used this method.")
    outdated: bool = Field(
        False, description="The current analysis is from an older algorithm version, or lacks contractions."
    )
    coverage_below: float | None = Field(
        None, gt=0, le=1, description="Poor quality: a rate is shown for less than this fraction of the time."
    )
    failed: bool = Field(False, description="The recording's status is `failed`.")

    @field_validator("method")
    @classmethod
    def _registered(cls, name: str | None) -> str | None:
        return None if name is None else get_method(name).name

    @model_validator(mode="after")
    def _can_match(self) -> Self:
        if self.since and self.until and self.until <= self.since:
            raise ValueError("until must be later than since")
        if self.failed and (self.method or self.outdated or self.coverage_below):
            raise ValueError("a failed recording has no method, version or coverage to select by")
        return self

    def stored(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_defaults=True)

    def conditions(self) -> Iterator[ColumnElement[bool]]:
        """On a recording joined to its current analysis."""
        yield RecordingRow.status == Status.FAILED if self.failed else RecordingRow.status.in_(_SETTLED)
        yield NOT_WITHDRAWN
        if self.patient_id is not None:
            yield RecordingRow.patient_id == self.patient_id
        if self.since is not None:
            yield RecordingRow.created_at >= self.since
        if self.until is not None:
            yield RecordingRow.created_at < self.until
        if self.within_days is not None:
            yield RecordingRow.created_at >= utcnow() - timedelta(days=self.within_days)
        if self.method is not None:
            yield Analysis.method == self.method
        if self.outdated:
            installed = {name: algorithm_version(name) for name in METHODS}
            yield (Analysis.algorithm_version < case(installed, value=Analysis.method)) | _LACKS_CONTRACTIONS
        if self.coverage_below is not None:
            yield Analysis.coverage < self.coverage_below


@dataclass(frozen=True)
class CandidateRecording:
    recording_id: UUID
    duration_s: float | None
    skip_reason: str | None


def batches(items: Sequence[Item]) -> Iterator[Sequence[Item]]:
    return (items[start : start + BATCH] for start in range(0, len(items), BATCH))


def find_candidates(
    session: Session, selection: Selection, choice: Choice, time_limit_s: float = math.inf
) -> list[CandidateRecording]:
    """Newest first: those are the recordings that someone is most likely to look at."""
    query = (
        select(
            RecordingRow.id,
            RecordingRow.status,
            RecordingRow.channels,
            RecordingRow.duration_s,
            RecordingRow.withdrawn_at,
        )
        .outerjoin(Analysis, Analysis.id == RecordingRow.current_analysis_id)
        .where(*selection.conditions())
        .order_by(RecordingRow.created_at.desc())
    )
    found = []
    for recordings in session.execute(query).partitions(BATCH):
        reasons = skip_reasons(session, recordings, choice, time_limit_s)
        found += [CandidateRecording(each.id, each.duration_s, reasons[each.id]) for each in recordings]
    return found


def skip_reasons(
    session: Session, recordings: Sequence[Any], choice: Choice, time_limit_s: float = math.inf
) -> dict[UUID, str | None]:
    """Why each recording should be left alone, or None if it should be analysed."""
    done = _already_done(session, [recording.id for recording in recordings], choice)
    return {
        each.id: ALREADY_DONE if each.id in done else _obstacle(each, choice, time_limit_s)
        for each in recordings
    }


def is_superseded() -> ColumnElement[bool]:
    """Holds for an analysis if more samples, such as a late chunk, have arrived since it was asked for."""
    later = aliased(Analysis)
    return exists().where(
        later.recording_id == Analysis.recording_id,
        later.number > Analysis.number,
        later.origin.in_((Origin.ARRIVAL, Origin.LIVE)),
    )


def _already_done(session: Session, recording_ids: list[UUID], choice: Choice) -> set[UUID]:
    """An equal analysis that is still under way counts too."""
    is_latest = Analysis.algorithm_version == algorithm_version(choice.method)
    finished = (Analysis.status == Status.DONE) & is_latest & ~_LACKS_CONTRACTIONS
    alike = select(Analysis.recording_id, Analysis.params, Analysis.delineator).where(
        Analysis.recording_id.in_(recording_ids),
        Analysis.method == choice.method,
        Analysis.origin != Origin.LIVE,
        finished | Analysis.status.in_((Status.QUEUED, Status.PROCESSING)),
        ~is_superseded(),
    )
    wanted = (choice.params, choice.delineator or DEFAULT_DELINEATOR)
    return {
        row.recording_id
        for row in session.execute(alike)
        if (row.params, row.delineator or DEFAULT_DELINEATOR) == wanted
    }


def _obstacle(recording: Any, choice: Choice, time_limit_s: float) -> str | None:
    if recording.withdrawn_at is not None:
        return "it has been withdrawn"
    if recording.status not in _SETTLED:
        return "more of its samples have arrived, and are being analysed"
    if recording.duration_s is not None and recording.duration_s < MIN_DURATION_S:
        return f"it lasts {recording.duration_s:g} s, and an analysis needs {MIN_DURATION_S:g} s"
    try:
        require_suitable(recording, choice)
    except UnsuitableRecording as error:
        return str(error).partition(";")[0]  # what follows is the long list of methods that would work
    try:
        require_timely(recording, choice, time_limit_s)
    except MethodError:
        return TOO_SLOW
    return None
