"""Which clinician sees which patient."""

from collections.abc import Sequence
from datetime import datetime
from uuid import UUID

from apiflask import APIBlueprint
from pydantic import Field
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from api.access import ADMINS, allow
from api.audit import note_patients
from api.context import current_store
from api.schemas.common import Input, Output, Paged, PageQuery
from store.accounts.assignments import assign
from store.infrastructure.rows import get_row, page
from store.tables.access import ApiKey, Assignment, Team, User
from store.tables.recordings import Patient

blueprint = APIBlueprint("assignments", __name__, tag="Access", url_prefix="/v1/assignments")


class NewAssignment(Input):
    patient_id: UUID
    user_id: UUID | None = Field(None, description="Name one of a user, a key and a team.")
    key_id: UUID | None = None
    team_id: UUID | None = None


class AssignmentOut(Output):
    id: UUID
    created_at: datetime
    patient_id: UUID
    patient_reference: str
    user_id: UUID | None
    key_id: UUID | None
    team_id: UUID | None
    holder: str = Field(description="The username, the team's name, or the key's name or hint.")


class AssignmentPage(Paged):
    items: list[AssignmentOut]


class AssignmentQuery(PageQuery):
    patient_id: UUID | None = None
    user_id: UUID | None = None
    key_id: UUID | None = None
    team_id: UUID | None = None


@blueprint.post("")
@allow(ADMINS)
@blueprint.input(NewAssignment, arg_name="body")
@blueprint.output(AssignmentOut, status_code=201)
def create(body: NewAssignment) -> AssignmentOut:
    """Assign a patient to a clinician or a team

    Doing so again returns the same assignment.
    """
    with current_store().write() as session:
        return _present(session, [assign(session, **body.model_dump())])[0]


@blueprint.get("")
@allow(ADMINS)
@blueprint.input(AssignmentQuery, location="query", arg_name="query")
@blueprint.output(AssignmentPage)
def index(query: AssignmentQuery) -> AssignmentPage:
    """List assignments"""
    filters = query.model_dump(include={"patient_id", "user_id", "key_id", "team_id"}, exclude_none=True)
    with current_store().read() as session:
        found = page(session, select(Assignment).filter_by(**filters), query.limit, query.cursor)
        return AssignmentPage(items=_present(session, found.items), next_cursor=found.next_cursor)


@blueprint.delete("/<uuid:assignment_id>")
@allow(ADMINS)
@blueprint.output({}, status_code=204)
def remove(assignment_id: UUID) -> str:
    """End an assignment"""
    with current_store().write() as session:
        assignment = get_row(session, Assignment, assignment_id)
        session.delete(assignment)
    note_patients([assignment.patient_id])
    return ""


def _present(session: Session, assignments: Sequence[Assignment]) -> list[AssignmentOut]:
    holder = func.coalesce(User.username, Team.name, ApiKey.name, ApiKey.hint).label("holder")
    query = (
        select(*Assignment.__table__.columns, Patient.reference.label("patient_reference"), holder)
        .join(Patient, Patient.id == Assignment.patient_id)
        .outerjoin(User, User.id == Assignment.user_id)
        .outerjoin(Team, Team.id == Assignment.team_id)
        .outerjoin(ApiKey, ApiKey.id == Assignment.key_id)
        .where(Assignment.id.in_([assignment.id for assignment in assignments]))
        .order_by(Assignment.created_at.desc(), Assignment.id.desc())
    )
    return [AssignmentOut.model_validate(row) for row in session.execute(query)]
