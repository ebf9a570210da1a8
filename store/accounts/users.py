"""The people who sign in."""

import re
from typing import Any

from sqlalchemy import delete, select
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from store.accounts.passwords import generate_password, hash_password
from store.accounts.throttle import reset_backoff
from store.errors import Conflict, Invalid, NotFound
from store.tables.access import Role, SignIn, User

FIRST_ADMIN = "admin"
USERNAME = r"[A-Za-z0-9][A-Za-z0-9._@+-]{0,99}"


def plain_username(typed: str) -> str:
    return typed.strip().lower()


def find_user(session: Session, username: str) -> User | None:
    name = plain_username(username)
    return session.scalar(select(User).filter_by(username=name)) if re.fullmatch(USERNAME, name) else None


def named_user(session: Session, username: str) -> User:
    user = find_user(session, username)
    if user is None:
        raise NotFound(f"there is no user {username!r}; `fecg users list` shows them all")
    return user


def create_user(
    session: Session, username: str, role: Role, password_hash: str, name: str | None = None
) -> User:
    username = plain_username(username)
    if not re.fullmatch(USERNAME, username):
        raise Invalid(f"a username must be 1 to 100 letters, digits and . _ @ + -, got {username!r}")
    _require_human(role)
    user = User(username=username, name=name, role=role, password_hash=password_hash, temporary_password=True)
    session.add(user)
    try:
        session.flush()
    except IntegrityError:
        raise Conflict(f"there is already a user {username!r}") from None
    return user


def create_first_admin(session: Session) -> tuple[str, str] | None:
    """The username and random password of a new admin, or None if there are users already."""
    if session.scalar(select(User.id).limit(1)) is not None:
        return None
    password = generate_password()
    return create_user(session, FIRST_ADMIN, Role.ADMIN, hash_password(password)).username, password


def change_user(session: Session, user: User, **changes: Any) -> None:
    for column, value in changes.items():
        setattr(user, column, value)
    _require_human(user.role)
    if user.disabled:
        sign_out_everywhere(session, user)


def set_password(session: Session, user: User, password_hash: str, *, temporary: bool) -> None:
    """Whoever signed in with the old password is signed out, and a lock-out is lifted."""
    user.password_hash, user.temporary_password = password_hash, temporary
    sign_out_everywhere(session, user)
    reset_backoff(session, user.username)


def sign_out_everywhere(session: Session, user: User) -> None:
    session.execute(delete(SignIn).filter_by(user_id=user.id))


def _require_human(role: Role) -> None:
    if role is Role.DEVICE:
        raise Invalid("a user's role must be admin or clinician; a device gets a key")
