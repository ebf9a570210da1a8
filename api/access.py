"""Who is calling, and what they may see. A route without a declared rule is refused to everyone."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar
from uuid import UUID

from apiflask import HTTPError
from flask import current_app, g, request
from sqlalchemy import ColumnElement, true
from sqlalchemy.orm import InstrumentedAttribute, Session

from api.audit import audit_request, note_patients
from api.callers import Caller, identify, is_monitor
from api.cookies import check_csrf
from api.rate_limit import check_rate
from store.accounts.assignments import assigned_patients, is_assigned
from store.charting.authors import Signature
from store.errors import NotFound
from store.infrastructure.prepared import Transaction
from store.tables.access import Role, User
from store.tables.recordings import Patient, RecordingRow

View = TypeVar("View", bound=Callable[..., Any])

ADMINS = (Role.ADMIN,)
STAFF = (Role.ADMIN, Role.CLINICIAN)
EVERY_ROLE = tuple(Role)


@dataclass(frozen=True)
class AccessRule:
    roles: tuple[Role, ...] = ()
    public: bool = False
    audited: bool = True
    monitoring: bool = False


def _declare(rule: AccessRule) -> Callable[[View], View]:
    def mark(view: View) -> View:
        view.access_rule = rule  # type: ignore[attr-defined]
        return view

    return mark


def allow(
    roles: tuple[Role, ...], *, audited: bool = True, monitoring: bool = False
) -> Callable[[View], View]:
    """`audited=False` is for a route that shows no patient. If it looks one up, it is logged anyway.

    `monitoring=True` also admits `FECG_METRICS_KEY`; such a route has no `caller()`.
    """
    return _declare(AccessRule(roles, audited=audited, monitoring=monitoring))


public = _declare(AccessRule(public=True))


def rule_of(endpoint: str) -> AccessRule | None:
    if endpoint == "static":
        return AccessRule(public=True)
    return getattr(current_app.view_functions[endpoint], "access_rule", None)


def caller() -> Caller:
    return g.caller


def check_access() -> None:
    """Runs before every view, and before the body is read."""
    if request.endpoint is None:
        return  # routing answers 404 or 405
    rule = rule_of(request.endpoint) or AccessRule()
    if rule.public or (rule.monitoring and is_monitor()):
        return
    who = g.caller = identify()
    check_rate(who)
    if rule.audited or who.role not in rule.roles:
        audit_request(who)
    if who.csrf_token is not None:
        check_csrf(who.csrf_token)
    if who.role not in rule.roles:
        raise HTTPError(403, f"the role {who.role} may not do this")


def visible(patient_id: InstrumentedAttribute[Any]) -> ColumnElement[bool]:
    """Limits a query to the caller's patients, given its column that names the patient."""
    who = caller()
    audit_request(who)
    if who.role is Role.CLINICIAN:
        return patient_id.in_(assigned_patients(who.user_id, who.key_id))
    return true() if who.role is Role.ADMIN else patient_id == who.patient_id


def may_see(session: Transaction, patient_id: UUID) -> bool:
    """Asking is logged against her, whatever the answer."""
    who = caller()
    audit_request(who)
    note_patients([patient_id])
    if who.role is Role.CLINICIAN:
        return is_assigned(session, patient_id, who.user_id, who.key_id)
    return who.role is Role.ADMIN or patient_id == who.patient_id


def visible_patient(session: Session, patient_id: UUID) -> Patient:
    """Someone else's patient looks exactly like one that does not exist."""
    patient = session.get(Patient, patient_id)
    if patient is None or not may_see(session, patient_id):
        raise NotFound(f"there is no patient {patient_id}")
    return patient


def may_see_recording(session: Transaction, recording: RecordingRow) -> bool:
    """A withdrawn recording may be somebody else's, so only staff see it."""
    hidden = recording.withdrawn_at is not None and caller().role is Role.DEVICE
    return may_see(session, recording.patient_id) and not hidden


def visible_recording(session: Session, recording_id: UUID, *, lock: bool = False) -> RecordingRow:
    """`lock` keeps other writers off it, and so keeps it from being moved, until the transaction ends."""
    locking = {"key_share": True} if lock else None
    recording = session.get(RecordingRow, recording_id, with_for_update=locking, populate_existing=lock)
    if recording is None or not may_see_recording(session, recording):
        raise NotFound(f"there is no recording {recording_id}")
    return recording


def signature(session: Session) -> Signature:
    """The caller, as the author of a note, review or correction."""
    who = caller()
    user = session.get(User, who.user_id) if who.user_id else None
    return Signature(who.label, user.name if user else None)
