"""API keys."""

from collections.abc import Sequence
from datetime import datetime
from uuid import UUID

from apiflask import APIBlueprint
from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from api.access import ADMINS, allow
from api.audit import note_patients
from api.context import current_store
from api.schemas.common import Input, Line, Output, Paged, PageQuery, SiteMoment
from store.accounts.keys import KeyState, issue_key, last_uses, revoke_key, state_of
from store.infrastructure.rows import page
from store.tables.access import ApiKey, Role

blueprint = APIBlueprint("keys", __name__, tag="Access", url_prefix="/v1/keys")


class NewKey(Input):
    role: Role
    name: Line | None = Field(None, description="What the key is for.")
    patient_id: UUID | None = Field(None, description="A device's patient, or a clinician's first.")
    user_id: UUID | None = Field(None, description="Shares her assignments; is disabled with her.")
    expires_at: SiteMoment | None = Field(None, description="Site time unless it says.")


class KeyOut(Output):
    id: UUID
    created_at: datetime
    name: str | None
    hint: str = Field(description="How the key begins.")
    role: Role
    patient_id: UUID | None = Field(description="A device's patient. For a clinician see /v1/assignments.")
    user_id: UUID | None
    expires_at: datetime | None
    revoked_at: datetime | None
    state: KeyState
    last_used_at: datetime | None = Field(description="The time of its newest entry in the audit log.")


class IssuedKey(KeyOut):
    key: str = Field(description="The secret. It cannot be read again.")


class KeyPage(Paged):
    items: list[KeyOut]


class KeyQuery(PageQuery):
    role: Role | None = None
    patient_id: UUID | None = None
    user_id: UUID | None = None


@blueprint.post("")
@allow(ADMINS)
@blueprint.input(NewKey, arg_name="body")
@blueprint.output(IssuedKey, status_code=201)
def create(body: NewKey) -> IssuedKey:
    """Make a key"""
    with current_store().write() as session:
        key, secret = issue_key(session, **body.model_dump())
        note_patients([body.patient_id] if body.patient_id else [])
        return IssuedKey(**_present(session, [key])[0].model_dump(), key=secret)


@blueprint.get("")
@allow(ADMINS)
@blueprint.input(KeyQuery, location="query", arg_name="query")
@blueprint.output(KeyPage)
def index(query: KeyQuery) -> KeyPage:
    """List keys"""
    filters = query.model_dump(include={"role", "patient_id", "user_id"}, exclude_none=True)
    with current_store().read() as session:
        keys = page(session, select(ApiKey).filter_by(**filters), query.limit, query.cursor)
        return KeyPage(items=_present(session, keys.items), next_cursor=keys.next_cursor)


@blueprint.delete("/<uuid:key_id>")
@allow(ADMINS)
@blueprint.output(KeyOut)
def revoke(key_id: UUID) -> KeyOut:
    """Revoke a key

    It stops working at once, and for good.
    """
    with current_store().write() as session:
        return _present(session, [revoke_key(session, key_id)])[0]


def _present(session: Session, keys: Sequence[ApiKey]) -> list[KeyOut]:
    used = last_uses(session, keys)
    return [
        KeyOut.model_validate(
            {
                **{name: getattr(key, name, None) for name in KeyOut.model_fields},
                "state": state_of(key),
                "last_used_at": used[key.id],
            }
        )
        for key in keys
    ]
