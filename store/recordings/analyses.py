"""Asking for an analysis: which method it uses, and its place among the recording's versions."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from dsp.errors import MethodError
from dsp.methods.cost import estimate_seconds
from dsp.methods.registry import get_method, parse_params, require_leads
from dsp.patterns.wording import spoken_duration
from dsp.recording import LeadRole
from store.errors import Conflict
from store.infrastructure.rows import get_row
from store.jobs import ledger
from store.jobs.progress import mark_analysis
from store.options import DEFAULT_METHOD, get_option
from store.settings import Settings
from store.tables.analyses import Analysis, Origin
from store.tables.jobs import Queue
from store.tables.recordings import Patient, RecordingRow, Status

ANALYSE = "analyse"  # the kind of job


@dataclass(frozen=True)
class Choice:
    """A method under its registered name, with all of its parameters filled in."""

    method: str
    params: dict[str, Any] = field(default_factory=dict)
    delineator: str | None = None


def validated_choice(
    method: str, params: Mapping[str, Any] | None = None, delineator: str | None = None
) -> Choice:
    found = get_method(method)
    return Choice(found.name, parse_params(found, params).model_dump(mode="json"), delineator)


def default_method(session: Session, settings: Settings) -> str:
    """The admin's choice, else the server's setting."""
    return get_option(session, DEFAULT_METHOD, settings.default_method)


def choose_method(
    session: Session,
    settings: Settings,
    patient: Patient,
    method: str | None = None,
    params: Mapping[str, Any] | None = None,
    delineator: str | None = None,
) -> Choice:
    """The request's method, else the patient's, else the server's."""
    return validated_choice(method or patient.method or default_method(session, settings), params, delineator)


def require_suitable(recording: RecordingRow, choice: Choice) -> None:
    """Refuse a method that lacks the leads it needs, if the recording's leads are known yet."""
    roles = [channel["role"] for channel in recording.channels]
    if roles:
        require_leads(get_method(choice.method), roles.count(LeadRole.ABDOMINAL), roles.count(LeadRole.CHEST))


def require_timely(recording: RecordingRow, choice: Choice, time_limit_s: float) -> None:
    """Refuse a method that by estimate cannot finish in time, if the recording's size is known yet."""
    n_leads = sum(channel["role"] == LeadRole.ABDOMINAL for channel in recording.channels)
    needed_s = estimate_seconds(choice.method, choice.params, n_leads, recording.duration_s or 0.0)
    if needed_s > time_limit_s:
        raise MethodError(
            f"{choice.method} with these parameters would take about {spoken_duration(needed_s)}, and a job "
            f"may run for {spoken_duration(time_limit_s)}; choose a faster method or parameters, or raise "
            "FECG_JOB_TIME_LIMIT_S"
        )


def add_analysis(
    session: Session, recording: RecordingRow, choice: Choice, origin: Origin, *, make_current: bool = True
) -> Analysis:
    """The recording's next version, with no job behind it."""
    session.flush()
    get_row(session, RecordingRow, recording.id, lock=True)  # two callers must not take one number
    last = session.scalar(select(func.max(Analysis.number)).where(Analysis.recording_id == recording.id))
    analysis = Analysis(
        recording_id=recording.id,
        number=(last or 0) + 1,
        origin=origin,
        method=choice.method,
        params=choice.params,
        delineator=choice.delineator,
        make_current=make_current,
        status=Status.QUEUED,
    )
    session.add(analysis)
    session.flush()
    return analysis


def request_analysis(
    session: Session, recording: RecordingRow, choice: Choice, origin: Origin, *, make_current: bool = True
) -> Analysis:
    """Queue a new version. The recording keeps its current one until this has succeeded."""
    if recording.status is Status.RECEIVING:
        raise Conflict("the stream is still open; finish it before asking for another analysis")
    require_suitable(recording, choice)
    analysis = add_analysis(session, recording, choice, origin, make_current=make_current)
    priority = ledger.Priority.BACKGROUND if origin is Origin.CAMPAIGN else ledger.Priority.NORMAL
    ledger.add_job(
        session, ANALYSE, Queue.BATCH, recording_id=recording.id, analysis_id=analysis.id, priority=priority
    )
    mark_analysis(session, analysis.id, Status.QUEUED)
    return analysis
