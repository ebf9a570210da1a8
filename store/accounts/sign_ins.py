"""Browser sessions: from a password to a secret, and from the secret back to its user."""

import secrets
from contextlib import suppress
from datetime import timedelta

from sqlalchemy import ColumnElement, delete, select, update
from sqlalchemy.orm import Session

from store.accounts import throttle
from store.accounts.keys import digest
from store.accounts.passwords import password_matches
from store.accounts.users import find_user, plain_username
from store.errors import Unavailable
from store.infrastructure.rows import get_row
from store.service import Store
from store.settings import Settings
from store.tables.access import SignIn, User
from store.tables.base import utcnow

TOUCHES_PER_IDLE_LIMIT = 20  # activity is noted this often, so that a polling page rarely costs a write


def check_password(store: Store, username: str, password: str, address: str) -> User | None:
    """The user, if this is her password. Unknown, disabled and wrong look alike. May raise `Throttled`."""
    username = plain_username(username)
    with store.write() as session:
        throttle.count_attempt(store.database, session, username, address)
        user = find_user(session, username)
    usable = user.password_hash if user and user.has_password and not user.disabled else None
    if not password_matches(password, usable):
        return None
    with store.write() as session:
        throttle.reset_backoff(session, username, address)
    return user


def start_sign_in(session: Session, checked: User) -> str | None:
    """A new session's secret, or None if her password was reset while it was being checked."""
    password_hash = checked.password_hash
    user = get_row(session, User, checked.id, lock=True)
    if user.password_hash != password_hash or user.disabled:
        return None
    secret = secrets.token_urlsafe(32)
    user.last_sign_in_at = utcnow()
    session.add(SignIn(sha256=digest(secret), user_id=user.id))
    return secret


def signed_in_user(store: Store, secret: str) -> User | None:
    this = SignIn.sha256 == digest(secret)
    query = select(User, SignIn.seen_at).join(SignIn).where(this, ~_ended(store.settings), ~User.disabled)
    with store.read() as session:
        found = session.execute(query).first()
    if found is None:
        return None
    if (utcnow() - found.seen_at).total_seconds() > store.settings.session_idle_s / TOUCHES_PER_IDLE_LIMIT:
        with suppress(Unavailable), store.write() as session:
            session.execute(update(SignIn).where(this).values(seen_at=utcnow()))
    return found.User


def end_sign_in(session: Session, secret: str) -> None:
    session.execute(delete(SignIn).filter_by(sha256=digest(secret)))


def forget_old_sign_ins(store: Store) -> None:
    with store.write() as session:
        session.execute(delete(SignIn).where(_ended(store.settings)))
        throttle.forget_old_attempts(session)


def _ended(settings: Settings) -> ColumnElement[bool]:
    idle = SignIn.seen_at < utcnow() - timedelta(seconds=settings.session_idle_s)
    return idle | (SignIn.created_at < utcnow() - timedelta(seconds=settings.session_lifetime_s))
