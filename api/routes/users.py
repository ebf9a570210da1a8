"""The people who sign in."""

from typing import Literal
from uuid import UUID

from apiflask import APIBlueprint
from pydantic import Field
from sqlalchemy import select

from api.access import ADMINS, allow, caller
from api.context import current_store
from api.schemas.access import NewPassword, UserOut
from api.schemas.common import Input, Line, Paged, PageQuery
from store.accounts import users
from store.accounts.identities import link_identity
from store.accounts.passwords import generate_password, hash_password
from store.errors import Conflict
from store.infrastructure.rows import Page, get_row, page
from store.tables.access import Role, User

blueprint = APIBlueprint("users", __name__, tag="Access", url_prefix="/v1/users")

HumanRole = Literal[Role.ADMIN, Role.CLINICIAN]


class PasswordReset(Input):
    password: NewPassword | None = Field(None, description="Default: a random one, given in the answer.")


class NewUser(PasswordReset):
    username: str = Field(pattern=f"^{users.USERNAME}$", description="Case does not matter.")
    role: HumanRole
    name: Line | None = None


class UserChange(Input):
    name: Line | None = None
    role: HumanRole | None = None
    disabled: bool | None = None
    sso_subject: str | None = Field(
        None, description="Lets whoever has this `sub` at the single sign-on provider be her. Null unlinks."
    )


class UserWithPassword(UserOut):
    password: str | None = Field(None, description="If it was generated. It cannot be read again.")


class UserPage(Paged):
    items: list[UserOut]


@blueprint.post("")
@allow(ADMINS)
@blueprint.input(NewUser, arg_name="body")
@blueprint.output(UserWithPassword, status_code=201)
def create(body: NewUser) -> UserWithPassword:
    """Add a user"""
    generated, password_hash = _password(body)
    with current_store().write() as session:
        user = users.create_user(session, body.username, body.role, password_hash, body.name)
    return UserWithPassword.model_validate(user).model_copy(update={"password": generated})


@blueprint.get("")
@allow(ADMINS, audited=False)
@blueprint.input(PageQuery, location="query", arg_name="query")
@blueprint.output(UserPage)
def index(query: PageQuery) -> Page[User]:
    """List users"""
    with current_store().read() as session:
        return page(session, select(User), query.limit, query.cursor)


@blueprint.patch("/<uuid:user_id>")
@allow(ADMINS)
@blueprint.input(UserChange, arg_name="body")
@blueprint.output(UserOut)
def change(user_id: UUID, body: UserChange) -> User:
    """Rename, promote, link or disable a user

    Disabling ends her sessions and stops her keys. A user is never deleted: the audit log names her.
    """
    if user_id == caller().user_id and (body.disabled or body.role is Role.CLINICIAN):
        raise Conflict("you cannot disable or demote yourself; ask another admin")
    changes = body.model_dump(include={"role", "disabled"}, exclude_none=True)
    changes |= body.model_dump(include={"name"}, exclude_unset=True)
    with current_store().write() as session:
        user = get_row(session, User, user_id, lock=True)
        users.change_user(session, user, **changes)
        if "sso_subject" in body.model_fields_set:
            link_identity(session, current_store().settings, user, body.sso_subject)
    return user


@blueprint.post("/<uuid:user_id>/password")
@allow(ADMINS)
@blueprint.input(PasswordReset, arg_name="body")
@blueprint.output(UserWithPassword)
def reset_password(user_id: UUID, body: PasswordReset) -> UserWithPassword:
    """Reset a user's password

    Her sessions end, and a lock-out after wrong passwords is lifted.
    """
    generated, password_hash = _password(body)
    with current_store().write() as session:
        user = get_row(session, User, user_id, lock=True)
        users.set_password(session, user, password_hash, temporary=True)
    return UserWithPassword.model_validate(user).model_copy(update={"password": generated})


def _password(body: PasswordReset) -> tuple[str | None, str]:
    """The password if it had to be generated, and its hash."""
    password = body.password or generate_password()
    return None if body.password else password, hash_password(password)
