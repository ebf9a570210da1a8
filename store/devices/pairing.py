"""A code that a clinician hands to the wearer, and that her phone exchanges for a device key."""

import secrets
from datetime import datetime, timedelta
from uuid import UUID

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from store.accounts.keys import digest, issue_key
from store.errors import NotFound
from store.infrastructure.rows import get_row
from store.service import Store
from store.tables.access import ApiKey, Role
from store.tables.base import utcnow
from store.tables.devices import Invitation
from store.tables.recordings import Patient

CODE_BYTES = 24  # 192 random bits, which no rate of guessing can find
_REFUSAL = "this code is unknown, has expired or has been used; ask your clinic for a new one"


def invite(session: Session, patient_id: UUID, lifetime_s: float) -> tuple[Invitation, str]:
    """A new invitation, and its code, which cannot be read again."""
    get_row(session, Patient, patient_id, lock=True)
    now, code = utcnow(), secrets.token_urlsafe(CODE_BYTES)
    session.execute(delete(Invitation).filter_by(patient_id=patient_id).where(Invitation.expires_at <= now))
    invitation = Invitation(
        sha256=digest(code), patient_id=patient_id, expires_at=now + timedelta(seconds=lifetime_s)
    )
    session.add(invitation)
    return invitation, code


def pairing_link(site_url: str, code: str) -> str:
    """The code is in the fragment, which browsers never send, so no server or proxy can log it."""
    return f"{site_url.rstrip('/')}/app/#code={code}"


def pair(store: Store, code: str, name: str | None) -> tuple[ApiKey, str]:
    """The phone's key and its secret. Of several requests with one code, exactly one succeeds."""
    usable = (Invitation.sha256 == digest(code), Invitation.expires_at > utcnow())
    with store.read() as session:  # anyone may try a code, so a wrong one must take no lock
        patient_id = session.scalar(select(Invitation.patient_id).where(*usable))
    if patient_id is None:
        raise NotFound(_REFUSAL)
    with store.write() as session:
        # The patient is locked before the invitation, as when she is erased.
        session.get(Patient, patient_id, with_for_update={"key_share": True})
        if session.scalar(delete(Invitation).where(*usable).returning(Invitation.sha256)) is None:
            raise NotFound(_REFUSAL)
        expires_at = utcnow() + timedelta(days=store.settings.phone_key_days)
        return issue_key(session, Role.DEVICE, patient_id, name=name, expires_at=expires_at)


def unused_invitations(session: Session, patient_id: UUID) -> list[datetime]:
    """When each of her codes that still works will expire, the soonest first."""
    hers = select(Invitation.expires_at).filter_by(patient_id=patient_id).order_by(Invitation.expires_at)
    return list(session.scalars(hers.where(Invitation.expires_at > utcnow())))


def cancel_invitations(session: Session, patient_id: UUID) -> None:
    session.execute(delete(Invitation).filter_by(patient_id=patient_id))
