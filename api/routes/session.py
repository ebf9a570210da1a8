"""Signing in and out, and the caller's own account."""

from dataclasses import asdict
from uuid import UUID

from apiflask import APIBlueprint, HTTPError
from flask import after_this_request, request
from pydantic import Field

from api import cookies
from api.access import EVERY_ROLE, STAFF, allow, caller, public
from api.audit import audit_request
from api.callers import Caller, signed_in_as, unauthorized
from api.context import current_store
from api.schemas.access import NewPassword, Password, TeamName, UserOut
from api.schemas.common import Input, Line, Output
from store.accounts.passwords import hash_password
from store.accounts.sign_ins import check_password, end_sign_in, start_sign_in
from store.accounts.teams import teams_of
from store.accounts.throttle import Throttled
from store.accounts.users import set_password
from store.errors import Conflict
from store.infrastructure.rows import get_row
from store.tables.access import Role, User

blueprint = APIBlueprint("session", __name__, tag="Access", url_prefix="/v1")


class Credentials(Input):
    username: Line
    password: Password


class PasswordChange(Input):
    current_password: Password
    new_password: NewPassword


class Me(Output):
    role: Role
    label: str = Field(description="How the caller is named in acknowledgements and the audit log.")
    user: UserOut | None
    key_id: UUID | None
    patient_id: UUID | None = Field(description="A device's patient.")
    csrf_token: str | None = Field(description="With the cookie, send it as `X-CSRF-Token` on every change.")
    teams: list[TeamName] = Field(default_factory=list, description="Those that the user is in.")


@blueprint.before_request
def _guard_sign_in() -> None:
    if request.endpoint == "session.sign_in" and request.method == "POST":
        cookies.check_sign_in_request()


@blueprint.post("/session")
@public
@blueprint.input(Credentials, arg_name="body")
@blueprint.output(Me)
def sign_in(body: Credentials) -> Me:
    """Sign in

    Sets a cookie that every route accepts in place of a key. Repeated failures are answered with 429.
    """
    user, secret = _checked(body.username, body.password), None
    if user is not None:
        with current_store().write() as session:
            if earlier := cookies.session_secret():
                end_sign_in(session, earlier)
            secret = start_sign_in(session, user)
    if user is None or secret is None:
        audit_request(None)
        raise unauthorized("the username or the password is wrong")
    who = signed_in_as(user, secret)
    audit_request(who)
    _send_cookie(secret)
    return _describe(who)


@blueprint.delete("/session")
@allow(STAFF)
@blueprint.output({}, status_code=204)
def sign_out() -> str:
    """Sign out"""
    if secret := cookies.session_secret():
        with current_store().write() as session:
            end_sign_in(session, secret)
    after_this_request(cookies.clear_session_cookie)
    return ""


@blueprint.get("/me")
@allow(EVERY_ROLE, audited=False)
@blueprint.output(Me)
def me() -> Me:
    """Who is calling"""
    return _describe(caller())


@blueprint.put("/me/password")
@allow(STAFF)
@blueprint.input(PasswordChange, arg_name="body")
@blueprint.output(Me)
def change_password(body: PasswordChange) -> Me:
    """Change your own password

    Your other sessions end. This one gets a new cookie and a new `csrf_token`.
    """
    if caller().key_id is not None:
        raise Conflict("a key has no password; sign in to change yours")
    with current_store().read() as session:
        if not get_row(session, User, caller().user_id).has_password:
            raise Conflict("you sign in through your organisation, so change your password there")
    if _checked(caller().label, body.current_password) is None:
        raise HTTPError(403, "the current password is wrong")
    password_hash = hash_password(body.new_password)
    with current_store().write() as session:
        user = get_row(session, User, caller().user_id, lock=True)
        set_password(session, user, password_hash, temporary=False)
        session.flush()
        secret = start_sign_in(session, user)
        if secret is None:
            raise unauthorized("the account has been disabled")
    _send_cookie(secret)
    return _describe(signed_in_as(user, secret))


def _checked(username: str, password: str) -> User | None:
    try:
        return check_password(current_store(), username, password, request.remote_addr or "")
    except Throttled as error:
        raise HTTPError(429, str(error), headers={"Retry-After": str(error.wait_s)}) from None


def _send_cookie(secret: str) -> None:
    after_this_request(lambda response: cookies.set_session_cookie(response, secret))


def _describe(who: Caller) -> Me:
    with current_store().read() as session:
        user = session.get(User, who.user_id) if who.user_id else None
        teams = teams_of(session, who.user_id)
    return Me.model_validate({**asdict(who), "user": user, "teams": teams})
