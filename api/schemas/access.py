"""Users, passwords and teams, as several groups of routes take and give them."""

from datetime import datetime
from typing import Annotated
from uuid import UUID

from pydantic import Field

from api.schemas.common import Output
from store.accounts import passwords
from store.tables.access import Role

Password = Annotated[str, Field(min_length=1, max_length=passwords.LONGEST)]
NewPassword = Annotated[str, Field(min_length=passwords.SHORTEST, max_length=passwords.LONGEST)]


class UserOut(Output):
    id: UUID
    created_at: datetime
    username: str
    name: str | None
    role: Role
    disabled: bool
    temporary_password: bool = Field(description="True until she has chosen a password of her own.")
    last_sign_in_at: datetime | None
    has_password: bool
    sso_subject: str | None = Field(description="Her `sub` at the single sign-on provider, if she has one.")


class TeamName(Output):
    id: UUID
    name: str
