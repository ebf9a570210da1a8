"""API keys. Only their hashes are stored; they are random enough for a fast hash to be safe."""

import hashlib
import secrets
from collections.abc import Sequence
from datetime import datetime
from enum import StrEnum
from typing import Any
from uuid import UUID

from sqlalchemy import bindparam, func, select
from sqlalchemy.orm import Session

from store.accounts.assignments import assign
from store.errors import Invalid, NotFound
from store.infrastructure.prepared import Prepared, Transaction
from store.infrastructure.rows import get_row
from store.tables.access import ApiKey, Role, User
from store.tables.audit import AuditEntry
from store.tables.base import utcnow
from store.tables.recordings import Patient

PREFIX = "fecg_"
HINT_LENGTH = len(PREFIX) + 4  # enough to tell keys apart, and 232 bits stay secret

_keys, _users = ApiKey.__table__, User.__table__
_BY_HASH = Prepared(
    select(_keys, _users.c.username, _users.c.disabled, _users.c.role.label("user_role"))
    .outerjoin(_users)
    .where(_keys.c.sha256 == bindparam("sha256"))
)


class KeyState(StrEnum):
    ACTIVE = "active"
    EXPIRED = "expired"
    REVOKED = "revoked"


def digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()


def issue_key(
    session: Session,
    role: Role,
    patient_id: UUID | None = None,
    *,
    name: str | None = None,
    user_id: UUID | None = None,
    expires_at: datetime | None = None,
) -> tuple[ApiKey, str]:
    """A new key, and its secret, which cannot be read again."""
    _check_scope(session, role, patient_id, user_id)
    if expires_at is not None and expires_at <= utcnow():
        raise Invalid(f"a key must expire in the future, got {expires_at:%Y-%m-%d %H:%M} UTC")
    secret = f"{PREFIX}{secrets.token_urlsafe(32)}"
    key = ApiKey(
        sha256=digest(secret),
        hint=secret[:HINT_LENGTH],
        name=name,
        role=role,
        patient_id=patient_id if role is Role.DEVICE else None,
        user_id=user_id,
        expires_at=expires_at,
    )
    session.add(key)
    session.flush()
    if role is Role.CLINICIAN and patient_id is not None:
        assign(session, patient_id, key_id=key.id)
    return key, secret


def create_key(session: Session, role: Role, patient_id: UUID | None = None, **options: Any) -> str:
    """`issue_key`, for callers that need only the secret."""
    return issue_key(session, role, patient_id, **options)[1]


def _check_scope(session: Session, role: Role, patient_id: UUID | None, user_id: UUID | None) -> None:
    if role is Role.DEVICE and patient_id is None:
        raise Invalid("a device key needs a patient")
    if role is Role.ADMIN and patient_id is not None:
        raise Invalid("an admin key sees every patient; for one patient make a clinician or device key")
    if patient_id is not None:
        get_row(session, Patient, patient_id, lock=True)
    if user_id is not None:
        user = get_row(session, User, user_id)
        if role is Role.DEVICE:
            raise Invalid("a device key belongs to its patient, not to a user")
        if role is Role.ADMIN and user.role is not Role.ADMIN:
            raise Invalid(f"{user.username} is a {user.role}, so her key cannot be an admin's")


def find_key(session: Transaction, secret: str) -> Any:
    """The key's columns, with its user's `username`, `disabled` and `user_role`; or None."""
    return _BY_HASH.first(session, sha256=digest(secret))


def state_of(key: ApiKey) -> KeyState:
    if key.revoked_at is not None:
        return KeyState.REVOKED
    return KeyState.EXPIRED if key.expires_at is not None and key.expires_at <= utcnow() else KeyState.ACTIVE


def revoke_key(session: Session, key_id: UUID) -> ApiKey:
    key = session.get(ApiKey, key_id)
    if key is None:
        raise NotFound(f"there is no key {key_id}")
    key.revoked_at = key.revoked_at or utcnow()
    return key


def last_uses(session: Session, keys: Sequence[ApiKey]) -> dict[UUID, datetime | None]:
    """Read from the audit log, so that using a key needs no write of its own."""
    newest = select(func.max(AuditEntry.created_at)).where(AuditEntry.key_id == ApiKey.id).scalar_subquery()
    rows = session.execute(select(ApiKey.id, newest).where(ApiKey.id.in_([key.id for key in keys])))
    return {row[0]: row[1] for row in rows}
