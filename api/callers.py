"""From a request's key or cookie to who is calling. Nothing is cached, so a revocation holds at once."""

import hmac
from dataclasses import dataclass, field
from uuid import UUID

from apiflask import HTTPError
from flask import request

from api.context import current_store
from api.cookies import csrf_token, session_secret
from store.accounts.keys import KeyState, find_key, state_of
from store.accounts.sign_ins import signed_in_user
from store.tables.access import Role, User


@dataclass(frozen=True)
class Caller:
    role: Role
    label: str  # names the caller in what they leave behind, such as an acknowledgement
    patient_id: UUID | None = None  # a device's one patient
    user_id: UUID | None = None
    key_id: UUID | None = None
    csrf_token: str | None = field(default=None, repr=False)  # only where a cookie identified them


def unauthorized(detail: str) -> HTTPError:
    return HTTPError(401, detail, headers={"WWW-Authenticate": "Bearer"})


def identify() -> Caller:
    if key := _bearer():
        return _by_key(key)
    secret = session_secret()
    if not secret:
        raise unauthorized("sign in, or send a key as `Authorization: Bearer KEY`")
    user = signed_in_user(current_store(), secret)
    if user is None:
        raise unauthorized("the session has ended; sign in again")
    return signed_in_as(user, secret)


def signed_in_as(user: User, secret: str) -> Caller:
    return Caller(user.role, user.username, user_id=user.id, csrf_token=csrf_token(secret))


def is_monitor() -> bool:
    expected = current_store().settings.metrics_key
    return expected is not None and hmac.compare_digest(
        _bearer().encode(), expected.get_secret_value().encode()
    )


def _bearer() -> str:
    scheme, _, key = request.headers.get("Authorization", "").partition(" ")
    return key.strip() if scheme.lower() == "bearer" else ""


def _by_key(secret: str) -> Caller:
    with current_store().database.read_prepared(snapshot=False) as connection:
        key = find_key(connection, secret)
    if key is None:
        raise unauthorized("the key is not known")
    if (state := state_of(key)) is not KeyState.ACTIVE:
        raise unauthorized(f"the key is {state}; ask an admin for a new one")
    if key.disabled:
        raise unauthorized("the key's user is disabled")
    role = Role.CLINICIAN if key.user_role is Role.CLINICIAN else key.role  # never more than its user
    # Not its name: that may be a patient's, and the audit log outlives her erasure.
    label = f"{key.username} (key {key.hint})" if key.username else f"key {key.hint}"
    return Caller(role, label, key.patient_id, key.user_id, key.id)
