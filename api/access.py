"""Who is calling, and what they may see. A route without a declared rule is refused to everyone."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar
from uuid import UUID

from apiflask import HTTPError
from flask import current_app, g, request
from sqlalchemy import ColumnElement, true
from sqlalchemy.orm import InstrumentedAttribute, Session

from api.context import current_store
from store.errors import NotFound
from store.keys import find_key
from store.tables.access import Role
from store.tables.recordings import Patient, Recording

View = TypeVar("View", bound=Callable[..., Any])

ADMINS = (Role.ADMIN,)
STAFF = (Role.ADMIN, Role.CLINICIAN)
EVERY_ROLE = tuple(Role)


@dataclass(frozen=True)
class Rule:
    roles: tuple[Role, ...] = ()
    public: bool = False


@dataclass(frozen=True)
class Caller:
    role: Role
    label: str  # names the caller in what they leave behind, such as an acknowledgement
    patient_id: UUID | None = None


def _declare(rule: Rule) -> Callable[[View], View]:
    def mark(view: View) -> View:
        view.access_rule = rule  # type: ignore[attr-defined]
        return view

    return mark


def allow(roles: tuple[Role, ...]) -> Callable[[View], View]:
    return _declare(Rule(roles))


public = _declare(Rule(public=True))


def rule_of(endpoint: str) -> Rule | None:
    if endpoint == "static":
        return Rule(public=True)
    return getattr(current_app.view_functions[endpoint], "access_rule", None)


def caller() -> Caller:
    return g.caller


def check_access() -> None:
    """Runs before every view, and before the body is read."""
    if request.endpoint is None:
        return  # routing answers 404 or 405
    rule = rule_of(request.endpoint) or Rule()
    if rule.public:
        return
    g.caller = _identify()
    if caller().role not in rule.roles:
        raise HTTPError(403, f"a {caller().role} may not do this")


def _identify() -> Caller:
    scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
    challenge = {"WWW-Authenticate": "Bearer"}
    if scheme.lower() != "bearer" or not secret:
        raise HTTPError(401, "send a key as `Authorization: Bearer KEY`", headers=challenge)
    with current_store().read() as session:
        key = find_key(session, secret.strip())
    if key is None:
        raise HTTPError(401, "the key is not known", headers=challenge)
    return Caller(key.role, f"key {key.id}", key.patient_id)


def visible(patient_id: InstrumentedAttribute[Any]) -> ColumnElement[bool]:
    """Limits a query to the caller's patients, given its column that names the patient."""
    return true() if caller().patient_id is None else patient_id == caller().patient_id


def may_see(session: Session, patient_id: UUID) -> bool:
    return caller().patient_id in (None, patient_id)


def visible_patient(session: Session, patient_id: UUID) -> Patient:
    """Someone else's patient looks exactly like one that does not exist."""
    patient = session.get(Patient, patient_id)
    if patient is None or not may_see(session, patient_id):
        raise NotFound(f"there is no patient {patient_id}")
    return patient


def visible_recording(session: Session, recording_id: UUID) -> Recording:
    recording = session.get(Recording, recording_id)
    if recording is None or not may_see(session, recording.patient_id):
        raise NotFound(f"there is no recording {recording_id}")
    return recording
