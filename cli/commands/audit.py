"""`fecg audit`."""

from datetime import datetime
from typing import Annotated
from uuid import UUID

import typer

from cli.remote.client import DEFAULT_URL, Key, Url, connect
from cli.remote.listing import Limit, newest
from cli.terminal import JsonOption, print_json, print_table

app = typer.Typer()


@app.command()
def audit(
    key: Key,
    patient: Annotated[UUID | None, typer.Option(help="Only what concerns the patient with this id.")] = None,
    user: Annotated[UUID | None, typer.Option(help="Only what the user with this id did.")] = None,
    since: Annotated[datetime | None, typer.Option(metavar="DATE", help="From then (UTC).")] = None,
    changes: Annotated[bool, typer.Option("--changes", help="Leave out reads.")] = False,
    refused: Annotated[bool, typer.Option("--refused", help="Only what was refused or failed.")] = False,
    limit: Limit = 50,
    url: Url = DEFAULT_URL,
    as_json: JsonOption = False,
) -> None:
    """Show who read or changed what."""
    filters = {"patient_id": patient, "user_id": user, "changes": changes or None, "refused": refused or None}
    with connect(url, key) as client:
        found = newest(client, "/v1/audit", limit, since=since, **filters)
    if as_json:
        print_json(found)
        return
    columns = ("actor", "action", "status", "times", "path")
    rows = [
        (
            f"{datetime.fromisoformat(each['created_at']):%Y-%m-%d %H:%M:%S}",
            *(each[name] for name in columns),
            len(each["patient_ids"]),
        )
        for each in found
    ]
    print_table("Audit log", ("time (UTC)", *columns, "patients"), rows)
