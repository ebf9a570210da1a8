"""The job ledger."""

from datetime import datetime
from uuid import UUID

from apiflask import APIBlueprint
from sqlalchemy import select

from api.access import ADMINS, allow
from api.context import current_store
from api.schemas.common import DatedPageQuery, Output, Paged
from store.infrastructure.rows import LARGEST_SERIAL, Page, page
from store.jobs import ledger
from store.tables.jobs import Job, JobStatus, Queue

blueprint = APIBlueprint("jobs", __name__, tag="Operations", url_prefix="/v1/jobs")


class JobOut(Output):
    id: int
    created_at: datetime
    kind: str
    queue: Queue
    status: JobStatus
    recording_id: UUID | None
    analysis_id: UUID | None
    attempts: int
    started_at: datetime | None
    finished_at: datetime | None
    error: str | None


class JobPage(Paged):
    items: list[JobOut]


class JobQuery(DatedPageQuery):
    status: JobStatus | None = None
    queue: Queue | None = None
    recording_id: UUID | None = None


@blueprint.get("")
@allow(ADMINS)
@blueprint.input(JobQuery, location="query", arg_name="query")
@blueprint.output(JobPage)
def index(query: JobQuery) -> Page[Job]:
    """List jobs"""
    filters = query.model_dump(include={"status", "queue", "recording_id"}, exclude_none=True)
    with current_store().read() as session:
        return page(
            session, query.narrow(select(Job).filter_by(**filters), Job.created_at), query.limit, query.cursor
        )


@blueprint.post(f"/<int(max={LARGEST_SERIAL}):job_id>/retry")
@allow(ADMINS)
@blueprint.output(JobOut, status_code=202)
def retry(job_id: int) -> Job:
    """Run a failed job again"""
    with current_store().write() as session:
        return ledger.retry(session, job_id)
