"""From what a single sign-on provider says of someone to her user here.

She is known by issuer and subject alone. A name or an e-mail address can be changed or given to somebody
else at the provider, so neither ever selects an account.
"""

import re
from collections.abc import Mapping
from typing import Any

from sqlalchemy import select
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from store.accounts import users
from store.accounts.keys import digest
from store.accounts.settings import AccountSettings
from store.accounts.teams import replace_teams
from store.errors import Conflict, Invalid, StoreError
from store.service import Store
from store.tables.access import Role, User

LONGEST_SUBJECT = 255  # OpenID Connect Core, section 2
LONGEST_NAME = 200


class SignOnRefused(StoreError):
    """The provider, or this service, will not let her in."""


def claim_at(claims: Mapping[str, Any], path: str) -> Any:
    """The claim of this name, which may be a URL; else a nested one, as in `realm_access.roles`."""
    if path in claims:
        return claims[path]
    first, _, rest = path.partition(".")
    inner = claims.get(first)
    return claim_at(inner, rest) if isinstance(inner, Mapping) else None


def admit(store: Store, claims: Mapping[str, Any]) -> User:
    """Her user, made at her first sign-in, with the role and teams that the provider gives her today."""
    settings, subject = store.settings, str(claims["sub"])
    _check_subject(subject)
    role = _role(settings, claims)
    hers = select(User).filter_by(sso_issuer=_issuer(settings), sso_subject=subject)
    with store.write() as session:
        user = session.scalar(hers.with_for_update(key_share=True))
        if role is not None:
            user = user or _new_user(session, settings, claims, subject, role)
            if user.disabled:
                raise SignOnRefused("your account is disabled; ask an admin")
            user.role, user.name = role, _name(claims) or user.name
            if settings.oidc_teams_claim:
                replace_teams(session, user, _values(claims, settings.oidc_teams_claim))
            return user
        if user is not None:
            users.sign_out_everywhere(session, user)
    raise SignOnRefused(
        f"your organisation has not given you access: the claim {settings.oidc_roles_claim} holds "
        f"neither {settings.oidc_clinician_role} nor {settings.oidc_admin_role}"
    )


def link_identity(session: Session, settings: AccountSettings, user: User, subject: str | None) -> None:
    """Let the person with this subject at the provider sign in as `user`. None undoes that."""
    if subject is not None:
        if settings.oidc_issuer is None:
            raise Conflict("single sign-on is not set up; set FECG_OIDC_ISSUER and FECG_OIDC_CLIENT_ID")
        _check_subject(subject)
    if user.sso_subject not in (None, subject):
        users.sign_out_everywhere(session, user)
    user.sso_issuer, user.sso_subject = subject and _issuer(settings), subject
    try:
        session.flush()
    except IntegrityError:
        raise Conflict("another user is already linked to that subject") from None


def _new_user(
    session: Session, settings: AccountSettings, claims: Mapping[str, Any], subject: str, role: Role
) -> User:
    offered = (users.plain_username(str(claims.get(name) or "")) for name in ("preferred_username", "email"))
    usable = (name for name in offered if re.fullmatch(users.USERNAME, name))
    username = next(usable, f"sso-{digest(subject)[:12]}")
    if users.find_user(session, username) is not None:
        raise SignOnRefused(
            f"there is already an account named {username}. If it is yours, sign in with its password, "
            f"or ask an admin to link it to your subject, which is {subject}"
        )
    user = users.create_user(session, username, role, password_hash="")
    user.temporary_password = False
    link_identity(session, settings, user, subject)
    return user


def _issuer(settings: AccountSettings) -> str:
    return (settings.oidc_issuer or "").rstrip("/")


def _check_subject(subject: str) -> None:
    if not (0 < len(subject) <= LONGEST_SUBJECT and subject.isprintable()):
        raise Invalid(f"a subject must be 1 to {LONGEST_SUBJECT} printable characters")


def _role(settings: AccountSettings, claims: Mapping[str, Any]) -> Role | None:
    given = _values(claims, settings.oidc_roles_claim)
    if settings.oidc_admin_role in given:
        return Role.ADMIN
    return Role.CLINICIAN if settings.oidc_clinician_role in given else None


def _values(claims: Mapping[str, Any], path: str) -> set[str]:
    """A claim may be one text, a list of them, or an object with them as its names."""
    value = claim_at(claims, path)
    return {each for each in (value if isinstance(value, list | dict) else [value]) if isinstance(each, str)}


def _name(claims: Mapping[str, Any]) -> str:
    return "".join(filter(str.isprintable, str(claims.get("name") or "")))[:LONGEST_NAME]
