"""`fecg keys`."""

from datetime import timedelta
from typing import Annotated
from uuid import UUID

import typer

from cli.operate.local import DataDir, open_store
from cli.terminal import JsonOption, print_json, print_table, printable
from store.tables.access import Role

LONGEST_LIFE_DAYS = 36_500

app = typer.Typer(name="keys", help="Manage API keys.", no_args_is_help=True)


@app.command()
def create(
    role: Annotated[Role, typer.Option(help="What the key may do.")],
    patient: Annotated[
        UUID | None, typer.Option(help="A patient's id: a device's only one, or a clinician's first.")
    ] = None,
    name: Annotated[str | None, typer.Option(help="What the key is for.")] = None,
    user: Annotated[str | None, typer.Option(help="A username. The key shares her assignments.")] = None,
    days: Annotated[
        int | None, typer.Option(min=1, max=LONGEST_LIFE_DAYS, help="Expire after this many days.")
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Print a new key. It cannot be shown again."""
    from store.accounts.keys import issue_key
    from store.accounts.users import named_user
    from store.privacy.audit import audit_change
    from store.tables.base import utcnow

    with open_store(data_dir).write() as session:
        key, secret = issue_key(
            session,
            role,
            patient,
            name=printable(name) if name else None,
            user_id=named_user(session, user).id if user is not None else None,
            expires_at=utcnow() + timedelta(days=days) if days else None,
        )
        audit_change(session, "keys.create", key.id, patient)
    print(secret)


@app.command("list")
def list_keys(data_dir: DataDir = None, as_json: JsonOption = False) -> None:
    """Show every key, but not its secret."""
    from sqlalchemy import select

    from store.accounts.keys import state_of
    from store.tables.access import ApiKey, User

    headings = ("id", "hint", "name", "role", "patient", "user", "expires_at", "state")
    with open_store(data_dir).read() as session:
        found = session.execute(select(ApiKey, User.username).outerjoin(User).order_by(ApiKey.created_at))
        rows = [
            (
                str(key.id),
                key.hint,
                key.name,
                key.role,
                key.patient_id and str(key.patient_id),
                username,
                key.expires_at and key.expires_at.isoformat(timespec="seconds"),
                state_of(key),
            )
            for key, username in found
        ]
    if as_json:
        print_json([dict(zip(headings, row, strict=True)) for row in rows])
    else:
        print_table("Keys", headings, rows)


@app.command()
def revoke(
    key_id: Annotated[UUID, typer.Argument(help="The key's id, from `fecg keys list`.")],
    data_dir: DataDir = None,
) -> None:
    """Stop a key from working, at once and for good."""
    from store.accounts.keys import revoke_key
    from store.privacy.audit import audit_change

    with open_store(data_dir).write() as session:
        key = revoke_key(session, key_id)
        audit_change(session, "keys.revoke", key.id, key.patient_id)
    print(f"Revoked {key.hint}...")
