"""`fecg users`. It works on the store itself, so it is the way back in when nobody can sign in."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated
from uuid import UUID

import typer

from cli.errors import CommandError
from cli.operate.local import DataDir, open_store
from cli.terminal import JsonOption, print_json, print_table, printable

app = typer.Typer(name="users", help="Manage the people who sign in.", no_args_is_help=True)


class HumanRole(StrEnum):
    ADMIN = "admin"
    CLINICIAN = "clinician"


Username = Annotated[str, typer.Argument(help="The name that she signs in with.")]
AskPassword = Annotated[
    bool, typer.Option("--ask-password", help="Read the password from the terminal or standard input.")
]


def _new_password(ask: bool) -> str:
    from store.accounts.passwords import generate_password

    if not ask:
        return generate_password()
    if sys.stdin.isatty():
        return typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    return sys.stdin.readline().rstrip("\r\n")


@app.command()
def create(
    username: Username,
    role: Annotated[HumanRole, typer.Option(help="What she may do.")],
    name: Annotated[str | None, typer.Option(help="Her name as it is shown.")] = None,
    ask_password: AskPassword = False,
    data_dir: DataDir = None,
) -> None:
    """Add a user, and print her random password."""
    from store.accounts.passwords import hash_password
    from store.accounts.users import create_user
    from store.privacy.audit import audit_change
    from store.tables.access import Role

    password = _new_password(ask_password)
    password_hash = hash_password(password)
    with open_store(data_dir).write() as session:
        user = create_user(session, username, Role(role), password_hash, printable(name) if name else None)
        audit_change(session, "users.create", user.id)
    if not ask_password:
        print(password)


@app.command()
def reset_password(username: Username, ask_password: AskPassword = False, data_dir: DataDir = None) -> None:
    """Print a new random password for a user. Her sessions end, and a lock-out is lifted."""
    from store.accounts.passwords import hash_password
    from store.accounts.users import named_user, set_password
    from store.privacy.audit import audit_change

    password = _new_password(ask_password)
    password_hash = hash_password(password)
    with open_store(data_dir).write() as session:
        user = named_user(session, username)
        set_password(session, user, password_hash, temporary=True)
        audit_change(session, "users.reset_password", user.id)
    if not ask_password:
        print(password)
    if user.disabled:
        print(f"{user.username} is disabled; `fecg users enable` lets her sign in.", file=sys.stderr)


@app.command()
def disable(username: Username, data_dir: DataDir = None) -> None:
    """End a user's sessions, and stop her password and her keys from working."""
    _set_disabled(username, data_dir, disabled=True)


@app.command()
def enable(username: Username, data_dir: DataDir = None) -> None:
    """Let a disabled user back in."""
    _set_disabled(username, data_dir, disabled=False)


def _set_disabled(username: str, data_dir: Path | None, *, disabled: bool) -> None:
    from store.accounts.users import change_user, named_user
    from store.privacy.audit import audit_change

    with open_store(data_dir).write() as session:
        user = named_user(session, username)
        change_user(session, user, disabled=disabled)
        audit_change(session, "users.change", user.id)
    print(f"{user.username} is {'disabled' if disabled else 'enabled'}.")


@app.command()
def assign(
    username: Username,
    patient: Annotated[UUID, typer.Argument(help="The patient's id.")],
    data_dir: DataDir = None,
) -> None:
    """Let a clinician see a patient."""
    from store.accounts import assignments
    from store.accounts.users import named_user
    from store.privacy.audit import audit_change

    with open_store(data_dir).write() as session:
        user = named_user(session, username)
        assignment = assignments.assign(session, patient, user_id=user.id)
        audit_change(session, "assignments.create", assignment.id, patient)
    print(f"{user.username} now sees patient {patient}.")


@app.command()
def link(
    username: Username,
    subject: Annotated[str | None, typer.Argument(help="Her `sub` at the provider.")] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Remove her link instead.")] = False,
    data_dir: DataDir = None,
) -> None:
    """Let an existing user sign in by single sign-on."""
    from store.accounts.identities import link_identity
    from store.accounts.users import named_user
    from store.privacy.audit import audit_change

    if undo == (subject is not None):
        raise CommandError("give either her subject or --undo")
    store = open_store(data_dir)
    with store.write() as session:
        user = named_user(session, username)
        link_identity(session, store.settings, user, subject)
        audit_change(session, "users.change", user.id)
    print(f"{user.username} {'cannot' if undo else 'can'} use single sign-on.")


@app.command("list")
def list_users(data_dir: DataDir = None, as_json: JsonOption = False) -> None:
    """Show every user."""
    from sqlalchemy import select

    from store.tables.access import User

    headings = ("id", "username", "name", "role", "state", "last_sign_in_at")
    with open_store(data_dir).read() as session:
        rows = [
            (
                str(user.id),
                user.username,
                user.name,
                user.role,
                "disabled" if user.disabled else "active",
                user.last_sign_in_at and user.last_sign_in_at.isoformat(timespec="seconds"),
            )
            for user in session.scalars(select(User).order_by(User.username))
        ]
    if as_json:
        print_json([dict(zip(headings, row, strict=True)) for row in rows])
    else:
        print_table("Users", headings, rows)
