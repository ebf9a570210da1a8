"""Which patients a clinician may see."""

from typing import Any
from uuid import UUID

from sqlalchemy import Select, bindparam, false, or_, select
from sqlalchemy.orm import Session

from store.errors import Invalid
from store.infrastructure.rows import get_row
from store.tables.access import ApiKey, Assignment, Role, User
from store.tables.recordings import Patient

# Built once, as every request by a clinician runs it. A holder that is NULL equals nothing.
_HELD = select(Assignment.id).where(
    Assignment.patient_id == bindparam("patient"),
    (Assignment.user_id == bindparam("user")) | (Assignment.key_id == bindparam("key")),
)


def assign(
    session: Session, patient_id: UUID, *, user_id: UUID | None = None, key_id: UUID | None = None
) -> Assignment:
    """Assigning twice changes nothing."""
    if (user_id is None) == (key_id is None):
        raise Invalid("a patient is assigned to a user or to a key; name one of the two")
    holder: Any = get_row(session, User, user_id) if user_id else get_row(session, ApiKey, key_id)
    if holder.role is not Role.CLINICIAN:
        raise Invalid(f"only a clinician has assignments, and this one's role is {holder.role}")
    get_row(session, Patient, patient_id, lock=True)  # two requests must not both find it new
    columns = {"patient_id": patient_id, "user_id": user_id, "key_id": key_id}
    assignment = session.scalar(select(Assignment).filter_by(**columns)) or Assignment(**columns)
    session.add(assignment)
    session.flush()
    return assignment


def assigned_patients(user_id: UUID | None, key_id: UUID | None) -> Select[Any]:
    """The ids of a user's patients and of a key's, together."""
    holders = ((Assignment.user_id, user_id), (Assignment.key_id, key_id))
    held = [column == value for column, value in holders if value is not None]
    return select(Assignment.patient_id).where(or_(false(), *held)).correlate(None)


def is_assigned(session: Session, patient_id: UUID, user_id: UUID | None, key_id: UUID | None) -> bool:
    values = {"patient": patient_id, "user": user_id, "key": key_id}
    return session.connection().execute(_HELD, values).first() is not None
