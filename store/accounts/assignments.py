"""Which patients a clinician may see."""

from collections.abc import Iterable
from typing import Any
from uuid import UUID

from sqlalchemy import ColumnElement, Select, bindparam, false, or_, select
from sqlalchemy.orm import InstrumentedAttribute, Session

from store.errors import Invalid
from store.infrastructure.prepared import Prepared, Transaction
from store.infrastructure.rows import get_row
from store.tables.access import ApiKey, Assignment, Role, Team, TeamMember, User
from store.tables.recordings import Patient


def _held_by_user(user_id: Any) -> ColumnElement[bool]:
    her_teams = select(TeamMember.team_id).where(TeamMember.user_id == user_id)
    return (Assignment.user_id == user_id) | Assignment.team_id.in_(her_teams)


# A holder that is NULL equals nothing.
_HELD = Prepared(
    select(Assignment.id).where(
        Assignment.patient_id == bindparam("patient"),
        _held_by_user(bindparam("user", type_=User.id.type)) | (Assignment.key_id == bindparam("key")),
    )
)


def assign(
    session: Session,
    patient_id: UUID,
    *,
    user_id: UUID | None = None,
    key_id: UUID | None = None,
    team_id: UUID | None = None,
) -> Assignment:
    """Assigning twice changes nothing."""
    if [user_id, key_id, team_id].count(None) != 2:
        raise Invalid("a patient is assigned to a user or to a key or to a team; name one of the three")
    if team_id is not None:
        get_row(session, Team, team_id, lock=True)
    else:
        holder: Any = get_row(session, User, user_id) if user_id else get_row(session, ApiKey, key_id)
        if holder.role is not Role.CLINICIAN:
            raise Invalid(f"only a clinician has assignments, and this one's role is {holder.role}")
    get_row(session, Patient, patient_id, lock=True)  # two requests must not both find it new
    columns = {"patient_id": patient_id, "user_id": user_id, "key_id": key_id, "team_id": team_id}
    assignment = session.scalar(select(Assignment).filter_by(**columns)) or Assignment(**columns)
    session.add(assignment)
    session.flush()
    return assignment


def assigned_patients(user_id: UUID | None, key_id: UUID | None) -> Select[Any]:
    """The ids of a user's patients, her teams' and a key's, together."""
    held = [_held_by_user(user_id)] if user_id else []
    held += [Assignment.key_id == key_id] if key_id else []
    return select(Assignment.patient_id).where(or_(false(), *held)).correlate(None)


def is_assigned(session: Transaction, patient_id: UUID, user_id: UUID | None, key_id: UUID | None) -> bool:
    return _HELD.first(session, patient=patient_id, user=user_id, key=key_id) is not None


def covered(patient_id: InstrumentedAttribute[Any]) -> ColumnElement[bool]:
    """In SQL, whether a clinician who can sign in sees the patient that this column names.

    A key does not count, since nobody need be watching the program that holds it. Nor does an admin.
    """
    clinicians = select(User.id).where(User.role == Role.CLINICIAN, ~User.disabled).correlate(None)
    staffed_teams = select(TeamMember.team_id).where(TeamMember.user_id.in_(clinicians)).correlate(None)
    watched = Assignment.user_id.in_(clinicians) | Assignment.team_id.in_(staffed_teams)
    hers = select(Assignment.id).where(Assignment.patient_id == patient_id, watched)
    return hers.correlate_except(Assignment).exists()


def uncovered(session: Session, patient_ids: Iterable[UUID]) -> set[UUID]:
    """Those of these patients whom no clinician sees."""
    among = Patient.id.in_(list(patient_ids))
    return set(session.scalars(select(Patient.id).where(among, ~covered(Patient.id))))


def is_covered(session: Session, patient_id: UUID) -> bool:
    return not uncovered(session, [patient_id])
