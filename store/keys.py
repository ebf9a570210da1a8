"""API keys. Only their hashes are stored; they are random enough for a fast hash to be safe."""

import hashlib
import secrets
from uuid import UUID

from sqlalchemy import select
from sqlalchemy.orm import Session

from store.errors import Invalid
from store.rows import get_row
from store.tables.access import ApiKey, Role
from store.tables.recordings import Patient


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()


def create_key(session: Session, role: Role, patient_id: UUID | None = None) -> str:
    """Store a new key and return its secret, which cannot be read again."""
    if role is Role.DEVICE and patient_id is None:
        raise Invalid("a device key needs a patient")
    if patient_id is not None:
        get_row(session, Patient, patient_id)
    secret = f"fecg_{secrets.token_urlsafe(32)}"
    session.add(ApiKey(sha256=_digest(secret), role=role, patient_id=patient_id))
    return secret


def find_key(session: Session, secret: str) -> ApiKey | None:
    return session.scalar(select(ApiKey).where(ApiKey.sha256 == _digest(secret)))
